"""Products and norms with the bits of R on its reference BLAS.

Every sum adds its terms one by one, in index order, from +0. ``np.dot``, ``np.sum`` and ``einsum`` do not.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qnmm.core.errors import AccelerationError
from qnmm.core.types import Matrix, Vector
from qnmm.linalg.scalars import less

# Up to this length, a loop over Python floats beats two NumPy calls.
SHORT = 12

_accumulate = np.add.accumulate
_reduce = np.add.reduce

# LAPACK rescales outside these ranges, which changes the rounding: dnrm2 by entry, and the SVD as a whole.
_NRM2_SMALL, _NRM2_BIG = 2.0**-511, 2.0**486
_NRM2_SCALE_UP, _NRM2_SCALE_DOWN = 2.0**537, 2.0**-538
_SVD_SMALL, _SVD_BIG = 2.0**-459, 2.0**459
_NO_RESCALING = 1e-130, 1e130


def dot(a: Vector, b: Vector) -> float:
    """Return a·b."""
    if len(a) > SHORT:
        total: float = _accumulate(a * b)[-1] + 0.0
        return total
    total = 0.0
    for left, right in zip(a.tolist(), b.tolist()):  # noqa: B905 (strict= doubles the cost)
        total += left * right
    return np.float64(total)


def stored_backwards(a: Vector) -> Vector:
    """Return a copy of `a` that runs backwards in memory, for `repeated_dot`."""
    return a[::-1].copy()[::-1]


@functools.cache
def repeated_dot() -> Callable[[Vector, Vector], float]:
    """Return a quicker `dot` for a first vector that is `stored_backwards`.

    NumPy cannot give such a vector to the BLAS, and takes its own plain loop. Some builds fuse that loop's
    operations, so it is used only if it has `dot`'s bits here.
    """
    probes = [np.tan(np.arange(2.0 * size).reshape(2, size) + size) for size in range(7, 200, 8)]
    quick: Callable[[Vector, Vector], Any] = np.vecdot
    return quick if all(quick(stored_backwards(a), b) == dot(a, b) for a, b in probes) else dot


def norm(a: Vector) -> float:
    """Return sqrt(a·a)."""
    return np.float64(math.sqrt(dot(a, a)))


def is_shorter(step: Vector, tol: float) -> bool:
    """Return whether ‖step‖ < tol. NaN fails the run."""
    # Far from the threshold, the order of the sum cannot matter.
    if step.dot(step) > 2 * tol * tol + 1e-300:
        return False
    return less(norm(step), tol, "the length of a step")


def products(left: Matrix, right: Matrix) -> Matrix:
    """Return the inner product of each row of `left` with each row of `right`."""
    result: Matrix = _accumulate(left[:, None] * right, 2)[:, :, -1] + 0.0
    return result


def gram(rows: Matrix) -> Matrix:
    """Return the inner products of the rows with each other."""
    return products(rows, rows)


def sum_rows(terms: Matrix) -> Vector:
    """Return the sum of the rows of an array whose rows are contiguous."""
    # Across rows NumPy adds in order, but it takes a single column for one vector and adds that pairwise.
    total: Vector = _reduce(terms, 0, initial=0.0) if terms.shape[-1] > 1 else _accumulate(terms)[-1] + 0.0
    return total


def combine(weights: Vector, rows: Matrix) -> Vector:
    """Return Σ weightsᵢ·rowsᵢ."""
    return sum_rows(weights[:, None] * rows)


def weighted_sum(weights: Sequence[float], vectors: Sequence[Vector]) -> Vector:
    """Return w₁·v₁ + w₂·v₂ + …, evaluated as written. There are at least two terms."""
    total = (vectors[0] if weights[0] == 1 else weights[0] * vectors[0]) + weights[1] * vectors[1]
    for i in range(2, len(weights)):
        total += weights[i] * vectors[i]
    return total


def spectral(d: Vector) -> float:
    """Return R's ``norm(d, "2")``, which is ‖d‖ by way of an SVD."""
    tail = d[1:]
    length = hypot(d.item(0), math.sqrt(dot(tail, tail)))
    if _NO_RESCALING[0] < length < _NO_RESCALING[1]:
        return np.float64(length)
    largest = np.abs(d).max()
    if largest == math.inf:
        raise AccelerationError("the search direction is infinite")
    if not largest > 0:
        return np.float64(largest)
    target = min(max(largest, _SVD_SMALL), _SVD_BIG)
    scaled = d * (target / largest)
    return np.float64(hypot(scaled[0], nrm2(scaled[1:])) * (largest / target))


def hypot(a: float, b: float) -> float:
    """Return sqrt(a² + b²) as LAPACK's dlapy2 rounds it."""
    larger, smaller = abs(a), abs(b)
    if larger < smaller:
        larger, smaller = smaller, larger
    if not (larger > 0 and smaller > 0):
        return larger + smaller
    ratio = smaller / larger
    return larger * math.sqrt(1 + ratio * ratio)


def nrm2(a: Vector) -> float:
    """Return ‖a‖ as dnrm2 does (Blue's algorithm), which is `norm` unless the squares leave the range."""
    length = norm(a)
    if _NO_RESCALING[0] < length < _NO_RESCALING[1] or math.isnan(length):
        return length
    size = np.abs(a)
    big, small = a[size > _NRM2_BIG] * _NRM2_SCALE_DOWN, a[size < _NRM2_SMALL] * _NRM2_SCALE_UP
    medium = a[(size >= _NRM2_SMALL) & (size <= _NRM2_BIG)]
    if big.size:
        total = dot(big, big) + dot(medium, medium) * _NRM2_SCALE_DOWN * _NRM2_SCALE_DOWN
        return np.float64(math.sqrt(total) / _NRM2_SCALE_DOWN)
    lesser, greater = sorted((norm(small) / _NRM2_SCALE_UP, norm(medium)))
    if lesser == 0:
        return greater
    ratio = lesser / greater
    return np.float64(math.sqrt(greater * greater * (1 + ratio * ratio)))
