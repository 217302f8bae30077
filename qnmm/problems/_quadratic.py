"""Landweber's method for a convex quadratic."""

from functools import partial

import numpy as np

from qnmm.problems._problem import Array, Problem, check_size
from qnmm.rrandom import RRandom


def landweber_step(a: Array, b: Array, lipschitz: float, x: Array) -> Array:
    """A gradient step, short enough to minimise a quadratic majoriser."""
    gradient: Array = a.dot(x) + b
    return x - gradient / lipschitz


def objective(a: Array, b: Array, x: Array) -> float:
    return float(0.5 * a.dot(x).dot(x) + b.dot(x))


def quadratic(dimension: int = 100, seed: int = 1) -> Problem:
    """Minimise ``xᵀAx/2 + bᵀx`` for a random, badly conditioned ``A``.

    The defaults draw the paper's own matrix, vector and starts, from R's random numbers.

    Parameters
    ----------
    dimension : int
        The number of parameters.
    seed : int
        As for R's ``set.seed``.

    Returns
    -------
    Problem
        With 100 ``starts`` scattered about the solution. ``data`` holds ``a``, ``b`` and
        ``lipschitz``, the reciprocal of the step length.

    Examples
    --------
    >>> problem = quadratic()
    >>> solution = np.linalg.solve(problem.data["a"], -problem.data["b"])
    >>> round(problem.objfn(solution), 5)
    -24.10846
    """
    check_size("dimension", dimension)
    rng = RRandom(seed)
    root = rng.rnorm((dimension, dimension), sd=10)
    a = root.T @ root
    b = rng.rnorm(dimension, sd=10)
    lipschitz = 1.001 * float(np.linalg.eigvalsh(a)[-1])
    starts = np.ascontiguousarray(np.linalg.solve(a, -b) + rng.rnorm((100, dimension), sd=1000))
    return Problem(
        name="quadratic",
        description=f"A convex quadratic in {dimension} dimensions, by Landweber's method",
        fixptfn=partial(landweber_step, a, b, lipschitz),
        objfn=partial(objective, a, b),
        start=starts[0].copy(),
        starts=starts,
        tol=1e-5,
        data={"a": a, "b": b, "lipschitz": lipschitz},
    )
