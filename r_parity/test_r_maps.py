"""Each problem written separately in R against the Python one, as a migrating user would run them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qnmm
from qnmm import r
from qnmm.problems import CATALOGUE
from r_parity.r_problems import originals, written_in_r

pytestmark = pytest.mark.live

EVERY_ROLE = ("fixptfn", "objfn", "pconstr", "project", "boundary")


@pytest.mark.parametrize("name", CATALOGUE)
def test_the_functions_agree_along_plain_iteration(name):
    problem = CATALOGUE[name]()
    in_r = {role: r.function(function) for role, function in written_in_r(problem).items()}
    assert set(in_r) == {role for role in EVERY_ROLE if getattr(problem, role)}
    x = problem.start
    for _ in range(10):
        image = problem.fixptfn(x)
        assert_allclose(in_r["fixptfn"](x), image, rtol=0, atol=1e-9 * np.abs(image).max())
        assert in_r["objfn"](x) == pytest.approx(problem.objfn(x), rel=1e-9)
        for role, arguments in [
            ("pconstr", [x]),
            ("pconstr", [-x]),
            ("project", [-x]),
            ("boundary", [x, image - x]),
        ]:
            if role in in_r:
                assert_allclose(in_r[role](*arguments), getattr(problem, role)(*arguments), rtol=1e-14)
        x = image


@pytest.mark.live("quasiNewtonMM")
@pytest.mark.parametrize("name", CATALOGUE)
def test_crosscheck_accepts_each_translation(name):
    problem = CATALOGUE[name]()
    functions = problem.start, problem.fixptfn, problem.objfn
    qnmm.crosscheck(
        "LBQN", *functions, control={"maxiter": 60}, r_reruns=3, **originals(problem)
    ).assert_agrees()


@pytest.mark.live("quasiNewtonMM")
@pytest.mark.parametrize(
    ("function", "control", "fpevals"),
    [
        ("BQN", {"qn": 1, "step.max": 1e6}, 26),
        ("BQN", {"qn": 2, "step.max": 1e4}, 29),
        ("LBQN", {"m": 10, "objfn.inc": 1e-3}, 73),
    ],
)
@pytest.mark.parametrize("maps_in_r", [False, True], ids=["python maps", "R maps"])
def test_r_gives_the_papers_counts_on_either_version(function, control, fpevals, maps_in_r):
    cold = CATALOGUE["cold-a"]()
    functions = written_in_r(cold) if maps_in_r else vars(cold)
    original = r.function(f"quasiNewtonMM::{function}")
    assert (
        original(cold.start, functions["fixptfn"], functions["objfn"], control=control)["fpevals"] == fpevals
    )


@pytest.mark.live("turboEM")
def test_r_gives_the_tutorials_counts_on_the_python_map():
    deaths = CATALOGUE["poisson"]()
    fit = r.function("turboEM::turboem")(deaths.start, deaths.fixptfn, deaths.objfn, boundary=deaths.boundary)
    counts = np.column_stack([fit["itr"], fit["fpeval"], fit["objfeval"]]).tolist()
    assert counts == [[1500, 1500, 1], [23, 45, 24], [25, 60, 175], [32, 32, 157], [17, 21, 34]]
