"""Follows the tutorials, and puts what their code prints and draws into docs/tutorials.

    python scripts/tutorials.py [NAME ...]

A block that starts with a comment naming a file is saved as that file. Other `python` and `sh` blocks are
run, and a `text` block holds what the block before it printed. The tutorial on signals needs
`MORDRED_DATA_DIR`, with the PhysioNet record under `mitdb/`.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

from mordred.cli.main import main as command

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "tutorials"
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def follow(page: str) -> tuple[str, dict]:
    """Do as the page says, in the current folder. Returns it with fresh outputs, and its variables."""
    if "100.hea" in page:
        for name in ("100.hea", "100.dat"):
            shutil.copyfile(Path(os.environ["MORDRED_DATA_DIR"], "mitdb", name), name)
    names: dict = {}
    printed = io.StringIO()

    def take(block: re.Match) -> str:
        nonlocal printed
        language, code = block.groups()
        if language == "text":
            return f"```text\n{printed.getvalue()}```"
        with contextlib.redirect_stdout(printed := io.StringIO()):
            if file := re.match(r"# (\S+\.(?:py|yaml))\n", code):
                Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
                Path(file[1]).write_text(code, encoding="utf-8")
            elif language == "python":
                exec(code, names)
            else:
                _shell(code)
        return block[0]

    with mock.patch.dict(os.environ), mock.patch.object(sys, "path", [str(Path.cwd()), *sys.path]):
        return _BLOCK.sub(take, page), names


def _shell(code: str) -> None:
    for line in code.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line)
        if program == "export":
            os.environ.update(argument.split("=") for argument in arguments)
        elif program != "mordred" or command(arguments):
            raise RuntimeError(f"This failed: {line}")


if __name__ == "__main__":
    for path in [FOLDER / f"{name}.md" for name in sys.argv[1:]] or sorted(FOLDER.glob("*.md")):
        with tempfile.TemporaryDirectory() as place, contextlib.chdir(place):
            path.write_text(follow(path.read_text(encoding="utf-8"))[0], encoding="utf-8")
            for picture in Path().glob("*.png"):
                shutil.copy(picture, FOLDER)
