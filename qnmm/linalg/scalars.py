"""R's rules for single numbers, where Python's differ."""

import math

import numpy as np

from qnmm.core.errors import undecidable
from qnmm.core.types import Vector

SQRT_EPSILON = 2.0**-26


def clamp(value: float, lower: float, upper: float) -> float:
    """Return R's ``max(lower, min(upper, value))``, which keeps NaN."""
    if value > upper:
        value = upper
    return lower if value < lower else value


def nearly_equal(a: float, b: float, tolerance: float = SQRT_EPSILON) -> bool:
    """Return R's ``isTRUE(all.equal(a, b))``: relative to `a`, unless that is tiny."""
    if a == b:
        return True
    gap = abs(a - b)
    return (gap / abs(a) if abs(a) > tolerance else gap) <= tolerance


def less(a: float, b: float, what: str) -> bool:
    """Return ``a < b`` as R's ``if`` reads it: NaN fails the run."""
    if a < b:
        return True
    if a >= b:
        return False
    raise undecidable(what)


def power(base: float, exponent: float) -> float:
    """Return R's ``base^exponent`` for a positive base."""
    try:
        return base * base if exponent == 2 else math.pow(base, exponent)
    except OverflowError:
        return math.inf


def long_sum(terms: Vector) -> float:
    """Return R's ``sum`` on x86-64: in order, with a 64-bit significand, rounded to a double once."""
    if _LONG_DOUBLE_IS_X87 or not np.isfinite(terms).all():
        return np.float64(np.add.accumulate(terms, dtype=np.longdouble)[-1])
    return _emulated_long_sum(terms)


_LONG_DOUBLE_IS_X87 = np.finfo(np.longdouble).nmant == 63


def _emulated_long_sum(terms: Vector) -> float:
    from fractions import Fraction

    total = Fraction()
    for term in terms.tolist():
        total += Fraction(term)
        unit = Fraction(2) ** (total.numerator.bit_length() - total.denominator.bit_length() + 1 - 64)
        total = round(total / unit) * unit
    try:
        return np.float64(total)
    except OverflowError:
        return np.float64(math.inf if total > 0 else -math.inf)
