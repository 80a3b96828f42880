"""One run outside a sweep: its folder, its exit code, and its further processes under DDP."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from mordred.cli import folders
from mordred.cli.console import collecting_warnings, print_scores, say
from mordred.cli.job import Job, recording_failure
from mordred.cli.signals import Interrupted, Interrupts
from mordred.cli.trainer import build
from mordred.models.base import Stopped
from mordred.training.trainer import process_rank


def run_single(config: dict[str, Any], resume: bool) -> int:
    if process_rank(config["trainer"] | {"strategy": build(config["trainer"].get("strategy"), Path())}):
        return _assist(config, resume)
    if resume and folders.finished(Path(config["output_dir"])):
        say("This run has already finished. To train it further, use init_from=.")
        print(config["output_dir"])
        return 0
    with collecting_warnings() as warned:
        job = Job(config)
        chosen = config["output_dir"]
        folder = Path(chosen).expanduser() if chosen else folders.new_folder(job.name, job.dataset_name)
        with folders.locked(folder):
            if config["overwrite"] and not resume:
                folders.clear(folder)
            elif not resume:
                folders.check_free(folder, "Choose another output_dir, or add resume= or overwrite=true.")
            try:
                with recording_failure(folder, config):
                    result = job.run(folder, resume, warned)
            except Interrupted as stop:
                say(f"{stop} To go on: mordred train resume={folder}")
                return stop.code
    print_scores(job.name, result)
    written = [name for name in ("report.html", "forecast.csv", "model.ckpt") if (folder / name).exists()]
    say(f"Wrote {', '.join(written)} and more to:")
    print(folder)
    return 0


def _assist(config: dict[str, Any], resume: bool) -> int:
    """Under DDP, Lightning, srun or torchrun starts this command for each device. All but one only train."""
    with warnings.catch_warnings(action="ignore"), Interrupts() as interrupts, suppress(Interrupted):
        fitter = Job(config).fitter(Path(config["output_dir"] or "."), resume, should_stop=interrupts.pending)
        with interrupts.deferred(True), suppress(Stopped):
            fitter.run()
    return 0
