"""An extreme generalized eigenvalue, by Hestenes and Karush's steepest descent."""

import math
from functools import partial

import numpy as np

from qnmm.problems._problem import Array, Problem, check_size
from qnmm.rrandom import RRandom


def line_search_step(a: Array, b: Array, sign: float, x: Array) -> Array:
    """Minimise ``sign * R`` exactly along its gradient, where ``R(x) = xᵀAx / xᵀBx``."""
    ax, bx = a.dot(x), b.dot(x)
    xbx = float(bx.dot(x))
    if not xbx > 0:
        return np.full(len(x), np.nan)
    quotient = float(ax.dot(x)) / xbx
    v: Array = ax - quotient * bx
    vv, vbx, vbv = float(v.dot(v)), float(v.dot(bx)), float(b.dot(v).dot(v))
    curvature = float(a.dot(v).dot(v)) - quotient * vbv

    # R(x + t*v) is stationary where c2*t² + c1*t + c0 = 0: once at its minimum, once at its maximum.
    c2, c1, c0 = curvature * vbx - vv * vbv, curvature * xbx, vv * xbx
    root = sign * math.sqrt(max(c1 * c1 - 4 * c2 * c0, 0.0))
    if c1 + root == 0:  # x is an eigenvector already
        return np.array(x, dtype=float)
    return x - (2 * c0 / (c1 + root)) * v  # this form of the root does not cancel near the solution


def objective(a: Array, b: Array, sign: float, x: Array) -> float:
    xbx = float(b.dot(x).dot(x))
    return sign * float(a.dot(x).dot(x)) / xbx if xbx > 0 else math.nan


def eigenvalue(largest: bool = False, dimension: int = 100, seed: int = 1) -> Problem:
    """Find the smallest or largest ``λ`` with ``Ax = λBx``, for random ``A`` and ``B``.

    The defaults draw the paper's own matrices and starts, from R's random numbers.

    Parameters
    ----------
    largest : bool
        Seek the largest eigenvalue. The objective is then *minus* the Rayleigh quotient.
    dimension : int
        The number of parameters, at least 2.
    seed : int
        As for R's ``set.seed``.

    Returns
    -------
    Problem
        With 10 ``starts``. ``data`` holds the symmetric ``a``, the positive definite ``b``, and
        ``largest``. The map does not normalise, so any multiple of the eigenvector is a solution.

    Examples
    --------
    >>> data = eigenvalue().data
    >>> values = np.linalg.eigvals(np.linalg.solve(data["b"], data["a"])).real
    >>> print(f"{values.min():.3f} {values.max():.3f}")
    -232.655 19.429
    """
    check_size("dimension", dimension, lowest=2)
    rng = RRandom(seed)
    c = rng.runif((dimension, dimension), -5, 5)
    d = rng.runif((dimension, dimension), -5, 5)
    a, b = c + c.T, d @ d.T
    starts = np.ascontiguousarray(rng.rnorm((10, dimension), sd=100))
    name, which, sign = ("eigen-max", "largest", -1.0) if largest else ("eigen-min", "smallest", 1.0)
    return Problem(
        name=name,
        description=f"The {which} generalized eigenvalue in {dimension} dimensions, by line searches",
        fixptfn=partial(line_search_step, a, b, sign),
        objfn=partial(objective, a, b, sign),
        start=starts[0].copy(),
        starts=starts,
        data={"a": a, "b": b, "largest": bool(largest)},
    )
