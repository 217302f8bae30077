"""What "auto" learns beside its secant model: how far to relax, the metric, the units, entries at rest."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.calls.suite import load
from qnmm import ConvergenceWarning, solve
from qnmm.auto import relaxation
from qnmm.auto.relaxation import Relaxation
from qnmm.core.layout import Layout
from qnmm.domain import ballot
from qnmm.domain.coordinates import Visit
from qnmm.domain.domain import Domain
from qnmm.domain.units import Units


def calls(name):
    case = load(name)
    told = {"objfn": case.score if case.tells_objective else None, "bounds": case.bounds, "tol": case.tol}
    fits = [solve(case.fixptfn, start, feasible=case.feasible, **told) for start in case.starts[:4]]
    assert all(fit.success for fit in fits)
    return sum(fit.map_calls for fit in fits)


def relax(falls, metric=None):
    """Return a relaxation, and its last boost, after steps on a map that lowers its residual by `falls`."""
    rest = np.ones(len(falls))
    model = SimpleNamespace(is_folding=False, rest=rest.copy)
    learner = Relaxation(Domain(Layout(rest)), np.array(metric is not None))
    for _ in range(40):
        boost = np.zeros(rest.size)
        learner.amend(boost, model, metric, 1e6)
        learner.review(rest - falls * (learner.stretch * rest + boost))
    return learner, boost


@pytest.mark.parametrize(("fall", "stretch"), [(1.0, 1.0), (0.4, 2.0), (0.01, 4.0)])
def test_the_stretch_follows_how_far_plain_steps_fall_short(fall, stretch):
    learner, _ = relax(np.full(3, fall))
    assert learner.stretch == pytest.approx(stretch, rel=1e-3)
    learner.ease()
    assert learner.stretch == pytest.approx(min(stretch, 1.5), rel=1e-3)


def test_a_small_entry_is_boosted_only_if_it_moves_slowly():
    sizes = np.append(np.ones(9), 0.01)
    assert relax(0.5 * sizes, sizes)[1] == pytest.approx([0] * 9 + [158], rel=0.05)
    assert relax(np.full(10, 0.5), sizes)[1].max() < 0.2


def test_the_boost_saves_calls_where_many_weights_vanish(monkeypatch):
    boosted = calls("interval-censored")
    monkeypatch.setattr(relaxation, "NEAR", math.inf)
    assert boosted < 0.8 * calls("interval-censored")


def test_a_matrix_scaling_elects_the_level_metric(monkeypatch):
    elected = calls("sinkhorn")
    monkeypatch.setattr(ballot, "MAJORITY", math.inf)
    assert elected < 0.7 * calls("sinkhorn")


def test_entries_that_a_projection_holds_are_left_at_rest():
    case, points = load("lasso"), []
    solve(lambda x: points.append(x) or case.fixptfn(x), case.starts[0])
    late = np.array([x for x in points if np.linalg.norm(case.fixptfn(x) - x) < 1e-5])
    is_zero = case.fixptfn(late[-1]) == 0
    assert len(late) > 5
    assert is_zero.any()
    assert not late[:, is_zero].any()


@pytest.mark.parametrize("decades", [0, 3])
def test_entries_get_units_of_their_own_only_if_those_differ(decades):
    rng, units = np.random.default_rng(0), Units(np.array([200]), np.array(False))
    sizes, x = 10 ** rng.uniform(-decades, decades, 200), np.zeros(200)
    for _ in range(8):  # From 0, an entry's first step is also its size, which doubles the spread.
        r = sizes * rng.normal(size=200)
        units.observe(Visit(x, x + r, x, r, units.metric(None), 1.0))
        x = x + r
    assert (units.metric(None) is not None) == bool(decades)


@pytest.mark.parametrize("bounds", [None, (0, 1)])
@pytest.mark.parametrize(
    ("step", "start"),
    [(lambda x: x + 0.1 * x * x * (1 - x), 1e-4), (lambda x: x + 1e-4 * x * (1 - x), [0.01, 0.02])],
)
def test_the_horizon_grows_on_a_slow_climb_from_an_edge(step, start, bounds):
    fit = solve(step, start, bounds=bounds, tol=1e-12)
    assert fit.x == pytest.approx(1)
    assert fit.map_calls < 150


@pytest.mark.parametrize("signs", [1, [1, -1, 1]])
def test_a_long_vector_is_held_within_its_limits_piece_by_piece(signs):
    rng, size = np.random.default_rng(0), 50_001
    signs = np.resize(signs, size)
    image, wild = signs * rng.random(size), 3 * rng.normal(size=size)
    domain = Domain(Layout(image))
    domain.learn(image, image)
    tenth = np.abs(image) / 10
    expected = signs * np.clip(signs * wild, tenth, tenth + 0.9)
    np.testing.assert_allclose(domain.hold(wild, image), expected)


def test_units_hardly_matter_in_a_long_vector():
    size = 60_000
    rng = np.random.default_rng(0)
    rates, goal = rng.uniform(0.5, 0.99, size), rng.normal(size=size)

    def error(units):
        with pytest.warns(ConvergenceWarning):
            fit = solve(lambda x: rates * x + (1 - rates) * goal * units, np.zeros(size), tol=0, max_calls=50)
        return np.abs(fit.x / units - goal).max()

    assert error(10 ** rng.uniform(-3, 3, size)) < 10 * error(1.0) < 0.2  # Plain steps leave 2.
