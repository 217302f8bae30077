"""Location and scatter of a multivariate t distribution, by EM and by PX-EM."""

import math
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from qnmm.problems._problem import Array, Problem, check_size
from qnmm.rrandom import RRandom


@cache
def triangle(dimension: int) -> NDArray[np.bool_]:
    """The lower triangle. By row, it lists a symmetric matrix as R's upper triangle does by column."""
    return np.tri(dimension, dtype=bool)


def pack(location: Array, scatter: Array) -> Array:
    return np.concatenate([location, scatter[triangle(len(location))]])


def scatter_root(dimension: int, x: Array) -> Array | None:
    """The Cholesky factor of the scatter matrix, or None unless it is positive definite."""
    scatter = np.zeros((dimension, dimension))
    scatter[triangle(dimension)] = x[dimension:]  # cholesky reads the lower triangle only
    try:
        return np.asarray(np.linalg.cholesky(scatter), dtype=float) if np.isfinite(x).all() else None
    except np.linalg.LinAlgError:
        return None


def squared_distances(centred: Array, root: Array) -> Array:
    """The squared Mahalanobis length of each row."""
    whitened = centred @ np.linalg.inv(root).T
    return np.asarray(np.vecdot(whitened, whitened))


def em_step(y: Array, df: float, px: bool, x: Array) -> Array:
    n, dimension = y.shape
    root = scatter_root(dimension, x)
    if root is None:
        return np.full(len(x), np.nan)
    weights = (df + dimension) / (df + squared_distances(y - x[:dimension], root))
    total = weights.sum()
    location = weights @ y / total
    centred = y - location
    return pack(location, (weights * centred.T) @ centred / (total if px else n))


def negative_log_likelihood(y: Array, df: float, x: Array) -> float:
    """Without the terms that depend on neither location nor scatter."""
    n, dimension = y.shape
    root = scatter_root(dimension, x)
    if root is None:
        return math.nan
    distances = squared_distances(y - x[:dimension], root)
    return float(n * np.log(root.diagonal()).sum() + (df + dimension) / 2 * np.log(df + distances).sum())


def is_feasible(dimension: int, x: Array) -> bool:
    return scatter_root(dimension, x) is not None


def multivariate_t(px: bool = False, dimension: int = 25, seed: int = 1, observations: int = 100) -> Problem:
    """Fit a multivariate Cauchy distribution (a t with one degree of freedom) to a random sample.

    The defaults are the paper's design. Its sample came from another generator, so the counts
    show the same pattern and not the same digits.

    Parameters
    ----------
    px : bool
        Use Meng and van Dyk's PX-EM, which divides the scatter by the sum of the weights.
    dimension : int
        The length ``d`` of an observation.
    seed : int
        As for R's ``set.seed``.
    observations : int
        The sample size, at least ``d + 2``.

    Returns
    -------
    Problem
        With ``d + d(d + 1)/2`` parameters: the location, then the upper triangle of the scatter by
        column. The start is the sample's mean and covariance. ``data`` holds ``y`` (an
        observation a row), ``df`` and ``px``.

    Examples
    --------
    >>> multivariate_t().start.shape
    (350,)
    """
    check_size("dimension", dimension)
    check_size("observations", observations, lowest=dimension + 2)
    rng = RRandom(seed)
    root = rng.rnorm((dimension, dimension), sd=100)
    normals = rng.rnorm((observations, dimension)) @ root
    y = normals / np.abs(rng.rnorm((observations, 1)))
    df = 1.0
    mean = y.mean(axis=0)
    return Problem(
        name="t-pxem" if px else "t-em",
        description=f"A multivariate t in {dimension} dimensions, by {'PX-EM' if px else 'EM'}",
        fixptfn=partial(em_step, y, df, px),
        objfn=partial(negative_log_likelihood, y, df),
        start=pack(mean, (y - mean).T @ (y - mean) / observations),
        pconstr=partial(is_feasible, dimension),
        data={"y": y, "df": df, "px": bool(px)},
    )
