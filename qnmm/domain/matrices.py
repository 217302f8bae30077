"""The symmetric matrices that a map keeps, positive definite or not: parts, stacks, or blocks of a vector."""

import math
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qnmm.core.types import Vector
from qnmm.domain.limits import REACH
from qnmm.domain.sums import Positions

# Flattened matrices are looked for in vectors up to this size.
_BLOCKS_UP_TO = 20_000
# A correlation matrix with a smaller eigenvalue is singular for all that rounding can tell.
_SINGULAR = 1e-12
# If the map was given one within the first of these, it may stray as far as the second, and is still kept.
_NEARLY_SINGULAR, _STRAY = 1e-6, -1e-9


class Matrices:
    """A stack of matrices that have been symmetric in every image.

    Attributes
    ----------
    members : ndarray of int, shape (n, k, k)
        The positions of their entries.
    definite : ndarray of int, shape (m, k, k)
        The same for those that have also been positive definite.
    """

    def __init__(self, members: Positions, definite: Positions, rounding: float) -> None:
        self.members, self.definite, self._rounding = members, definite, rounding
        self._mirrored = members.swapaxes(1, 2).copy()

    def kept_by(self, x: Vector, image: Vector) -> Self | None:
        """Return what the image of `x` keeps too, or None if that is nothing."""
        is_symmetric = _is_symmetric(image[self.members], self._rounding)
        if is_symmetric.all() and _has_cholesky(image[self.definite]):
            return self
        stack = image[self.definite]
        floor = np.where(least_eigenvalues(x[self.definite]) < _NEARLY_SINGULAR, _STRAY, _SINGULAR)
        definite = self.definite[_is_symmetric(stack, self._rounding) & (least_eigenvalues(stack) > floor)]
        return (
            type(self)(self.members[is_symmetric], definite, self._rounding) if is_symmetric.any() else None
        )

    def contains(self, x: Vector) -> bool:
        """Return whether the definite matrices are so in `x`."""
        stack = x[self.definite]
        return _has_cholesky(stack) or bool(least_eigenvalues(stack).min() > _STRAY)

    def symmetrise(self, y: Vector) -> None:
        """Make the matrices of `y` symmetric to the bit, in place."""
        y[self.members] = 0.5 * (y[self.members] + y[self._mirrored])

    def has_room(self, y: Vector, anchor: Vector) -> bool:
        """Return whether no variance of `y`, in any direction, is below a tenth of the anchor's."""
        return _has_cholesky(y[self.definite] - anchor[self.definite] / REACH)

    def is_alike(self, x: Vector, other: Vector) -> bool:
        """Return whether two points' variances agree to 1% in every direction."""
        gap, slack = (x - other)[self.definite], 0.01 * x[self.definite]
        return _has_cholesky(slack + gap) and _has_cholesky(slack - gap)

    def bend(self, y: Vector, anchor: Vector) -> Vector:
        """Return a copy of `y` that follows the curved edge which a straight step from `anchor` cuts.

        Each eigenvalue gets what the step meant for it to first order, and at least a tenth of the anchor's.
        """
        bent, new, old = y.copy(), np.clip(y[self.definite], -1e150, 1e150), anchor[self.definite]
        scale = scales(old)
        (before, axes), (after, new_axes) = np.linalg.eigh(old / scale), np.linalg.eigh(new / scale)
        meant = np.sort(np.maximum((new / scale @ axes * axes).sum(1), np.abs(before) / REACH))
        raised = (new_axes * np.maximum(after, meant)[:, None]) @ new_axes.swapaxes(1, 2)
        bent[self.definite] = correlations(raised) * scales(new)
        self.symmetrise(bent)
        return bent


def find_matrices(
    parts: Sequence[Positions], first: Vector, second: Vector, rounding: float
) -> list[Matrices]:
    """Return the matrices that are symmetric in two images, a stack for each order."""
    by_order: dict[int, list[Positions]] = {}
    for part in parts:
        is_taken = np.zeros(second.size, bool)
        for stack in _candidates(part.squeeze(), second, rounding):
            is_kept = _is_symmetric(first[stack], rounding) & _is_symmetric(second[stack], rounding)
            for matrix in stack[is_kept]:
                if not is_taken[matrix].any():
                    is_taken[matrix] = True
                    by_order.setdefault(len(matrix), []).append(matrix)
    stacks = map(np.array, by_order.values())
    return [Matrices(s, s[_is_definite(first[s]) & _is_definite(second[s])], rounding) for s in stacks]


def _candidates(part: Positions, image: Vector, rounding: float) -> Iterator[Positions]:
    """Yield stacks that may be symmetric: on two axes of one length, or flattened, the largest first."""
    for row in reversed(range(part.ndim)):
        for column in reversed(range(row)):
            if (order := part.shape[row]) == part.shape[column]:
                yield np.moveaxis(part, (row, column), (-2, -1)).reshape(-1, order, order)
    if part.ndim == 1 and 4 <= part.size <= _BLOCKS_UP_TO:
        entries = image[part]
        slack = rounding * np.abs(entries)
        may_open = (entries[:-1] > 0) & (np.abs(entries[:-1] - entries[1:]) > slack[1:]) & (entries[1:] != 0)
        for order in range(math.isqrt(part.size), 1, -1):
            count = part.size - order * order + 1
            is_mirrored = (
                np.abs(entries[1 : count + 1] - entries[order : count + order]) <= slack[1 : count + 1]
            )
            for start in np.flatnonzero(is_mirrored & may_open[:count]):
                yield part[start : start + order * order].reshape(1, order, order)


def _is_symmetric(stack: NDArray[np.float64], rounding: float) -> NDArray[np.bool_]:
    # Solving an ill-conditioned system leaves a covariance far less symmetric than one rounding would.
    gaps = np.abs(stack - stack.swapaxes(1, 2)).max((1, 2), initial=0.0)
    is_symmetric: NDArray[np.bool_] = gaps <= max(rounding, 1e-9) * np.abs(stack).max((1, 2), initial=0.0)
    return is_symmetric


def scales(stack: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the product of two standard deviations for each entry."""
    spreads = np.sqrt(np.maximum(stack.diagonal(axis1=-2, axis2=-1), 1e-150))
    products: NDArray[np.float64] = spreads[..., None] * spreads[..., None, :]
    return products


def correlations(stack: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the matrices scaled to a unit diagonal, where that is positive."""
    return np.clip(stack / scales(stack), -1e3, 1e3)


def least_eigenvalues(stack: NDArray[np.float64]) -> Vector:
    """Return the least eigenvalue of each matrix's correlations."""
    if stack.shape[-1] == 2:  # Thousands of these are looked at, and LAPACK takes microseconds for each.
        (a, b), (_, c) = np.moveaxis(correlations(stack), (-2, -1), (0, 1))
        return np.asarray((a + c) / 2 - np.hypot((a - c) / 2, b))
    return np.asarray(np.linalg.eigvalsh(correlations(stack))[..., 0], float)


def _is_definite(stack: NDArray[np.float64]) -> NDArray[np.bool_]:
    return least_eigenvalues(stack) > _SINGULAR


def _has_cholesky(stack: NDArray[np.float64]) -> bool:
    try:
        np.linalg.cholesky(stack)
    except np.linalg.LinAlgError:
        return False
    return True
