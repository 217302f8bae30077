"""BQN's matrix H: −I at first, then changed as little as possible to satisfy HV = U."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from qnmm.core.types import Matrix, Vector
from qnmm.linalg import blas, r_order
from qnmm.linalg.lu import LU, inverse
from qnmm.linalg.memory import require_room


class InverseJacobian(Protocol):
    """An approximation H of the inverse Jacobian of G(x) = F(x) − x."""

    def update(self, U: Matrix, V: Matrix, fresh: Sequence[int]) -> None:
        """Add (U − HV)(VᵀV)⁻¹Vᵀ to H. Only the pairs numbered in `fresh` are new since the last update."""

    def apply(self, u: Vector) -> Vector:
        """Return Hu."""


class DenseInverseJacobian:
    """H entry by entry, updated as R writes it: H − (HV)Z + UZ, with Z = (VᵀV)⁻¹Vᵀ."""

    def __init__(self, size: int) -> None:
        require_room(size, 3 * size * size)
        # Holding Hᵀ makes Hu a sum of rows, which NumPy adds in R's order.
        self._transpose = -np.eye(size)
        self._terms = np.empty((size, size))

    def apply(self, u: Vector) -> Vector:
        return r_order.sum_rows(np.multiply(u[:, None], self._transpose, self._terms))

    def update(self, U: Matrix, V: Matrix, fresh: Sequence[int]) -> None:
        # An outer product has no sum to reorder, so any BLAS gives R's bits, and sooner than broadcasting.
        transpose, v = self._transpose, V[0]
        if len(V) == 1 and 1e-290 < (vv := r_order.dot(v, v)) < 1e290:
            z = (v / vv)[:, None]
            transpose -= z.dot(self.apply(v)[None], self._terms)
            transpose += z.dot(U, self._terms)
        else:
            Z = LU(r_order.gram(V).tolist()).solve(list(V))
            transpose -= self._outer_sum(Z, [self.apply(v) for v in V])
            transpose += self._outer_sum(Z, list(U))

    def _outer_sum(self, left: list[Vector], right: list[Vector]) -> Matrix:
        total: Matrix = left[0][:, None].dot(right[0][None], self._terms)
        for i in range(1, len(left)):
            total += left[i][:, None].dot(right[i][None])
        return total


class LowRankInverseJacobian:
    """H as a base plus Σ wᵢzᵢᵀ. The base is −I until a dense matrix is cheaper than the terms.

    Pairs that H already satisfies add nothing, so an update adds one term whatever the number of pairs.
    """

    _BLOCK = 16

    def __init__(self, size: int) -> None:
        self._size = size
        self._dense: Matrix | None = None
        self._blocks: list[tuple[Matrix, Matrix]] = []
        self._rank = 0

    def apply(self, u: Vector) -> Vector:
        product = -u if self._dense is None else self._dense @ u
        for W, Z in self._terms():
            product += blas.combine(blas.products(Z, u), W)
        return product

    def update(self, U: Matrix, V: Matrix, fresh: Sequence[int]) -> None:
        weights = np.array(inverse(blas.gram(V).tolist()))
        misses = [U[i] - self.apply(V[i]) for i in fresh]
        for i, miss in zip(fresh, misses, strict=True):
            self._append(miss, blas.combine(weights[i], V))

    def _terms(self) -> list[tuple[Matrix, Matrix]]:
        used = range(self._rank, 0, -self._BLOCK)
        return [(W[:count], Z[:count]) for (W, Z), count in zip(self._blocks, used, strict=True)]

    def _append(self, w: Vector, z: Vector) -> None:
        if self._rank % self._BLOCK == 0:
            self._make_room()
        W, Z = self._blocks[-1]
        W[self._rank % self._BLOCK], Z[self._rank % self._BLOCK] = w, z
        self._rank += 1

    def _make_room(self) -> None:
        size = self._size
        if self._dense is None and 2 * self._rank >= size:
            require_room(size, size * (size + 2 * self._rank))
            self._dense = np.diag(np.full(size, -1.0))
        if self._dense is None:
            require_room(size, 2 * size * (self._rank + self._BLOCK))
        else:
            for W, Z in self._terms():
                for start in range(0, size, 256):
                    self._dense[start : start + 256] += W[:, start : start + 256].T @ Z
            self._blocks, self._rank = [], 0
        self._blocks.append((np.empty((self._BLOCK, size)), np.empty((self._BLOCK, size))))
