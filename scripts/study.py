"""Runs a study's missing runs, and writes its table from the records in results/ into the docs.

Stop it at any time. Start it twice to use two cores.
"""

import argparse
import os
import re
import sys
from datetime import date
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "studies"))

import conference
import defaults
import journal
import multistep
import npts
import pretrained
import probabilistic_lstms
from records import ROOT, TESTS

MODULES = (defaults, pretrained, conference, journal, npts, multistep, probabilistic_lstms)
STUDIES = {name: study for module in MODULES for name, study in module.STUDIES.items()}


def with_table(page: str, name: str, table: str) -> str:
    """The table takes the place of what stands between the study's markers."""
    start, end = f"<!-- study: {name} -->", "<!-- end -->"
    return re.sub(f"{start}.*?{end}", lambda _: f"{start}\n{table}\n{end}", page, flags=re.DOTALL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=list(STUDIES))
    parser.add_argument("--only", default="", help="do only the runs whose settings match this pattern")
    parser.add_argument("--since", type=date.fromisoformat, help="repeat runs recorded before this day")
    given = parser.parse_args()
    os.chdir(ROOT)
    for name in given.names:
        study = STUDIES[name]
        study.prepare()
        study.records.complete([run for run in study.runs if re.search(given.only, run)], given.since)
        TESTS.complete([run for run in study.shared if re.search(given.only, run)], given.since, "paper")
        found = study.records.read()
        if missing := set(study.runs) - set(found):
            print(f"{name}: {len(missing)} of {len(set(study.runs))} runs are still to do.")
            continue
        shared = {run: one for run, one in TESTS.read().items() if run in study.shared and "paper" in one}
        if missing := set(study.shared) - set(shared):
            print(f"{name}: {len(missing)} runs of our defaults are still to do.")
        found |= shared
        seconds = [found[run]["seconds"] for run in {*study.runs, *shared}]
        cost = f"`python scripts/study.py {name}`: {len(seconds)} runs, {sum(seconds) / 60:.0f} core-minutes."
        table = f"{study.table(found)}\n\n{cost}"
        study.draw(found)
        print(table, end="\n\n")
        for page in (ROOT / "docs").rglob("*.md"):
            text = page.read_text(encoding="utf-8")
            if (changed := with_table(text, name, table)) != text:
                page.write_text(changed, encoding="utf-8")


if __name__ == "__main__":
    main()
