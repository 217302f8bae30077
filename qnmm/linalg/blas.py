"""Products and norms on NumPy's BLAS: the fastest, with rounding that depends on the machine."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qnmm.core.errors import SingularMatrixError
from qnmm.core.types import Matrix, Vector
from qnmm.linalg.scalars import less

# Long vectors are worked through in pieces of this many entries, so that temporaries stay in the cache.
PIECE = 16_384


def pieces(size: int) -> Iterator[slice]:
    """Return slices that cover a vector of `size` entries."""
    return (slice(start, start + PIECE) for start in range(0, size, PIECE))


def dot(a: Vector, b: Vector) -> float:
    """Return a·b."""
    product: float = a.dot(b)
    return product


def norm(a: Vector) -> float:
    """Return sqrt(a·a)."""
    return np.float64(math.sqrt(a.dot(a)))


def is_shorter(step: Vector, tol: float) -> bool:
    """Return whether ‖step‖ < tol. NaN fails the run."""
    return less(norm(step), tol, "the length of a step")


def gram(rows: Matrix) -> Matrix:
    """Return the inner products of the rows with each other."""
    return rows @ rows.T


def combine(weights: Vector, rows: Matrix) -> Vector:
    """Return Σ weightsᵢ·rowsᵢ."""
    total: Vector = weights.dot(rows)
    return total


def weighted_sum(weights: Sequence[float], vectors: Sequence[Vector]) -> Vector:
    """Return w₁·v₁ + w₂·v₂ + …, reading each vector once and making no full-length temporary."""
    total = np.empty_like(vectors[0])
    for piece in pieces(len(total)):
        part = np.multiply(vectors[0][piece], weights[0], out=total[piece])
        for weight, vector in zip(weights[1:], vectors[1:], strict=True):
            part += vector[piece] if weight == 1 else weight * vector[piece]
    return total


def lstsq(columns: Matrix, target: Vector) -> Vector:
    """Return the least-squares weights of the vectors in `columns`, by pivoted QR with no rank cut."""
    from scipy.linalg import qr_multiply, solve_triangular

    if not (np.isfinite(columns).all() and np.isfinite(target).all()):
        return np.zeros(len(columns))
    rotated, triangle, order = qr_multiply(columns.T, target, mode="right", pivoting=True)
    if not triangle.diagonal().all():
        raise SingularMatrixError("the differences are exactly dependent")
    weights = np.empty(len(columns))
    weights[order] = solve_triangular(triangle, rotated, check_finite=False)
    return np.where(np.isnan(weights), 0.0, weights)
