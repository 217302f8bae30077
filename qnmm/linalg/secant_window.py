"""ZAL's memory: the last q pairs of successive differences, u = F(x) − x and v = F(F(x)) − F(x)."""

from collections import deque

import numpy as np

from qnmm.core.types import Vector
from qnmm.linalg import blas, r_order
from qnmm.linalg.lu import inverse


class SecantWindow:
    """The columns of U and V from the oldest to the newest, with Uᵀ(U − V) kept up to date."""

    _dot = staticmethod(blas.dot)

    def __init__(self, capacity: int) -> None:
        self._U: deque[Vector] = deque(maxlen=capacity)
        self._V: deque[Vector] = deque(maxlen=capacity)
        self._gaps: deque[Vector] = deque(maxlen=capacity)
        self._system: list[list[float]] = []

    def push(self, u: Vector, v: Vector) -> None:
        """Keep a pair, in place of the oldest if full. The vectors must not change afterwards."""
        dot, system, gap = self._dot, self._system, u - v
        if len(system) == self._U.maxlen:
            system = [row[1:] for row in system[1:]]
        self._U.append(u)
        self._V.append(v)
        self._gaps.append(gap)
        for row, older in zip(system, self._U, strict=False):
            row.append(float(dot(older, gap)))
        system.append([float(dot(u, each)) for each in self._gaps])
        self._system = system

    def correction(self) -> Vector:
        """Return V(Uᵀ(U − V))⁻¹Uᵀ(−u), for the newest u, as a new array; or raise SingularMatrixError."""
        weights, dot, newest = inverse(self._system), self._dot, self._U[-1]
        return self._multiply(weights, [0.0 - dot(u, newest) for u in self._U])

    def _multiply(self, matrix: list[list[float]], vector: list[float]) -> Vector:
        return blas.weighted_sum(np.dot(matrix, vector).tolist(), self._V)


class OrderedSecantWindow(SecantWindow):
    """The same in R's order, which multiplies V by the inverse first."""

    _dot = staticmethod(r_order.dot)

    def _multiply(self, matrix: list[list[float]], vector: list[float]) -> Vector:
        terms = np.array(matrix)[:, :, None] * np.array(self._V)[:, None]
        return r_order.combine(np.array(vector), r_order.sum_rows(terms))
