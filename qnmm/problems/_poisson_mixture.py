"""Hasselblad's mixture of two Poisson distributions, by EM.

The sums have ten terms. Python floats add those several times faster than NumPy arrays do, and
give the same bits whichever SIMD instructions the processor has.
"""

import math
from functools import partial

import numpy as np

from qnmm.problems._box import Box
from qnmm.problems._problem import Array, Problem, floats

# Hasselblad (1969): days in 1910-1912 on which The Times of London gave notice of the deaths
# of 0, 1, …, 9 women aged 80 or more.
DAYS = (162.0, 267.0, 271.0, 185.0, 111.0, 61.0, 27.0, 8.0, 3.0, 1.0)


def em_step(days: tuple[float, ...], x: Array) -> Array:
    weight, mean1, mean2 = floats(x)
    try:
        # Each component's share of P(k deaths), times the k! that cancels between them.
        first, second = weight * math.exp(-mean1), (1 - weight) * math.exp(-mean2)
        days1 = days2 = deaths1 = deaths2 = 0.0
        for deaths, count in enumerate(days):
            scale = count / (first + second)
            share1, share2 = scale * first, scale * second
            days1 += share1
            days2 += share2
            deaths1 += deaths * share1
            deaths2 += deaths * share2
            first *= mean1
            second *= mean2
        return np.array([days1 / (days1 + days2), deaths1 / days1, deaths2 / days2])
    except (OverflowError, ZeroDivisionError):
        return np.full(3, np.nan)


def negative_log_likelihood(days: tuple[float, ...], x: Array) -> float:
    weight, mean1, mean2 = floats(x)
    try:
        first, second = weight * math.exp(-mean1), (1 - weight) * math.exp(-mean2)
        # Line searches compare values that differ in their last digits, so the sum is exact.
        return -math.fsum(
            [
                count * math.log(first * mean1**k / math.factorial(k) + second * mean2**k / math.factorial(k))
                for k, count in enumerate(days)
            ]
        )
    except (OverflowError, ValueError):  # a probability that is not positive has no logarithm
        return math.nan


def poisson_mixture() -> Problem:
    """Fit two Poisson components to daily death notices, as in turboEM's tutorial.

    Returns
    -------
    Problem
        With the parameters (weight of the first component, its mean, the second's mean).
        ``data["days"]`` holds the numbers of days with 0 to 9 deaths.

    Examples
    --------
    >>> problem = poisson_mixture()
    >>> round(problem.objfn(np.array([0.35989, 1.25610, 2.66340])), 4)
    1989.9459
    """
    box = Box((0.0, 0.0, 0.0), (1.0, math.inf, math.inf))
    return Problem(
        name="poisson",
        description="Daily death notices: a mixture of two Poisson distributions, by EM",
        fixptfn=partial(em_step, DAYS),
        objfn=partial(negative_log_likelihood, DAYS),
        start=np.array([0.5, 1.0, 3.0]),
        pconstr=box.contains,
        project=box.project,
        boundary=box.boundary,
        bounds=box.bounds,
        data={"days": np.array(DAYS)},
    )
