"""How far a point is from the edges of its domain: each entry's nearest limit, each matrix's singularity."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qnmm.core.types import Vector
from qnmm.domain.hidden import Remainder
from qnmm.domain.limits import Limits
from qnmm.domain.matrices import Matrices
from qnmm.domain.sums import Sums


class Gaps:
    """The edges nearest to `point`: one for each limited entry, axis of a definite matrix, and remainder.

    Attributes
    ----------
    magnitudes : ndarray
        The size of the numbers from which each gap is computed, which decides its rounding.
    """

    def __init__(
        self,
        point: Vector,
        limits: Limits,
        sums: Sequence[Sums],
        matrices: Sequence[Matrices],
        remainders: Sequence[Remainder],
    ) -> None:
        self._point, self._sums, self._remainders = point, sums, remainders
        self._rooms = below, above = point - limits.lower, limits.upper - point
        is_limited = (np.minimum(below, above) < np.inf) & (below + above > 0)
        for stack in matrices:
            is_limited[stack.members] = False
        self._at = np.flatnonzero(is_limited)
        self._ends = np.where(below <= above, limits.lower, limits.upper)[self._at]
        self._inwards = np.where(below <= above, 1.0, -1.0)[self._at]
        # A matrix's gaps are its variances along its own axes: it may vanish along several at once.
        self._matrices = [(stack.definite, np.linalg.eigh(point[stack.definite])[1]) for stack in matrices]
        magnitudes = [np.abs(point[self._at])]
        magnitudes += [_variances(np.abs(point[at]), np.abs(axes)) for at, axes in self._matrices]
        self.magnitudes: Vector = np.concatenate([*magnitudes, np.ones(len(remainders))])

    def measure(self, x: Vector) -> Vector:
        """Return the distance of `x` from each edge."""
        variances = (_variances(x[at], axes) for at, axes in self._matrices)
        remainders = [edge.margin(x) for edge in self._remainders]
        return np.concatenate([self._inwards * (x[self._at] - self._ends), *variances, remainders])

    def units(self, first: Vector) -> Vector:
        """Return the scale of each gap: its size in the `first` image, or for a share of a sum, that sum."""
        scaled = np.zeros(first.size)
        for sums in self._sums:
            scaled[sums.members] = sums.totals.repeat(sums.lengths)
        units = self.measure(first)
        units[: self._at.size] = np.maximum(units[: self._at.size], scaled[self._at])
        return np.where(units > 0, units, 1.0)  # An entry that began on its limit shows no scale.

    def lift(self, amounts: Vector, point: Vector | None = None) -> Vector:
        """Return the point, or another, moved inwards from each edge."""
        point = self._point if point is None else point
        lifted = point.copy()
        for_entries, amounts = np.split(amounts, [self._at.size])
        lifted[self._at] += self._inwards * for_entries
        for at, axes in self._matrices:
            for_stack, amounts = np.split(amounts, [axes.shape[0] * axes.shape[1]])
            rise = (axes * for_stack.reshape(-1, 1, axes.shape[1])) @ axes.swapaxes(1, 2)
            lifted[at] += 0.5 * (rise + rise.swapaxes(1, 2))
        for edge, amount in zip(self._remainders, amounts, strict=True):
            lifted[edge.members] *= 1 - amount
        for sums in self._sums:  # The other entries of a sum offer half of the room that they have.
            at, raised = sums.members, (lifted - point)[sums.members]
            is_rising = sums.add_up(raised).repeat(sums.lengths) > 0
            below, above = (np.minimum(room[at], np.abs(lifted[at]) + 1) for room in self._rooms)
            lifted[at] += 0.5 * np.where(is_rising, -below, above) * (raised == 0)
            sums.balance(lifted, point)
        return lifted


def _variances(stack: NDArray[np.float64], axes: NDArray[np.float64]) -> Vector:
    variances: Vector = (stack @ axes * axes).sum(1).ravel()
    return variances
