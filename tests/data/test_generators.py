import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from mordred.data.catalogue import load_dataset
from mordred.data.catalogue.generators import SYSTEMS, Flow, generate
from mordred.errors import ConfigError

# Written out again with the paper's own parameters, which the generators have multiplied through.
EQUATIONS = {
    "act": lambda x, y, z, a=1.8, b=-0.07, d=1.5, m=0.02: (
        a * (x - y),
        -4 * a * y + x * z + m * x**3,
        -d * a * z + x * y + b * z**2,
    ),
    "chen": lambda x, y, z, a=35, b=3, c=28: (a * (y - x), (c - a) * x - x * z + c * y, x * y - b * z),
    "double_scroll": lambda x, y, z, a=0.8: (y, z, -a * (z + y + x - np.sign(x))),
    "hadley": lambda x, y, z, a=0.25, b=4, f=8, g=1: (
        -(y**2) - z**2 - a * x + a * f,
        x * y - b * x * z - y + g,
        b * x * y + x * z - z,
    ),
    "labyrinth": lambda x, y, z: (np.sin(y), -np.sin(z), np.sin(x)),
    "lorenz": lambda x, y, z, s=10, r=28, b=8 / 3: (s * (y - x), r * x - y - x * z, x * y - b * z),
    "moore_spiegel": lambda x, y, z, t=6, r=20: (y, z, -z - (t - r + r * x**2) * y - t * x),
    "nose_hoover": lambda x, y, z, a=1: (y, -x + y * z, a - y**2),
    "quadratic_flow": lambda x, y, z, a=2.017: (y, z, -a * z + y**2 - x),
    "rossler": lambda x, y, z, a=0.15, b=0.2, c=10: (-z - y, x + a * y, b + z * (x - c)),
    "rucklidge": lambda x, y, z, k=2, m=6.7: (-k * x + m * y - y * z, x, -z + y**2),
    "thomas": lambda x, y, z, b=0.18: (-b * x + np.sin(y), -b * y + np.sin(z), -b * z + np.sin(x)),
    "windmi": lambda x, y, z, a=0.7, b=2.5: (y, z, -a * z - y + b - np.exp(x)),
}


@pytest.mark.parametrize("name", [name for name, system in SYSTEMS.items() if isinstance(system, Flow)])
@pytest.mark.parametrize("stride", [1, 3])
def test_flows_follow_a_reference_integrator(name, stride):
    flow = SYSTEMS[name]
    times = flow.step * np.arange(0, 120, stride)
    reference = solve_ivp(
        lambda _, state: EQUATIONS[name](*state),
        times[[0, -1]],
        flow.start,
        "DOP853",
        times,
        rtol=1e-11,
        atol=1e-12,
    ).y["xyz".index(flow.channel)]
    values = generate(name, len(times), burn_in=0, nudge=0, step=flow.step * stride)
    np.testing.assert_allclose(values, reference, atol=1e-3 * np.ptp(reference))


def test_maps_obey_their_recurrences():
    x = generate("henon", 500)
    np.testing.assert_allclose(x[2:], 1.4 + 0.3 * x[:-2] - x[1:-1] ** 2, atol=1e-12)
    x = generate("lozi", 500)
    np.testing.assert_allclose(x[2:], 1 - 1.7 * np.abs(x[1:-1]) + 0.5 * x[:-2], atol=1e-12)
    x = generate("mackey_glass", 500)
    np.testing.assert_allclose(x[18:], (1 - 0.1) * x[17:-1] + 0.2 * x[:-18] / (1 + x[:-18] ** 10))
    x = generate("faes", 500)
    square = x[1:-1] ** 2
    np.testing.assert_allclose(
        x[2:], 3.6 * x[1:-1] * (1 - square) * np.exp(-square) + 0.8 * x[:-2], atol=1e-12
    )


def test_the_logistic_map_settles_on_its_known_two_cycle():
    cycle = (4.2 + np.array([-1, 1]) * np.sqrt(0.2 * 4.2)) / 6.4
    np.testing.assert_allclose(np.sort(generate("logistic", 2)), cycle)


def test_freitas_is_kicked_uniformly_one_step_in_five():
    x = generate("freitas", 20_000)
    kicks = x[1:] - 2.4 * np.sin(x[:-1])
    kicks = kicks[np.abs(kicks) > 1e-12]
    assert len(kicks) / len(x) == pytest.approx(0.2, abs=0.01)
    assert stats.kstest(kicks, stats.uniform(-3, 6).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "name",
    ["act", "lorenz", "mackey_glass", "moore_spiegel", "quadratic_flow", "rossler", "rucklidge", "thomas"],
)
def test_attractors_have_the_size_of_the_published_series(name, data_dir):
    published, generated = load_dataset(name).series[0].values, generate(name, 10_000)
    assert np.ptp(generated) == pytest.approx(np.ptp(published), rel=0.1)
    assert generated.std() == pytest.approx(published.std(), rel=0.15)


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_seed_fixes_the_series_at_any_length(name):
    values = generate(name, 300, seed=3)
    np.testing.assert_array_equal(values[:100], generate(name, 100, seed=3))
    assert not np.array_equal(generate(name, 50, seed=3, burn_in=0), generate(name, 50, seed=4, burn_in=0))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lorentz", {}, "Did you mean 'lorenz'"),
        ("lorenz", {"length": 0}, "length"),
        ("lorenz", {"seed": -1}, "seed"),
        ("lorenz", {"step": 0}, "step"),
        ("henon", {"step": 0.1}, "no step size"),
        ("henon", {"nudge": 100}, "escapes to infinity"),
        ("logistic", {"nudge": 100}, "escapes to infinity"),
    ],
)
def test_bad_settings_are_named(name, options, message):
    with pytest.raises(ConfigError, match=message):
        generate(name, **{"length": 10, **options})
