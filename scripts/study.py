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
import conference_checks
import conference_pace
import defaults
import journal
import multistep
import npts
import probabilistic_lstms
from records import ROOT, complete_in_stages, write_up

MODULES = (
    *(defaults, conference, conference_checks, conference_pace),
    *(journal, npts, multistep, probabilistic_lstms),
)
STUDIES = {name: study for module in MODULES for name, study in module.STUDIES.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=list(STUDIES))
    parser.add_argument("--only", default="", help="do only the runs whose settings match this pattern")
    parser.add_argument("--skip", help="leave out the runs whose settings match this pattern")
    parser.add_argument("--since", type=date.fromisoformat, help="repeat runs recorded before this day")
    parser.add_argument("--no-runs", action="store_true", help="only write the tables and pictures")
    arguments = parser.parse_args()

    def wanted(run: str) -> bool:
        return bool(re.search(arguments.only, run)) and not (
            arguments.skip and re.search(arguments.skip, run)
        )

    os.chdir(ROOT)
    studies = {name: STUDIES[name] for name in arguments.names}
    failed = [] if arguments.no_runs else complete_in_stages(list(studies.values()), wanted, arguments.since)
    for name, study in studies.items():
        print(write_up(name, study, ROOT / "docs"), end="\n\n")
    if failed:
        sys.exit("These runs failed:\n" + "\n".join(failed))


if __name__ == "__main__":
    main()
