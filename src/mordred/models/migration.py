"""Bringing a checkpoint of an older format up to date. Each function raises the format by one."""

from collections.abc import Callable
from typing import Any

import numpy as np

State = dict[str, Any]


def one_stream(seed: int) -> np.random.Generator:
    """The random numbers that all series of a forecast shared in format 1."""
    return np.random.default_rng(np.random.SeedSequence([seed, 0]).generate_state(1)[0])


def _to_format_2(content: State) -> State:
    predictors, stopped = [_predictor(old) for old in content["predictors"]], content.get("stopped")
    return content | {
        "predictors": predictors,
        "before_refit": None,
        "stopped": stopped and _training(stopped),
    }


def _training(old: State) -> State:
    """The state of a stopped run. Format 2 splits format 1's single callback into three."""
    stopping = {"wait_count": old["waited"], "best_weights": old["best"], "best_step": old["best_step"]}
    callbacks = {
        "MovingAverage": {"latest_update_step": old["steps"], "weights": old["average"]},
        "StopAtBest": stopping | {"best_score": old["best_loss"]},
        "LossCurves": {"curves": old["curves"], "losses": old["losses"]},
    }
    return {
        "steps": old["steps"],
        "batches": old["batches"],
        "optimizer": old["optimizer"]["state"],
        "parts": callbacks,
    }


def _predictor(old: State) -> State:
    """Format 1 kept the hedge and the error spread inside the model, and a mixture beside it."""
    if "members" in old or old.get("choice"):
        return _ensemble(old)
    model, adjustments = _model(old["model"])
    if "pipeline" not in old:  # a Trainer's own checkpoint
        return {"model": model}
    return {
        "model": model,
        "pipeline": old["pipeline"],
        "bounds": {"lower": old["lower"], "upper": old["upper"], "non_negative": old["counts"]},
        "adjustments": adjustments + _calibration(old["calibration"]),
    }


def _model(old: State) -> tuple[State, list[State]]:
    """The model, and the adjustments that it held."""
    if old["kind"] in ("NPTS", "QuantileForest"):
        # Their quantiles jump between observed values, so other draws would move a stored forecast.
        old["state"]["learnt"]["one_stream"] = True
    if old["kind"] == "Parrot":
        old["settings"]["rescale"] = False
    if "weights" not in old["state"]:
        return old, []
    learnt = dict(old["state"]["learnt"])
    spread, hedge = learnt.pop("spread", None), learnt.pop("hedge", None)
    adjustments = [] if spread is None else [{"kind": "ErrorSpread", "state": {"spread": spread}}]
    adjustments += [{"kind": "Hedge", "state": hedge}] if hedge else []
    if learnt.pop("steady", False):
        learnt["feedback"] = "mean"
    inputs = {name: learnt.pop(name) for name in ("windows", "lags", "noisy", "anchors") if name in learnt}
    inputs |= {name: tuple(learnt.pop(name)) for name in ("feature_sizes", "cardinalities")}
    inputs["noise_level"] = learnt.pop("noise", 1.0)
    head = {"bins": learnt.pop("bins"), "climatology": learnt.pop("climate")} if "bins" in learnt else None
    return old | {"state": old["state"] | {"learnt": learnt, "inputs": inputs, "head": head}}, adjustments


def _calibration(old: State) -> list[State]:
    copula = {"kind": "Copula", "state": {"correlation": old["persistence"]}}
    widening = {"kind": "Widening", "state": {"factors": old["widening"]}}
    return [copula] if old["widening"] is None else [copula, widening]


def _ensemble(old: State) -> State:
    mixed = "members" in old
    members = [_predictor(member | {"choice": None}) for member in (old["members"] if mixed else [old])]
    shares, lead = old.get("shares", [1]), members[0]
    state = {
        "task": lead["model"]["state"]["task"],
        "learnt": {"choice": old["choice"]},
        "members": members,
        "weights": [share / sum(shares) for share in shares],
        "mixture": True,
    }
    known = lead["pipeline"]["known"]
    untransformed = {
        "transforms": (),
        "period": 1.0,
        "standardise": False,
        "features": {},
        "known": {name: record | {"scaler": {}} for name, record in known.items()},
    }
    return {
        "model": {"kind": "Auto", "settings": {}, "state": state},
        "pipeline": untransformed,
        "bounds": lead["bounds"],
        "adjustments": _calibration(old["calibration"]) if mixed else [],
    }


def _to_format_3(content: State) -> State:
    for predictor in [*content["predictors"], *(content.get("before_refit") or ())]:
        _predictor_to_format_3(predictor)
    return content


def _predictor_to_format_3(predictor: State) -> None:
    """Format 2 kept an ensemble's members inside its model."""
    model = predictor["model"]
    model["settings"], state = with_stepwise_network(model["settings"]), model["state"]
    if {"members", "weights", "mixture"} <= state.keys():
        predictor |= {name: state.pop(name) for name in ("members", "mixture")}
        predictor["weights"] = np.array(state.pop("weights"), dtype=np.float64)
        for member in predictor["members"]:
            _predictor_to_format_3(member)


def with_stepwise_network(settings: State) -> State:
    """Stored settings, with `patch=0` if they are MOrdReD's from before it had patches.

    A subclass may have any name, so it is known by two settings that only MOrdReD has.
    """
    return {"patch": 0} | settings if {"dropout_sites", "hedge"} <= settings.keys() else settings


MIGRATIONS: dict[int, Callable[[State], State]] = {1: _to_format_2, 2: _to_format_3}
