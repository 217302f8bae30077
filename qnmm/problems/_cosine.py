"""Minimising the cosine: the smallest example of MM."""

import math

import numpy as np

from qnmm.problems._problem import Array, Problem


def mm_step(x: Array) -> Array:
    """Minimise the majoriser ``cos(x) − sin(x)(y − x) + (y − x)²/2`` over ``y``."""
    return x + np.sin(x)


def objective(x: Array) -> float:
    return float(np.cos(x).sum())


def cosine() -> Problem:
    """Minimise ``cos(x)`` by the MM step ``x + sin(x)``, from ``π/2 − 0.1``.

    Returns
    -------
    Problem
        With one parameter. The nearest minimum is at ``π``.

    Examples
    --------
    >>> problem = cosine()
    >>> problem.fixptfn(problem.start).round(4)
    array([2.4658])
    """
    return Problem(
        name="cosine",
        description="The minimum of cos(x), by quadratic majorisation",
        fixptfn=mm_step,
        objfn=objective,
        start=np.array([math.pi / 2 - 0.1]),
    )
