"""Hasselblad's mixture of two Poisson distributions, by EM.

The sums have ten terms. Python floats add those faster than NumPy arrays do, and
give the same bits whichever SIMD instructions the processor has. Like R's ``sum``, ``math.fsum``
rounds only once; the counts of the methods that search along a line depend on that last digit.
"""

from functools import partial
from math import exp, factorial, fsum, inf, log, nan

import numpy as np

from qnmm.problems._box import Box
from qnmm.problems._problem import Array, Problem, floats

# Hasselblad (1969): days in 1910-1912 on which The Times of London gave notice of the deaths
# of 0, 1, …, 9 women aged 80 or more.
DAYS = (162.0, 267.0, 271.0, 185.0, 111.0, 61.0, 27.0, 8.0, 3.0, 1.0)

Table = tuple[tuple[float, float, float], ...]  # rows of (k, days with k deaths, k!)


def em_step(table: Table, total_days: float, x: Array) -> Array:
    weight, mean1, mean2 = floats(x)
    try:
        scale1, scale2 = weight * exp(-mean1), (1 - weight) * exp(-mean2)
        days1, deaths1, days2, deaths2 = [], [], [], []
        for k, count, _ in table:
            first = scale1 * mean1**k  # the k! cancels between the components
            posterior = first / (first + scale2 * mean2**k)
            rest, deaths = 1.0 - posterior, count * k
            days1.append(count * posterior)
            days2.append(count * rest)
            deaths1.append(deaths * posterior)
            deaths2.append(deaths * rest)
        in_first = fsum(days1)
        return np.array([in_first / total_days, fsum(deaths1) / in_first, fsum(deaths2) / fsum(days2)])
    except (ArithmeticError, ValueError):
        return np.full(3, np.nan)


def negative_log_likelihood(table: Table, x: Array) -> float:
    weight, mean1, mean2 = floats(x)
    try:
        scale1, scale2 = weight * exp(-mean1), (1 - weight) * exp(-mean2)
        return -fsum(
            [count * log((scale1 * mean1**k + scale2 * mean2**k) / orders) for k, count, orders in table]
        )
    except (OverflowError, ValueError):  # a probability that is not positive has no logarithm
        return nan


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
    table = tuple((float(k), count, float(factorial(k))) for k, count in enumerate(DAYS))
    box = Box((0.0, 0.0, 0.0), (1.0, inf, inf))
    return Problem(
        name="poisson",
        description="Daily death notices: a mixture of two Poisson distributions, by EM",
        fixptfn=partial(em_step, table, sum(DAYS)),
        objfn=partial(negative_log_likelihood, table),
        start=np.array([0.5, 1.0, 3.0]),
        pconstr=box.contains,
        project=box.project,
        boundary=box.boundary,
        bounds=box.bounds,
        data={"days": np.array(DAYS)},
    )
