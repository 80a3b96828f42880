"""Nested state as the tensors and plain values that torch's safe loader takes, and back."""

import json
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import torch

from mordred.errors import CheckpointError

_ARRAY, _COLUMNS = "__array__", "__columns__"
_PLAIN = {type(None), bool, int, float, str}
_CONTAINERS = {"list": list, "tuple": tuple}
# The safe loader takes 0.3 ms over each tensor, so from this many items on a list or dict goes by column.
_MANY = 200


def pack(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {_ARRAY: torch.from_numpy(np.array(value, order="C"))}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, torch.Tensor):
        return value.detach().cpu()
    if isinstance(value, dict | list | tuple) and len(value) >= _MANY:
        return {_COLUMNS: _column([value])}
    if isinstance(value, dict):
        return {pack(key): pack(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(pack(item) for item in value)
    if type(value) in _PLAIN:
        return value
    raise CheckpointError(f"A checkpoint holds arrays and plain values only, not a {type(value).__name__}.")


def unpack(value: Any) -> Any:
    if isinstance(value, dict):
        if len(value) == 1 and isinstance(value.get(_ARRAY), torch.Tensor):
            return value[_ARRAY].numpy()
        if len(value) == 1 and isinstance(value.get(_COLUMNS), tuple):
            return _items(value[_COLUMNS])[0]
        return {key: unpack(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(unpack(item) for item in value)
    return value


def _column(items: list[Any]) -> tuple[Any, ...]:
    """Items of one kind, such as every series' scaler, in a few objects however many they are."""
    items = [item.item() if isinstance(item, np.generic) else item for item in items]
    if set(map(type, items)) <= _PLAIN:
        return "plain", json.dumps(items)

    def each_is(kind: type) -> bool:
        return all(isinstance(item, kind) for item in items)

    def sizes() -> str:
        return json.dumps([len(item) for item in items])

    if (
        each_is(np.ndarray)
        and items[0].ndim
        and len({(item.dtype, item.shape[1:], item.ndim) for item in items}) == 1
    ):
        return "arrays", sizes(), torch.from_numpy(np.concatenate(items))
    for name, kind in _CONTAINERS.items():
        if each_is(kind):
            return name, sizes(), _column([inner for item in items for inner in item])
    if not each_is(dict):
        return "mixed", [pack(item) for item in items]
    keys = list(items[0])
    if 0 < len(keys) < _MANY and all(list(item) == keys for item in items):
        return "records", {pack(key): _column([item[key] for item in items]) for key in keys}
    values = [inner for item in items for inner in item.values()]
    return "dicts", sizes(), _column([key for item in items for key in item]), _column(values)


def _items(column: tuple[Any, ...]) -> list[Any]:
    """What `_column` was given."""
    match column:
        case "plain", text:
            return json.loads(text)
        case "arrays", sizes, joined:
            return _split(joined.numpy(), sizes)
        case "list" | "tuple" as name, sizes, inner:
            return list(map(_CONTAINERS[name], _split(_items(inner), sizes)))
        case "mixed", items:
            return unpack(items)
        case "records", fields:
            rows = zip(*map(_items, fields.values()), strict=True)
            return [dict(zip(fields, row, strict=True)) for row in rows]
        case "dicts", sizes, keys, values:
            return list(map(dict, _split(list(zip(_items(keys), _items(values), strict=True)), sizes)))
    raise ValueError("a column is of no known kind")


def _split(joined: Any, sizes: str) -> list[Any]:
    lengths = json.loads(sizes)
    if sum(lengths) != len(joined) or min(lengths, default=0) < 0:
        raise ValueError("a column's sizes do not add up to its length")
    return [joined[start:stop] for start, stop in pairwise(accumulate(lengths, initial=0))]
