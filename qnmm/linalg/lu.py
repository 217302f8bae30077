"""R's ``solve`` for the small systems of secant methods, with its rounding and its test for singularity."""

import math
from typing import TypeVar

import numpy as np

from qnmm.core.errors import SingularMatrixError
from qnmm.core.types import Vector

Row = TypeVar("Row", float, Vector)

_EPSILON = 2.0**-52
_TINY = 2.0**-1022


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
        _check_condition(matrix, factors)

    def solve(self, right: list[Row]) -> list[Row]:
        """Return the rows of A⁻¹B from the rows of B, which are numbers or vectors."""
        factors = self._factors
        rows = [right[i] for i in self._order]
        size = len(rows)
        for k in range(size):
            for i in range(k + 1, size):
                rows[i] = rows[i] - factors[i][k] * rows[k]
        for k in reversed(range(size)):
            rows[k] = rows[k] / factors[k][k]
            for i in range(k):
                rows[i] = rows[i] - factors[i][k] * rows[k]
        return rows


def inverse(matrix: list[list[float]]) -> list[list[float]]:
    """Return R's ``solve(matrix)``."""
    if len(matrix) == 2 and (result := _inverse_of_regular_2x2(matrix)):
        return result
    solve, indices = LU(matrix).solve, range(len(matrix))
    columns = [solve([float(i == j) for i in indices]) for j in indices]
    return [list(row) for row in zip(*columns, strict=True)]


def _inverse_of_regular_2x2(matrix: list[list[float]]) -> list[list[float]] | None:
    """`LU` unrolled for the default two secants; None if the matrix is anywhere near singular."""
    (a, b), (c, d) = matrix
    swapped = abs(c) > abs(a)
    if swapped:
        a, b, c, d = c, d, a, b
    if not 1e-150 < abs(a) < 1e150:
        return None
    multiplier = c * (1 / a)
    pivot = d - multiplier * b
    size = 2 * abs(a) + abs(b) + abs(d)
    if not abs(a * pivot) > 4 * _EPSILON * size * size:
        return None
    lower_left, lower_right = (0.0 - multiplier) / pivot, 1 / pivot
    upper_left, upper_right = (1 - b * lower_left) / a, (0.0 - b * lower_right) / a
    if swapped:
        return [[upper_right, upper_left], [lower_right, lower_left]]
    return [[upper_left, upper_right], [lower_left, lower_right]]


def _check_condition(matrix: list[list[float]], factors: list[list[float]]) -> None:
    column_sums = [sum(map(abs, column)) for column in zip(*matrix, strict=True)]
    if not all(map(math.isfinite, column_sums)):
        raise SingularMatrixError("the linear system is not finite")
    one_norm = max(column_sums)
    # The determinant bounds the condition number, which spares most systems LAPACK's estimate.
    determinant = math.prod(abs(row[i]) / one_norm for i, row in enumerate(factors))
    if determinant > 4 * len(factors) * _EPSILON and one_norm > 1e-290:
        return
    from scipy.linalg.lapack import dgecon

    rcond = dgecon(np.array(factors), one_norm)[0]
    if rcond < _EPSILON:
        raise SingularMatrixError(f"the linear system is singular (reciprocal condition {rcond:.3g})")
