"""Whether half precision is worth it."""

from functools import cache

import torch


@cache
def has_bfloat16() -> bool:
    """Whether this processor multiplies bfloat16 in hardware. Emulation is slower than float32."""
    checks = (
        getattr(torch.cpu, name, None) for name in ("_is_avx512_bf16_supported", "_is_amx_tile_supported")
    )
    return torch.backends.mkldnn.is_available() and any(check and check() for check in checks)
