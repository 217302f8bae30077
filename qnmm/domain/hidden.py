"""Edges that a short flat vector may hide: a covariance packed as a triangle, and an implicit last weight.

Far too many runs of entries look like one by chance to hold them all. But EM never leaves a real edge, so one
map call tells whether an edge that a run has reached is real.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qnmm.core.types import Matrix, Vector
from qnmm.domain.matrices import correlations, least_eigenvalues, scales
from qnmm.domain.sums import Positions

LONGEST_VECTOR, _LARGEST_ORDER = 60, 5
# Among so few entries, any three may be two variances and their covariance.
_ANY_PLACE = 8
# A probe is put this near an edge, and its image must stay that near.
_PLACED, _STAYED = 1e-8, 1e-5
# An edge counts if the first image was this far from it, and the run has come far nearer.
_NEAR = 1e-2


@dataclass(frozen=True, eq=False)
class Remainder:
    """Weights whose sum stays below 1."""

    members: Positions

    def margin(self, x: Vector) -> float:
        """Return the implicit weight."""
        return float(1 - x[self.members].sum())

    def place(self, y: Vector, beyond: Vector) -> None:
        """Move `y` to the edge that `beyond` has reached, in place."""
        y[self.members] *= (1 - _PLACED) / y[self.members].sum()


@dataclass(frozen=True, eq=False)
class Triangle:
    """A matrix whose square of positions, `members`, repeats those off the diagonal."""

    members: Positions

    def margin(self, x: Vector) -> float:
        """Return the least eigenvalue of the correlations."""
        return float(least_eigenvalues(x[self.members]))

    def place(self, y: Vector, beyond: Vector) -> None:
        """Move `y` to the edge that `beyond` has reached, in place."""
        identity = np.eye(len(self.members))
        apart = correlations(beyond[self.members]) * (1 - identity)
        singular = identity + apart * (1 - _PLACED) / -np.linalg.eigvalsh(apart)[0]
        placed = singular * scales(y[self.members])
        # A covariance may have stayed within ±1 by chance, and no probe passes such a limit.
        y[self.members] = placed / max(1.0, np.abs(placed * (1 - identity)).max())


Edge = Remainder | Triangle


def has_stayed(edge: Edge, image: Vector) -> bool:
    """Return whether the image of a point that was placed on `edge` is still there."""
    entries = image[edge.members]
    # A clip puts several entries on one number, and that alone can make a triangle singular.
    if isinstance(edge, Triangle) and np.count_nonzero(entries == entries.diagonal()) > len(entries):
        return False
    return abs(edge.margin(image)) < _STAYED


def may_be_outranked(edge: Edge, first: Vector, x: Vector) -> bool:
    """Return whether `x` has crossed a triangle of adjacent entries, and one of its variances is vanishing.

    That variance makes many triples look singular by chance, and those can all be nearer than the real one.
    """
    at = edge.members
    if not isinstance(edge, Triangle) or np.ptp(at) >= np.unique(at).size:
        return False
    return bool((x[at] < _NEAR * first[at]).diagonal().any()) and edge.margin(x) < 0


def reached_edges(first: Vector, x: Vector, is_free: NDArray[np.bool_], calls: Matrix) -> list[Edge]:
    """Return the edges that `x` has neared or crossed since the `first` image, the nearest first.

    `calls` holds pairs of a point and its image. An edge that the map has crossed outwards is not real.
    """
    is_share = is_free & (first >= 0) & (first <= 1) & (x <= 1)
    found = [*_remainders(first, x, is_share, calls), *_triangles(first, x, is_free, calls)]
    return [edge for _, edge in sorted(found, key=lambda pair: abs(pair[0]))]


def _is_never_crossed(margins: Matrix) -> NDArray[np.bool_]:
    before, after = margins.swapaxes(0, 1)
    return np.asarray(~((before > 0) & (after < -_STAYED)).any(0))


def _remainders(
    first: Vector, x: Vector, is_share: NDArray[np.bool_], calls: Matrix
) -> Iterator[tuple[float, Edge]]:
    """Weights are a block, so they open or close a stretch of entries in [0, 1]."""
    borders = np.flatnonzero(np.diff(is_share, prepend=False, append=False)).reshape(-1, 2)
    for start, end in borders:
        forwards = np.arange(start, end)
        for stretch in (forwards, forwards[:0:-1]):
            at_first, now, margins = (1 - points[..., stretch].cumsum(-1) for points in (first, x, calls))
            is_reached = (at_first > _NEAR) & (now < _NEAR**2) & _is_never_crossed(margins)
            yield from (
                (now[last], Remainder(stretch[: last + 1])) for last in np.flatnonzero(is_reached) if last
            )


def _triangles(
    first: Vector, x: Vector, is_free: NDArray[np.bool_], calls: Matrix
) -> Iterator[tuple[float, Edge]]:
    for stack in _packings(x.size):
        stack = stack[is_free[stack].all((1, 2)) & (first[stack.diagonal(axis1=1, axis2=2)] > 0).all(1)]
        if len(stack):
            at_first, now = least_eigenvalues(np.array([first[stack], x[stack]]))
            is_reached = (at_first > _NEAR) & (now < _NEAR * at_first) & (x[stack[:, 0, 1]] != 0)
            stack, now = stack[is_reached], now[is_reached]
            is_kept = _is_never_crossed(least_eigenvalues(calls[..., stack]))
            yield from zip(now[is_kept], map(Triangle, stack[is_kept]), strict=True)


@functools.cache
def _packings(size: int) -> list[Positions]:
    """Return, for each order, every place of a triangle by rows, by columns, or with its diagonal first."""
    stacks = []
    if 3 <= size <= _ANY_PLACE:
        triples = (t for t in itertools.permutations(range(size), 3) if t[0] < t[2])
        stacks.append(np.array([[[a, b], [b, c]] for a, b, c in triples]))
    for order in range(2 + len(stacks), _LARGEST_ORDER + 1):
        count, squares = order * (order + 1) // 2, []
        diagonal_first = np.hstack([np.diag_indices(order), np.triu_indices(order, 1)])
        for rows, columns in (np.tril_indices(order), np.triu_indices(order), diagonal_first):
            square = np.empty((order, order), np.intp)
            square[rows, columns] = square[columns, rows] = np.arange(count)
            squares.append(square)
        if count <= size:
            places = np.arange(size - count + 1)[:, None, None, None] + np.unique(squares, axis=0)
            stacks.append(places.reshape(-1, order, order))
    return stacks
