"""The coordinates of bounded entries: logarithms, and what stands for them in long vectors."""

import numpy as np
import pytest

from benchmarks.hard import load, play
from benchmarks.hard.referee import Verdict
from qnmm import solve
from qnmm.domain import coordinates, navigator
from qnmm.domain.box import Box, compact
from qnmm.domain.coordinates import Logarithmic, coordinates_within
from qnmm.domain.limits import REACH

# Lower bounds, upper bounds, and a point between them.
KINDS = {
    "lower": ([1], [np.inf], [1.5]),
    "upper": ([-np.inf], [2], [1.0]),
    "both": ([1], [4], [3.5]),
    "mixed": ([0, -np.inf, 1, -np.inf], [np.inf, 2, 4, np.inf], [0.5, 1.0, 3.5, -7.0]),
}
SIZES = 8, 4000, 50_000


def setting(kind, size):
    lower, upper, x = (np.resize(np.array(values, float), size) for values in KINDS[kind])
    return coordinates_within(Box(compact(lower), compact(upper)), size), lower, upper, x


def logit(x, lower, upper):
    below, above = (np.log(np.where(np.isfinite(gap), gap, 1)) for gap in (x - lower, upper - x))
    return np.where(np.isinf(lower) & np.isinf(upper), x, below - above)


def test_a_logarithmic_move_adds_to_the_coordinates():
    chart = Logarithmic(np.array([0, -np.inf, 1, -np.inf]), np.array([np.inf, 2, 4, np.inf]))
    x, step = np.array([0.5, 1.0, 3.5, -7.0]), np.array([-1.0, 0.5, 2.0, 30.0])
    assert chart.chart(x, chart.move(x, step.copy()))[1] == pytest.approx(step)
    assert chart.move(x, np.full(4, -1e9))[0] == pytest.approx(0.5 / REACH)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_move_is_measured_as_the_step_that_made_it(kind, size):
    chart, _, _, x = setting(kind, size)
    step, measured = np.linspace(-1.6, 1.6, size), np.empty(size)
    y = chart.move(x, step.copy())
    chart.step(chart.chart(x, x)[0], chart.chart(y, y)[0], measured)
    assert np.allclose(measured, step, rtol=1e-9, atol=0)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("reach", "error"), [(0.002, 1e-5), (0.4999, 0.025)])
def test_a_residual_is_the_change_in_the_logarithms(kind, size, reach, error):
    chart, lower, upper, x = setting(kind, size)
    image = x + np.linspace(-reach, reach, size)
    _, residual, weights = chart.chart(x, image)
    assert np.allclose(residual, logit(image, lower, upper) - logit(x, lower, upper), rtol=error, atol=0)
    assert weights.min() > 0


@pytest.mark.parametrize("size", SIZES)
def test_no_move_comes_more_than_tenfold_nearer_to_a_bound(size):
    chart, lower, _, x = setting("lower", size)
    y = chart.move(x, np.resize([-1e9, 0.0, 1e9], size))
    assert ((y - lower) / (x - lower))[:3] == pytest.approx([1 / REACH, 1, REACH])


@pytest.mark.parametrize("size", SIZES)
def test_a_landing_on_a_bound_shows_as_a_leap(size):
    chart, lower, upper, x = setting("both", size)
    assert chart.chart(x, lower)[1].max() < -20
    assert chart.chart(x, upper)[1].min() > 20


def test_rounding_beyond_a_guessed_bound_gives_no_negative_weight():
    chart, _, upper, _ = setting("both", 4000)
    _, residual, weights = chart.chart(upper, upper + 1e-7)
    assert np.isfinite(residual).all()
    assert weights.min() > 0


def count_as_long(monkeypatch, size):
    for module in (coordinates, navigator):
        monkeypatch.setattr(module, "LONG", size)


@pytest.mark.parametrize("name", ["variance_components", "zero_inflated", "mixing_grid", "occupancy"])
def test_optima_on_a_bound_are_found_by_the_steps_of_long_vectors_too(monkeypatch, name):
    count_as_long(monkeypatch, 1)
    assert play(load(name, 0), "full").verdict is Verdict.RIGHT


def blur(x):
    return np.convolve(x, [0.24, 0.52, 0.24], "same")


@pytest.mark.parametrize("kind", ["multiplicative", "projected"])
def test_a_long_bounded_fit_needs_no_more_calls_than_with_true_logarithms(monkeypatch, kind):
    truth = np.random.default_rng(0).normal(1, 1, 3000)
    data, seen = blur(np.abs(truth) if kind == "multiplicative" else truth), blur(np.ones(3000))

    def step(x):
        if kind == "projected":
            return np.maximum(x - blur(blur(x) - data), 0)
        return (x * blur(data / blur(x)) + 1e-3) / (seen + 1e-3)

    fit = solve(step, np.ones(3000), bounds=(0, None))
    count_as_long(monkeypatch, np.inf)
    exact = solve(step, np.ones(3000), bounds=(0, None))
    assert fit.success
    assert np.allclose(fit.x, exact.x, atol=1e-3)
    assert fit.map_calls < 1.25 * exact.map_calls


@pytest.mark.parametrize("upper", [np.inf, 1.0, np.ones(3)])
@pytest.mark.parametrize(
    ("entry", "is_inside"), [(0.0, True), (1.0, True), (-1e-300, False), (np.nan, False)]
)
def test_a_box_holds_its_bounds_and_no_nan(upper, entry, is_inside):
    assert Box(0.0, upper).contains(np.array([0.5, entry, 0.25])) is is_inside
