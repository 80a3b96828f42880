"""Turning a user's file, frame or array into a Panel."""

from typing import Any

import numpy as np

from mordred.data.panel import Panel, Schema, Series


def read(source: Any) -> Panel:
    if isinstance(source, Panel):
        return source
    return Panel((Series("y", np.asarray(source, dtype=np.float64)),))


def read_like(source: Any, schema: Schema) -> Panel:
    return read(source)
