"""The controls behind Agarwal and Xu's tables, for the demo and the benchmarks."""

from qnmm.problems._problem import Problem

_BY_FAMILY: dict[str, tuple[dict[str, float], ...]] = {
    "cold": ({"step.max": 1e6}, {"qn": 2, "step.max": 1e4}, {"objfn.inc": 1e-3}),
    "t": ({"objfn.inc": 100}, {"qn": 2, "objfn.inc": 0.1}, {}),
}


def paper_controls(problem: Problem) -> tuple[dict[str, float], ...]:
    """Return the controls for BQN with one secant, BQN with two, and L-BQN."""
    return _BY_FAMILY.get(problem.name.partition("-")[0], ({}, {"qn": 2}, {}))
