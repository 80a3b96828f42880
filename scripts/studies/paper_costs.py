"""What a run of the MOrdReD papers' studies costs, in seconds on one core, if no training stops early."""

import math

from paper_fits import ORIGINS, candidates

# Every other series has 10,000 values.
LENGTHS = {
    **dict.fromkeys(["ecg_paper", "airflow", "heart_rate", "santa_fe_d", "seismic"], 30000),
    **dict.fromkeys(["air_temperature", "air_temperature_2", "pressure", "pressure_2"], 21915),
    **{"mackey_glass": 21086, "lorenz": 16384, "annulus": 16384, "internet_traffic": 14772, "tide": 11840},
    **{"sp500_returns": 10135, "laser_paper": 9093, "rossler": 8192, "rainfall": 3653},
}
EPOCHS, BATCH, WINDOW = 50, 256, 200
# For a fit with its scores. auto's is its budget and a minute.
_OTHER_MODELS = {"gp_ar": 35, "gp_time": 2, "ar": 1, "mordred": 70, "auto": 360}


def seconds(run: str) -> float:
    """The figures were measured with 64, 75, 128 and 384 units."""
    total, scoring = 0.0, 0.0
    for candidate in candidates(run):
        settings = dict(word.split("=") for word in candidate.split())
        if "model.hidden_size" not in settings:
            total += _OTHER_MODELS[settings["model"]]
            continue
        size = (int(settings["model.hidden_size"]) / 64) ** 2
        windows = EPOCHS * (0.7 * LENGTHS.get(settings["dataset"], 10000) - WINDOW)
        if "trainer.max_steps" in settings:
            windows = int(settings["trainer.max_steps"]) * int(settings["model.batch_size"])
        total += math.ceil(windows / BATCH) * (0.27 + 0.11 * size)
        scoring = (1 + int(settings.get("origins", ORIGINS))) * (4 + 0.33 * size)
    return total + scoring
