"""The problems of `qnmm.problems`, each from ten starts."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from benchmarks.calls.case import STARTS, Case, draw_starts
from qnmm.core.types import Vector
from qnmm.problems import CATALOGUE, Problem


def _rescaled_t_start(problem: Problem, rng: Generator) -> Vector:
    dimension = int((np.sqrt(9 + 8 * problem.start.size) - 3) / 2)
    location, scatter = np.split(problem.start, [dimension])
    return np.concatenate([location * rng.uniform(0, 2, dimension), scatter * rng.lognormal()])


_DRAWS: dict[str, Callable[[Problem, Generator], Vector]] = {
    "cosine": lambda _, rng: rng.uniform(0.1, 2 * np.pi - 0.1, 1),
    "cold": lambda _, rng: rng.uniform((0.1, 0.2), (0.9, 3)),
    "poisson": lambda _, rng: rng.uniform((0.05, 0.1, 0.1), (0.95, 6, 6)),
    "t": _rescaled_t_start,
}
# These maps are so slow that the stopping rule leaves the objective this uncertain.
_PRECISION = {"cold": 1e-4, "quadratic": 1e-3}


def from_catalogue(name: str, rng: Generator) -> Case:
    """Use the published starts; where there is only one, draw the rest."""
    problem, family = CATALOGUE[name](), name.partition("-")[0]
    if problem.starts is None:
        starts = draw_starts(lambda: _DRAWS[family](problem, rng))
        starts[0] = problem.start
    else:
        starts = problem.starts[:STARTS]
    precision = _PRECISION.get(family, Case.precision)
    return Case(
        problem.fixptfn, problem.objfn, starts, problem.bounds, problem.pconstr, problem.tol, precision
    )
