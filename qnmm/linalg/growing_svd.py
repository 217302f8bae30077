"""The SVD of a tall matrix R = U diag(σ) Vᵀ that grows by a column at a time."""

from abc import ABC, abstractmethod

import numpy as np

from qnmm.core.errors import AccelerationError
from qnmm.core.types import Matrix, Vector
from qnmm.linalg import blas


class GrowingSVD(ABC):
    """Room for `capacity` columns of `size` entries."""

    def __init__(self, size: int, capacity: int) -> None:
        self._vectors = np.empty((capacity, size))
        self.count = 0

    def clear(self) -> None:
        """Forget every column."""
        self.count = 0

    @abstractmethod
    def append(self, column: Vector) -> None:
        """Add a column on the right."""

    @abstractmethod
    def decompose(self, target: Vector) -> tuple[Vector, Matrix, Vector]:
        """Return σ, Vᵀ and Uᵀ`target`."""

    @abstractmethod
    def apply(self, weights: Vector) -> Vector:
        """Return R`weights`."""


class RepeatedSVD(GrowingSVD):
    """A fresh SVD each time, as in R."""

    def append(self, column: Vector) -> None:
        self._vectors[self.count] = column
        self.count += 1

    def decompose(self, target: Vector) -> tuple[Vector, Matrix, Vector]:
        return _svd(self._vectors[: self.count].T, target)

    def apply(self, weights: Vector) -> Vector:
        return blas.combine(weights, self._vectors[: self.count])


class UpdatedSVD(GrowingSVD):
    """R = QT, extended by Gram-Schmidt, so that only the small triangle T is ever decomposed."""

    def __init__(self, size: int, capacity: int) -> None:
        super().__init__(size, capacity)
        self._triangle = np.zeros((capacity, capacity))

    def append(self, column: Vector) -> None:
        k = self.count
        basis, new = self._vectors[:k], self._vectors[k]
        new[:], self._triangle[:k, k] = column, 0.0
        for _ in range(2 if k else 0):  # One pass loses orthogonality on nearly dependent columns.
            overlap = blas.products(basis, new)
            new -= blas.combine(overlap, basis)
            self._triangle[:k, k] += overlap
        self._triangle[k, k] = length = blas.norm(new)
        if length > 0:
            new /= length
        self.count += 1

    def decompose(self, target: Vector) -> tuple[Vector, Matrix, Vector]:
        k = self.count
        return _svd(self._triangle[:k, :k], blas.products(self._vectors[:k], target))

    def apply(self, weights: Vector) -> Vector:
        k = self.count
        return blas.combine(self._triangle[:k, :k] @ weights, self._vectors[:k])


def _svd(matrix: Matrix, target: Vector) -> tuple[Vector, Matrix, Vector]:
    if not np.isfinite(matrix).all():
        raise AccelerationError("the residuals are not finite")
    U, sigma, Vt = np.linalg.svd(matrix, full_matrices=False)
    return sigma, Vt, target.dot(U)
