"""The figures of Agarwal and Xu's paper and of turboEM's tutorial, and the demo that prints them."""

import re

import numpy as np
import pytest

import qnmm
from qnmm.__main__ import main


def demo(capsys, *argv):
    main(argv)
    rows = [re.split(r" {2,}", line) for line in capsys.readouterr().out.split("\n\n")[1].splitlines()[1:]]
    return {row[0]: row[1:] for row in rows}


def test_the_demo_has_the_papers_counts(capsys):
    table = demo(capsys)
    counts = {"plain MM": "17898", "BQN, q=1": "26", "BQN, q=2": "29", "L-BQN": "73", "SQUAREM 2": "36"}
    assert {name: table[name][1] for name in counts} == counts


@pytest.mark.parametrize(("name", "minimum"), [("cosine", "-1.0000"), ("poisson", "1989.9459")])
def test_the_demo_takes_other_problems(capsys, name, minimum):
    assert {(row[0], row[-1]) for row in demo(capsys, name).values()} == {(minimum, "converged")}


def test_the_demo_lists_the_problems_for_an_unknown_one(capsys):
    with pytest.raises(SystemExit):
        main(["colds"])
    assert "cold-a" in capsys.readouterr().err


@pytest.mark.parametrize(("households", "counts"), [("a", (26, 14)), ("b", (1012, 507)), ("d", (268, 135))])
def test_bqn_on_the_cold_data(households, counts):
    cold = qnmm.problems.beta_binomial(households)
    fit = qnmm.BQN(cold.start, cold.fixptfn, cold.objfn, control={"step.max": 1e6, "maxiter": 5e4})
    assert (fit.fpevals, fit.iter) == counts


@pytest.mark.filterwarnings("ignore:method 'qn'")
def test_the_tutorial():
    deaths = qnmm.problems.poisson_mixture()
    fit = qnmm.turboem(deaths.start, deaths.fixptfn, deaths.objfn, boundary=deaths.boundary)
    counts = [[1500, 1500, 1], [23, 45, 24], [25, 60, 175], [32, 32, 157], [17, 21, 34]]
    assert np.column_stack([fit.itr, fit.fpeval, fit.objfeval]).tolist() == counts
    assert fit.convergence.tolist() == [False, True, True, True, True]
    assert fit.value_objfn[1:] == pytest.approx(1989.945859883, abs=5e-10)
    assert fit.stderror().loc["squarem"].round(6).tolist() == [0.194823, 0.350256, 0.250652]
    assert qnmm.turboem([0.9, 1, 3], deaths.fixptfn, deaths.objfn, "qn").fail[0]
