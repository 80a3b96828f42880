"""The dynamical systems in Appendix A of the MOrdReD paper, with its parameters."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from math import ceil, exp, sin

import numpy as np

from mordred.errors import ConfigError, check_choice, check_count, check_range

State = tuple[float, ...]
_SUBSTEPS = 5  # of the integrator, in one default step


@dataclass(frozen=True)
class Flow:
    """Three ordinary differential equations, of which one channel is read every `step` time units."""

    velocity: Callable[[float, float, float], State]
    start: State
    channel: str
    step: float

    def run(self, state: State, step: float) -> Iterator[float]:
        substeps = ceil(_SUBSTEPS * step / self.step - 1e-9)
        channel = "xyz".index(self.channel)
        while True:
            yield state[channel]
            for _ in range(substeps):
                state = self._runge_kutta(state, step / substeps)

    def _runge_kutta(self, state: State, h: float) -> State:
        x, y, z = state
        a = self.velocity(x, y, z)
        b = self.velocity(x + h / 2 * a[0], y + h / 2 * a[1], z + h / 2 * a[2])
        c = self.velocity(x + h / 2 * b[0], y + h / 2 * b[1], z + h / 2 * b[2])
        d = self.velocity(x + h * c[0], y + h * c[1], z + h * c[2])
        return tuple(state[i] + h / 6 * (a[i] + 2 * b[i] + 2 * c[i] + d[i]) for i in range(3))


@dataclass(frozen=True)
class Map:
    """A recurrence on the latest values, oldest first, with optional additive noise."""

    following: Callable[[State], float]
    start: State
    noise: Callable[[np.random.Generator], float] = lambda _: 0.0

    def run(self, state: State, random: np.random.Generator) -> Iterator[float]:
        while True:
            yield state[-1]
            state = (*state[1:], self.following(state) + self.noise(random))


# The paper gives no step sizes, and no start for some systems. Where the authors publish a series, its file
# name has both; the rest are chosen to give a few dozen steps a cycle. Faes' equation is not in the paper.
SYSTEMS: dict[str, Flow | Map] = {
    "act": Flow(
        lambda x, y, z: (1.8 * (x - y), -7.2 * y + x * z + 0.02 * x**3, -2.7 * z + x * y - 0.07 * z * z),
        (0.5, 0, 0),
        "z",
        0.01,
    ),
    "chen": Flow(
        lambda x, y, z: (35 * (y - x), -7 * x - x * z + 28 * y, x * y - 3 * z), (-10, 0, 37), "x", 0.01
    ),
    "double_scroll": Flow(
        lambda x, y, z: (y, z, -0.8 * (z + y + x - (x > 0) + (x < 0))), (0.01, 0.01, 0), "y", 0.02
    ),
    "faes": Map(lambda x: 3.6 * x[1] * (1 - x[1] ** 2) * exp(-(x[1] ** 2)) + 0.8 * x[0], (0.1, 0.1)),
    "freitas": Map(
        lambda x: 2.4 * sin(x[0]), (0.1,), lambda random: random.uniform(-3, 3) * (random.random() < 0.2)
    ),
    "hadley": Flow(
        lambda x, y, z: (-y * y - z * z - 0.25 * x + 2, x * y - 4 * x * z - y + 1, 4 * x * y + x * z - z),
        (0, 0, 1.3),
        "x",
        0.05,  # not the published file's, which is nearly constant
    ),
    "henon": Map(lambda x: 1.4 + 0.3 * x[0] - x[1] ** 2, (0, 0)),
    "labyrinth": Flow(lambda x, y, z: (sin(y), -sin(z), sin(x)), (0.1, 0, 0), "y", 0.25),
    "logistic": Map(lambda x: 3.2 * x[0] * (1 - x[0]), (0.91,)),
    "lorenz": Flow(
        lambda x, y, z: (10 * (y - x), 28 * x - y - x * z, x * y - 8 / 3 * z), (1, 1, 1), "x", 0.02
    ),
    "lozi": Map(lambda x: 1 - 1.7 * abs(x[1]) + 0.5 * x[0], (0.15, -0.1)),
    "mackey_glass": Map(lambda x: 0.9 * x[-1] + 0.2 * x[0] / (1 + x[0] ** 10), (1.2,) * 18),
    "moore_spiegel": Flow(lambda x, y, z: (y, z, -z - (20 * x * x - 14) * y - 6 * x), (0.1, 0, 0), "z", 0.01),
    "nose_hoover": Flow(lambda x, y, z: (y, -x + y * z, 1 - y * y), (0, 5, 0), "z", 0.1),
    # With the printed a = 2.028 and x = 0.9 the orbit escapes to infinity. These match the published series.
    "quadratic_flow": Flow(lambda x, y, z: (y, z, -2.017 * z + y * y - x), (-0.9, 0, 0.5), "y", 0.4),
    "rossler": Flow(lambda x, y, z: (-z - y, x + 0.15 * y, 0.2 + z * (x - 10)), (1, 1, 0), "x", 0.1),
    "rucklidge": Flow(lambda x, y, z: (-2 * x + 6.7 * y - y * z, x, -z + y * y), (1, 0, 4.5), "z", 0.01),
    "thomas": Flow(
        lambda x, y, z: (sin(y) - 0.18 * x, sin(z) - 0.18 * y, sin(x) - 0.18 * z), (0.1, 0, 0), "y", 0.25
    ),
    "windmi": Flow(lambda x, y, z: (y, z, -0.7 * z - y + 2.5 - exp(x)), (0, 0.8, 0), "y", 0.1),
}


def generate(
    system: str,
    length: int,
    *,
    seed: int = 0,
    burn_in: int = 1000,
    step: float | None = None,
    nudge: float = 1e-3,
) -> np.ndarray:
    """`length` values that follow `burn_in` discarded ones. A longer series extends a shorter one.

    The seed draws any noise, and moves each coordinate of the start by up to `nudge`.
    """
    check_choice("dataset.source.system", system, SYSTEMS)
    check_count("dataset.source.length", length)
    check_count("dataset.source.seed", seed, least=0)
    check_count("dataset.source.burn_in", burn_in, least=0)
    equations = SYSTEMS[system]
    random = np.random.default_rng(seed)
    start = tuple(value + random.uniform(-nudge, nudge) for value in equations.start)
    if isinstance(equations, Flow):
        step = equations.step if step is None else step
        check_range("dataset.source.step", step, equations.step / 1000, equations.step * 1000)
        orbit = equations.run(start, step)
    elif step is None:
        orbit = equations.run(start, random)
    else:
        raise ConfigError(f"{system} is a map and has no step size. Remove dataset.source.step.")
    with suppress(OverflowError):
        values = np.fromiter(islice(orbit, burn_in, None), np.float64, count=length)
        if np.isfinite(values).all():
            return values
    raise ConfigError(f"From this start, {system} escapes to infinity. Choose another dataset.source.seed.")
