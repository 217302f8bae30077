"""A zero-truncated beta-binomial model of colds in households, by MM.

The sums have four terms. Python floats add those several times faster than NumPy arrays do, and
give the same bits on every processor.
"""

import math
from functools import partial

import numpy as np

from qnmm.problems._box import Box
from qnmm.problems._problem import Array, Problem, floats

# Lidwell and Sommerville (1951): households of four with 1, 2, 3 and 4 cases.
HOUSEHOLDS = {
    "a": ("adults only", (15, 5, 2, 2)),
    "b": ("adults and school children", (12, 6, 7, 6)),
    "c": ("adults and infants", (10, 9, 2, 7)),
    "d": ("adults, school children and infants", (26, 15, 3, 9)),
}

# For j = 0, 1, …: (j, households with more than j ill, households with more than j well).
Tallies = tuple[tuple[float, float, float], ...]


def tally(counts: tuple[int, ...]) -> Tallies:
    size = len(counts)
    return tuple((float(j), float(sum(counts[j:])), float(sum(counts[: size - j - 1]))) for j in range(size))


def chance_of_no_case(size: int, pi: float, alpha: float) -> float:
    chance = 1.0
    for j in range(size):
        chance *= (1 - pi + j * alpha) / (1 + j * alpha)
    return chance


def mm_step(tallies: Tallies, households: float, x: Array) -> Array:
    """Zhou and Lange's update, with the households that had no case as missing data."""
    pi, alpha = floats(x)
    try:
        no_case = chance_of_no_case(len(tallies), pi, alpha)
        unseen = households * no_case / (1 - no_case)
        ill = well = clustered = exposure = 0.0
        for j, more_ill, more_well in tallies:
            spread = j * alpha
            ill_weight = more_ill / (pi + spread)
            well_weight = (more_well + unseen) / (1 - pi + spread)
            ill += ill_weight * pi
            well += well_weight * (1 - pi)
            clustered += (ill_weight + well_weight) * spread
            exposure += (households + unseen) * j / (1 + spread)
        return np.array([ill / (ill + well), clustered / exposure])
    except ZeroDivisionError:
        return np.full(2, np.nan)


def negative_log_likelihood(tallies: Tallies, households: float, orderings: float, x: Array) -> float:
    pi, alpha = floats(x)
    if not (0 < pi < 1 and alpha > 0):
        return math.nan
    some_case = 1 - chance_of_no_case(len(tallies), pi, alpha)
    if not some_case > 0:
        return math.nan
    total = orderings - households * math.log(some_case)
    for j, more_ill, more_well in tallies:
        spread = j * alpha
        total += more_ill * math.log(pi + spread) + more_well * math.log(1 - pi + spread)
        total -= households * math.log(1 + spread)
    return -total


def beta_binomial(households: str = "a") -> Problem:
    """Fit a zero-truncated beta-binomial distribution to Lidwell and Sommerville's cold data.

    Parameters
    ----------
    households : {"a", "b", "c", "d"}
        Adults only; with school children; with infants; with both.

    Returns
    -------
    Problem
        With the parameters ``(π, α)``: the chance of a cold, and its clustering in households.
        ``data["counts"]`` holds the numbers of households with 1 to 4 cases. Except for set (b),
        the optimum lies on the edge ``π = 0``, which is why plain MM is so slow.

    Examples
    --------
    >>> problem = beta_binomial("b")
    >>> round(problem.objfn(np.array([0.1479, 1.1593])), 4)
    41.7286
    """
    if households not in HOUSEHOLDS:
        raise ValueError(f"households must be 'a', 'b', 'c' or 'd', not {households!r}")
    members, counts = HOUSEHOLDS[households]
    tallies, total = tally(counts), float(sum(counts))
    orderings = math.log(math.prod(math.comb(len(counts), k) ** n for k, n in enumerate(counts, 1)))
    box = Box((0.0, 0.0), (1.0, math.inf))
    return Problem(
        name=f"cold-{households}",
        description=f"Colds in households of {members}: a truncated beta-binomial, by MM",
        fixptfn=partial(mm_step, tallies, total),
        objfn=partial(negative_log_likelihood, tallies, total, orderings),
        start=np.array([0.5, 1.0]),
        pconstr=box.contains,
        project=box.project,
        boundary=box.boundary,
        bounds=box.bounds,
        data={"counts": np.array(counts)},
    )
