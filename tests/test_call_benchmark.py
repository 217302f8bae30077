"""The call benchmark: its problems are sound, its referee is fair, and its figures add up."""

import math

import numpy as np
import pytest

from benchmarks.calls.__main__ import main
from benchmarks.calls.case import Case
from benchmarks.calls.contest import Contest, advantage, hold
from benchmarks.calls.peers import EXTRAPOLATORS, PEERS
from benchmarks.calls.referee import BUDGET, Referee, Run
from benchmarks.calls.suite import HELD_OUT, SUITE, TUNING, load
from qnmm.problems import CATALOGUE

HALVING = Case(lambda x: x / 2, lambda x: x @ x, np.ones((1, 1)), bounds=(0, 1), tol=0.1)


def test_a_third_is_held_out():
    assert set(CATALOGUE) <= set(TUNING)
    assert not set(TUNING) & set(HELD_OUT)
    assert 3 * len(HELD_OUT) >= len(SUITE) >= 14


@pytest.mark.parametrize("name", SUITE)
def test_plain_steps_stay_feasible_and_lower_the_objective(name):
    case = load(name)
    assert len(np.unique(case.starts, axis=0)) == 10
    assert all(map(case.contains, case.starts))
    points = [case.starts[0]]
    for _ in range(20):
        points.append(case.fixptfn(points[-1]))
    assert all(map(case.contains, points))
    scores = np.array([case.score(x) for x in points])
    assert scores[-1] < scores[1]
    if case.tells_objective:
        assert np.diff(scores).max() < 1e-9


def test_the_referee_stops_at_the_first_feasible_point_within_the_tolerance():
    def method(referee, start):
        referee.objfn(start)
        for x in (1.0, -0.01, 0.2, 0.0):
            referee.fixptfn(np.array([x]))

    assert Referee(HALVING).watch(method, np.ones(1)) == Run(3, 1, pytest.approx(0.01))


def test_a_method_that_raises_or_spends_the_budget_has_missed():
    def stuck(referee, start):
        while True:
            referee.fixptfn(start)

    assert Referee(HALVING, budget=7).watch(stuck, np.ones(1)) == Run(7, 0, math.inf)
    assert Referee(HALVING).watch(lambda referee, start: 1 / 0, np.ones(1)).score == math.inf


def test_a_view_withholds_from_the_methods_only():
    assert Referee(HALVING.view("no-objective")).objfn is None
    blind = Referee(HALVING.view("no-constraints"))
    assert (blind.bounds, blind.pconstr) == (None, None)
    assert blind.watch(lambda referee, start: referee.fixptfn(start), np.array([-0.01])).score == math.inf


def test_a_worse_optimum_is_charged_as_a_miss():
    runs = {"auto": Run(10, 5, 1.0), "quick": Run(2, 0, 1.1), "plain": Run(40, 20, 1.0 + 1e-7)}
    contest = Contest("toy", runs, 1e-6)
    assert [contest.map_calls(method) for method in runs] == [10, BUDGET, 40]
    assert [contest.is_worse_than_plain(method) for method in runs] == [False, True, False]
    assert advantage([contest], ["quick", "plain"]) == pytest.approx(4)
    assert advantage([contest], ["plain"], with_objective=True) == pytest.approx(4)


def test_every_peer_runs():
    (contest,) = hold("probit", "full", 1)
    assert all(contest.runs[peer].map_calls > 5 for peer in PEERS)
    assert all(map(contest.solved, ["auto", "DECME", "parabolic EM", *EXTRAPOLATORS]))


@pytest.mark.slow
def test_auto_needs_fewer_calls_than_any_extrapolator():
    contests = [c for name in ("poisson", "factor-analysis", "power-method") for c in hold(name, "full", 1)]
    assert all(contest.solved("auto") for contest in contests)
    assert advantage(contests, EXTRAPOLATORS) > 1.25


def test_the_command_prints_the_same_tables_from_its_cache(tmp_path, capsys):
    arguments = ["--problems", "cosine", "--starts", "2", "--cache", str(tmp_path)]
    main(arguments)
    printed = capsys.readouterr().out
    main(arguments)
    assert capsys.readouterr().out == printed
    assert "| cosine | 1 |" in printed
    assert len(list(tmp_path.iterdir())) == 6
