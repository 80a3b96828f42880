"""The devices that a forecast can run on."""

import torch

from mordred.errors import ConfigError, UnsupportedError

_MOST_VALUES = 64_000_000  # in the forecasts that the host works on at once; they take about 3 GB


def check_device_name(name: str | torch.device) -> None:
    """Refuse all but "cpu", "cuda" and "cuda:N"."""
    kind, numbered, index = str(name).partition(":")
    if kind == "mps":
        raise UnsupportedError(
            "Apple's GPU (mps) is not supported: it lacks float64 and functions that draws need. "
            "Use device=cpu."
        )
    if kind not in ("cpu", "cuda") or (numbered and not index.isdecimal()):
        raise ConfigError(f"device={name!r} is not known. Use cpu, cuda, or cuda:N for card number N.")


def find_device(name: str | torch.device) -> torch.device:
    """The CPU or a CUDA device of this machine."""
    check_device_name(name)
    kind, numbered, index = str(name).partition(":")
    if kind == "cpu":
        return torch.device("cpu")
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if not count:
        cause = "torch finds no CUDA device" if torch.version.cuda else "this torch was built without CUDA"
        raise ConfigError(f"device={name} is not available: {cause}. Use device=cpu.")
    number = int(index) if numbered else torch.cuda.current_device()
    if number >= count:
        raise ConfigError(f"device={name} is not available: the last CUDA device here is cuda:{count - 1}.")
    return torch.device("cuda", number)


def free_memory(device: torch.device) -> int:
    """The bytes that a CUDA device can still give, with those that torch holds and does not use."""
    idle = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return torch.cuda.mem_get_info(device)[0] + idle


def chunk_values(device: torch.device) -> int:
    """How many numbers the forecasts that are asked of a CUDA device at once should hold."""
    return min(free_memory(device) // 64, _MOST_VALUES)
