"""A stand-in for a pretrained model whose weights the tests cannot download."""

import tempfile
from functools import cache

import torch

_FOLDER = tempfile.TemporaryDirectory()


@cache
def tiny_chronos3():
    """The folder of a Chronos-3 model with random weights."""
    from chronos import Chronos3Config, Chronos3Model

    patches = dict.fromkeys(("input_patch_size", "input_patch_stride", "output_patch_size"), 8)
    forecasting = {
        "context_length": 512,
        "max_output_patches": 8,
        "quantiles": [n / 10 for n in range(1, 10)],
    }
    config = Chronos3Config(16, 8, 16, num_layers=1, num_heads=2, chronos_config=forecasting | patches)
    with torch.random.fork_rng():
        torch.manual_seed(0)
        Chronos3Model(config).save_pretrained(_FOLDER.name)
    return _FOLDER.name
