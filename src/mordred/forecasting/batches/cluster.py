"""Handing the batches to Ray Data, which schedules them and tries again when a worker dies."""

import logging
import os
import pickle
import site
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mordred import errors, subclasses
from mordred.forecasting.batches.worker import Worker


def check_installed() -> None:
    if find_spec("ray") is None:
        raise errors.missing_extra("engine=ray", "ray")


class _Actor:
    """Ray makes one in each worker, and so the checkpoint is loaded once there."""

    def __init__(self, worker: Worker, checkpoint: Path, user_classes: list[bytes]) -> None:
        self.worker, self.checkpoint, self.forecaster = worker, checkpoint, None
        for subclass in user_classes:
            with suppress(ImportError):  # if the checkpoint needs it, loading says so
                subclasses.remember(pickle.loads(subclass))

    def __call__(self, rows: dict[str, Any]) -> dict[str, list[Any]]:
        """A user's mistake is a result and not a crash, so that it reaches them without Ray's traceback."""
        try:
            # By name, since `load` makes a Forecaster, which imports this package.
            self.forecaster = self.forecaster or import_module("mordred").load(self.checkpoint)
            for batch in rows["item"].tolist():
                self.worker.forecast(self.forecaster, batch)
        except errors.MordredError as error:
            return {"done": [0], "error": [type(error).__name__], "message": [str(error)]}
        return {"done": [len(rows["item"])], "error": [""], "message": [""]}


def run(
    forecaster: Any, worker: Worker, batches: list[int], workers: int | None, advance: Callable[[int], None]
) -> None:
    checkpoint = worker.output.work / "model.ckpt"
    forecaster.save(checkpoint)
    with connected(workers) as ray, _quiet():
        cpus = int(ray.cluster_resources().get("CPU", 1))
        most = min(workers or max(cpus, 1), len(batches))
        numbers = ray.data.from_items(batches, override_num_blocks=len(batches))
        numbers.context.enable_progress_bars = False
        results = numbers.map_batches(
            _Actor,
            fn_constructor_args=(worker, checkpoint, _user_classes()),
            batch_size=1,
            compute=ray.data.ActorPoolStrategy(
                min_size=1, max_size=most, initial_size=max(min(most, cpus), 1)
            ),
            num_cpus=1,
        )
        for result in results.iter_batches(batch_size=None, prefetch_batches=0):
            for done, error, message in zip(result["done"], result["error"], result["message"], strict=True):
                if error:
                    raise getattr(errors, error, errors.DataError)(str(message))
                advance(int(done))


def _user_classes() -> list[bytes]:
    """A checkpoint only names a class, so the workers are sent those that this process has defined."""
    from ray import cloudpickle

    return [cloudpickle.dumps(x) for x in subclasses.imported(object) if not subclasses.is_built_in(x)]


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("ray.data")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def connected(cpus: int | None) -> Iterator[Any]:
    """The Ray that the user has started or named, or else one on this machine until the block ends."""
    import ray
    import ray.data

    with ExitStack() as closing:
        if not ray.is_initialized():
            options: dict[str, Any] = {"address": os.environ.get("RAY_ADDRESS") or "local"}
            if options["address"] == "local":
                options |= closing.enter_context(_private()) | {"num_cpus": cpus}
            closing.callback(ray.shutdown)
            ray.init(**options, logging_level=logging.ERROR, log_to_driver=False)
        yield ray


@contextmanager
def _private() -> Iterator[dict[str, Any]]:
    """The environment and the options of a Ray that listens on loopback, and calls nothing outside."""
    from ray._private import ray_constants as constants

    # Its sockets lie in this folder, and their paths must be short. On macOS the usual place is too long.
    parent = "/tmp" if os.name == "posix" and len(tempfile.gettempdir()) > 20 else None
    with tempfile.TemporaryDirectory(prefix="ray", dir=parent, ignore_cleanup_errors=True) as home:
        # With no cluster file at home, Ray asks the clouds' metadata addresses where it runs, even with
        # usage reporting off. The user's packages and caches stay where they are.
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        environment = {
            **dict.fromkeys(("HOME", "USERPROFILE"), home),
            "PYTHONUSERBASE": site.getuserbase(),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        }
        before, networked = {name: os.environ.get(name) for name in environment}, constants.ENABLE_RAY_CLUSTER
        os.environ.update(environment)
        # Ray read the last variable when it was imported. Without it, 127.0.0.1 means the outward address.
        constants.ENABLE_RAY_CLUSTER = False
        try:
            yield {"include_dashboard": False, "_node_ip_address": "127.0.0.1", "_temp_dir": home}
        finally:
            constants.ENABLE_RAY_CLUSTER = networked
            for name, value in before.items():
                os.environ.pop(name) if value is None else os.environ.update({name: value})
