"""Runs a study's missing runs, and writes its table from the records in results/ into the docs.

Stop it at any time. Start it twice to use two cores.
"""

import argparse
import os
import re
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "studies"))

import automatic
import defaults
from records import ROOT

STUDIES = defaults.STUDIES | automatic.STUDIES


def with_table(page: str, name: str, table: str) -> str:
    """The table takes the place of the one after the study's marker."""
    marker = f"<!-- study: {name} -->\n"
    return re.sub(re.escape(marker) + r"(\|.*\n)*", lambda _: f"{marker}{table}\n", page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=list(STUDIES))
    parser.add_argument("--only", default="", help="do only the runs whose settings match this pattern")
    given = parser.parse_args()
    os.chdir(ROOT)
    for name in given.names:
        study = STUDIES[name]
        study.prepare()
        study.records.complete([run for run in study.runs if re.search(given.only, run)])
        found = study.records.read()
        if missing := set(study.runs) - set(found):
            print(f"{name}: {len(missing)} of {len(set(study.runs))} runs are still to do.")
            continue
        table = study.table(found)
        print(table, end="\n\n")
        for page in (ROOT / "docs").glob("*.md"):
            text = page.read_text(encoding="utf-8")
            if (changed := with_table(text, name, table)) != text:
                page.write_text(changed, encoding="utf-8")


if __name__ == "__main__":
    main()
