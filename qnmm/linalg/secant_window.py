"""ZAL's memory: the last q pairs of successive differences, u = F(x) − x and v = F(F(x)) − F(x)."""

from typing import Protocol

import numpy as np

from qnmm.core.types import Matrix, Vector
from qnmm.linalg import blas, r_order
from qnmm.linalg.lu import inverse


class SecantWindow(Protocol):
    """The matrices U and V, made from their first q pairs."""

    def push(self, u: Vector, v: Vector) -> None:
        """Replace the oldest pair."""

    def correction(self, residual: Vector) -> Vector:
        """Return V(Uᵀ(U − V))⁻¹Uᵀ`residual` as a new array, or raise SingularMatrixError."""


class OrderedSecantWindow:
    """The pairs from the oldest to the newest, multiplied in R's order."""

    def __init__(self, U: Matrix, V: Matrix) -> None:
        self._U, self._V = U.copy(), V.copy()
        # U − V with the residual below it, so that one product gives every inner product needed.
        self._right = np.empty((len(U) + 1, U.shape[1]))

    def push(self, u: Vector, v: Vector) -> None:
        U, V = self._U, self._V
        U[:-1], V[:-1] = U[1:], V[1:]
        U[-1], V[-1] = u, v

    def correction(self, residual: Vector) -> Vector:
        np.subtract(self._U, self._V, self._right[:-1])
        self._right[-1] = residual
        products = r_order.products(self._U, self._right)
        weights = np.array(inverse(products[:, :-1].tolist()))
        return r_order.combine(products[:, -1], r_order.sum_rows(weights[:, :, None] * self._V[:, None]))


class CachedSecantWindow:
    """The pairs in a ring, with Uᵀ(U − V) kept up to date one row and column at a time."""

    def __init__(self, U: Matrix, V: Matrix) -> None:
        self._U, self._V, self._gaps = U.copy(), V.copy(), U - V
        self._system = np.array([blas.products(self._gaps, u) for u in U])
        self._oldest = 0

    def push(self, u: Vector, v: Vector) -> None:
        slot = self._oldest
        self._oldest = (slot + 1) % len(self._U)
        self._U[slot], self._V[slot] = u, v
        gap = np.subtract(u, v, self._gaps[slot])
        self._system[slot], self._system[:, slot] = blas.products(self._gaps, u), blas.products(self._U, gap)

    def correction(self, residual: Vector) -> Vector:
        weights = np.dot(inverse(self._system.tolist()), blas.products(self._U, residual))
        return blas.combine(weights, self._V)
