"""MkDocs hooks that bring the README and other files from outside docs/ into the site."""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
# The place in the site of each file in the repository.
PLACES = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CITATION.cff": "citation.txt",
    "src/mordred/data/catalogue/bundled/CREDITS.md": "credits.md",
    "examples/onnx_forecast.py": "examples/onnx_forecast.py",
    "examples/paper_mordred.py": "examples/paper_mordred.py",
}
_SOURCES = {place: source for source, place in PLACES.items()}


def on_files(files, config):
    for source, place in PLACES.items():
        files.append(File.generated(config, place, abs_src_path=str(ROOT / source)))
    return files


def on_page_markdown(markdown, page, **_):
    """Links are written to work in the repository."""
    place = page.file.src_uri
    folder = posixpath.dirname(_SOURCES.get(place, f"docs/{place}"))

    def moved(link):
        target = posixpath.normpath(posixpath.join(folder, link[0]))
        return posixpath.relpath(
            PLACES.get(target, target.removeprefix("docs/")), posixpath.dirname(place) or "."
        )

    return re.sub(r"(?<=\]\()(?!https?:)[^)#\s]+", moved, markdown)
