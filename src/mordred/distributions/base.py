"""What every distribution offers, and the two ways of making one from others."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

_MOST_SHARED = 2**16  # cells whose quantiles at every node are held at once: 100 MB

Nodes = tuple[np.ndarray, np.ndarray, np.ndarray]  # levels, their weights, and the quantiles there


@cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(192)
    return (nodes + 1) / 2, weights / 2


class Distribution(ABC):
    """A [rows, steps] table of distributions. Arguments broadcast against it and may have leading axes."""

    shape: tuple[int, ...]
    shared_nodes: list[Nodes] | None = None  # of the copy in `mean_and_crps`, which fills it on first use

    @abstractmethod
    def cdf(self, y: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def icdf(self, level: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_prob(self, y: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def part(self, rows: slice, steps: slice) -> Distribution:
        """A block of the table. The slices have no stride."""

    def row(self, index: int) -> Distribution:
        return self.part(slice(index, index + 1), slice(None))

    def first_step(self) -> Distribution:
        return self.part(slice(None), slice(1))

    def quantiles(self, levels: Sequence[float] | np.ndarray) -> np.ndarray:
        """[levels, rows, steps]"""
        return self.icdf(np.asarray(levels, dtype=np.float64)[:, None, None])

    def mean(self) -> np.ndarray:
        """By quadrature of the quantile function, where a subclass has no closed form."""
        centre = self.quantiles([0.5])[0]
        return centre + sum((weights * (values - centre)).sum(0) for _, weights, values in self._nodes())

    def crps(self, y: np.ndarray) -> np.ndarray:
        """Twice the pinball loss integrated over all levels, where a subclass has no closed form."""
        total = np.zeros(self.shape)
        for levels, weights, values in self._nodes():
            total += 2 * (weights * (levels - (y < values)) * (y - values)).sum(0)
        return total

    def mean_and_crps(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where both are by quadrature, its quantiles are worked out once."""
        sharing = copy.copy(self)
        sharing.shared_nodes = [] if math.prod(self.shape) <= _MOST_SHARED else None
        return sharing.mean(), sharing.crps(y)

    def affine(self, loc: np.ndarray, scale: np.ndarray) -> Distribution:
        """The distribution of `loc + scale * X`, for a positive scale."""
        return Affine(self, loc, scale)

    def _nodes(self) -> Iterable[Nodes]:
        levels, weights = _quadrature()
        nodes = (
            (levels[chunk, None, None], weights[chunk, None, None], self.quantiles(levels[chunk]))
            for chunk in np.array_split(np.arange(len(levels)), 8)
        )
        if self.shared_nodes == []:
            self.shared_nodes = list(nodes)
        return self.shared_nodes or nodes

    def _full(self, y: np.ndarray) -> np.ndarray:
        return np.broadcast_to(y, np.broadcast_shapes(np.shape(y), self.shape))


class Affine(Distribution):
    """`loc + scale * X`. Both are [rows, steps] or [rows, 1]."""

    def __init__(self, base: Distribution, loc: np.ndarray, scale: np.ndarray) -> None:
        self.base, self.shape = base, base.shape
        self.loc, self.scale = np.broadcast_to(loc, base.shape), np.broadcast_to(scale, base.shape)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self.base.cdf((y - self.loc) / self.scale)

    def icdf(self, level: np.ndarray) -> np.ndarray:
        return self.loc + self.scale * self.base.icdf(level)

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        return self.base.log_prob((y - self.loc) / self.scale) - np.log(self.scale)

    def mean(self) -> np.ndarray:
        return self.loc + self.scale * self.base.mean()

    def crps(self, y: np.ndarray) -> np.ndarray:
        return self.scale * self.base.crps((y - self.loc) / self.scale)

    def part(self, rows: slice, steps: slice) -> Affine:
        return Affine(self.base.part(rows, steps), self.loc[rows, steps], self.scale[rows, steps])


class Joined(Distribution):
    """Distributions side by side: along the rows (axis 0) or along the steps (axis 1)."""

    def __init__(self, parts: Sequence[Distribution], axis: int) -> None:
        self.parts, self.axis = parts, axis
        self.ends = np.cumsum([member.shape[axis] for member in parts])
        self.shape = tuple(int(self.ends[-1]) if i == axis else n for i, n in enumerate(parts[0].shape))

    def _each(self, method: str, argument: np.ndarray) -> np.ndarray:
        pieces = np.split(self._full(argument), self.ends[:-1], axis=self.axis - 2)
        results = [getattr(member, method)(piece) for member, piece in zip(self.parts, pieces, strict=True)]
        return np.concatenate(results, axis=self.axis - 2)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._each("cdf", y)

    def icdf(self, level: np.ndarray) -> np.ndarray:
        return self._each("icdf", level)

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        return self._each("log_prob", y)

    def crps(self, y: np.ndarray) -> np.ndarray:
        return self._each("crps", y)

    def mean(self) -> np.ndarray:
        return np.concatenate([member.mean() for member in self.parts], axis=self.axis)

    def part(self, rows: slice, steps: slice) -> Distribution:
        start, stop, _ = (rows, steps)[self.axis].indices(self.shape[self.axis])
        pieces = []
        for member, end in zip(self.parts, self.ends, strict=True):
            begin = end - member.shape[self.axis]
            if begin < stop and start < end:
                overlap = slice(max(start - begin, 0), stop - begin)
                pieces.append(member.part(overlap, steps) if self.axis == 0 else member.part(rows, overlap))
        return pieces[0] if len(pieces) == 1 else Joined(pieces, self.axis)


def pick(table: np.ndarray, index: np.ndarray) -> np.ndarray:
    """`table[row, step, index[..., row, step]]`, for an index that is in range."""
    return table.ravel().take(_starts(table) + index)


def _starts(table: np.ndarray) -> np.ndarray:
    """Where each `table[row, step]` begins. One flat index is read several times quicker than three."""
    return table.shape[-1] * np.arange(math.prod(table.shape[:2])).reshape(table.shape[:2])


def count_up_to(table: np.ndarray, value: np.ndarray) -> np.ndarray:
    """How many entries of each sorted `table[row, step]` are at most `value[..., row, step]`."""
    flat, left, starts = table.ravel(), table.shape[-1], _starts(table)
    places = starts + np.zeros(np.shape(value), dtype=np.int64)
    while left > 1:  # a bisection whose ranges all have one length, so it needs no branch
        half = left // 2
        places += half * (flat[half:].take(places) <= value)
        left -= half
    return places - starts + (flat.take(places) <= value)
