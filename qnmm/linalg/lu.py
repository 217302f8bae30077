"""R's ``solve`` for the small systems of secant methods, with its rounding and its test for singularity."""

import math
import operator
from typing import TypeVar

from qnmm.core.errors import SingularMatrixError
from qnmm.core.types import Vector

Row = TypeVar("Row", float, Vector)

_EPSILON = 2.0**-52
_TINY = 2.0**-1022
_ILL_CONDITIONED = "the linear system is singular to working precision"


class LU:
    """A factorisation with partial pivoting, on Python floats, which beat NumPy at these sizes."""

    __slots__ = ("_factors", "_order")

    def __init__(self, matrix: list[list[float]]) -> None:
        size = len(matrix)
        self._factors = factors = [row[:] for row in matrix]
        self._order = order = list(range(size))
        for k in range(size):
            best = k
            for i in range(k + 1, size):
                if abs(factors[i][k]) > abs(factors[best][k]):
                    best = i
            factors[k], factors[best], order[k], order[best] = (
                factors[best],
                factors[k],
                order[best],
                order[k],
            )
            pivot_row = factors[k]
            pivot = pivot_row[k]
            if pivot == 0:
                raise SingularMatrixError("the linear system is exactly singular")
            for row in factors[k + 1 :]:
                row[k] = multiplier = row[k] * (1 / pivot) if abs(pivot) >= _TINY else row[k] / pivot
                for j in range(k + 1, size):
                    row[j] -= multiplier * pivot_row[j]
        self._check_condition(matrix)

    def solve(self, right: list[Row]) -> list[Row]:
        """Return the rows of A⁻¹B from the rows of B, which are numbers or vectors."""
        return self._substitute([right[i] for i in self._order])

    def _substitute(self, rows: list[Row]) -> list[Row]:
        factors, size = self._factors, len(rows)
        for k in range(size):
            for i in range(k + 1, size):
                rows[i] = rows[i] - factors[i][k] * rows[k]
        for k in reversed(range(size)):
            rows[k] = rows[k] / factors[k][k]
            for i in range(k):
                rows[i] = rows[i] - factors[i][k] * rows[k]
        return rows

    def _check_condition(self, matrix: list[list[float]]) -> None:
        column_sums = [sum(map(abs, column)) for column in zip(*matrix, strict=True)]
        if not all(map(math.isfinite, column_sums)):
            raise SingularMatrixError("the linear system is not finite")
        size, one_norm = len(matrix), max(column_sums)
        # The determinant bounds the condition number, which spares most systems the estimate.
        determinant = math.prod([abs(row[i]) / one_norm for i, row in enumerate(self._factors)])
        if determinant > 4 * size * _EPSILON and one_norm > 1e-290:
            return
        inverse_norm = _estimate_one_norm([self._substitute(unit) for unit in _identity(size)])
        if not (inverse_norm < 1 / _TINY and 1 / inverse_norm / one_norm >= _EPSILON):
            raise SingularMatrixError(_ILL_CONDITIONED)


def inverse(matrix: list[list[float]]) -> list[list[float]]:
    """Return R's ``solve(matrix)``."""
    if len(matrix) == 2 and (result := _inverse_2x2(matrix)):
        return result
    factors = LU(matrix)
    return [list(row) for row in zip(*map(factors.solve, _identity(len(matrix))), strict=True)]


def _identity(size: int) -> list[list[float]]:
    return [[float(i == j) for j in range(size)] for i in range(size)]


def _inverse_2x2(matrix: list[list[float]]) -> list[list[float]] | None:
    """`LU` unrolled for the default two secants; None if the matrix is on the edge of being singular."""
    (a, b), (c, d) = matrix
    swapped = abs(c) > abs(a)
    if swapped:
        a, b, c, d = c, d, a, b
    if not _TINY <= abs(a) < 1e290:
        return None
    multiplier = c * (1 / a)
    pivot = d - multiplier * b
    # The condition number is ‖A‖₁‖A‖∞/|det A|. This near to rank one, LAPACK's estimate is exact.
    # That estimate also gives up on an inverse that would overflow.
    limit = (
        _EPSILON * max(abs(a) + abs(c), abs(b) + abs(d)) * (max(abs(a) + abs(b), abs(c) + abs(d)) / abs(a))
    )
    if abs(pivot) <= 0.999 * limit or abs(pivot) < 0.5 * _TINY:
        raise SingularMatrixError(_ILL_CONDITIONED)
    if not abs(pivot) > 1.001 * limit + 4 * _TINY:
        return None
    lower_left, lower_right = (0.0 - multiplier) / pivot, 1 / pivot
    upper_left, upper_right = (1 - b * lower_left) / a, (0.0 - b * lower_right) / a
    if swapped:
        return [[upper_right, upper_left], [lower_right, lower_left]]
    return [[upper_left, upper_right], [lower_left, lower_right]]


def _estimate_one_norm(columns: list[list[float]]) -> float:
    """Return Hager and Higham's lower bound on a matrix's 1-norm, which is the one that LAPACK takes."""
    size, rows = len(columns), list(zip(*columns, strict=True))
    image, chosen = [sum(row) / size for row in rows], None
    for _ in range(4):
        signs = [1.0 if entry > 0 else -1.0 for entry in image]
        slopes = [abs(sum(map(operator.mul, signs, column))) for column in columns]
        if chosen is not None and slopes[chosen] == max(slopes):
            break
        chosen = max(range(size), key=slopes.__getitem__)
        previous, image = image, columns[chosen]
        if sum(map(abs, image)) <= sum(map(abs, previous)) or signs == [
            1.0 if e > 0 else -1.0 for e in image
        ]:
            break
    alternating = [(-1) ** i * (1 + i / max(size - 1, 1)) for i in range(size)]
    extra = 2 * sum(abs(sum(map(operator.mul, alternating, row))) for row in rows) / (3 * size)
    return max(extra, sum(map(abs, image)))
