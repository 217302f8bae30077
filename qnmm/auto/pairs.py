"""The vectors of the secant model, and their inner products."""

import weakref

import numpy as np

from qnmm.core.types import Vector
from qnmm.domain.coordinates import Visit
from qnmm.linalg.blas import PIECE, pieces
from qnmm.linalg.direct import add_multiple, fortran

# With more entries than this in its steps, a table is cheaper to mend than to compute.
_LARGE = 6000
# Rounding builds up in it, so it is mended at most so often in a row.
_MENDS = 15


class Pairs:
    """Up to `capacity` pairs of a step s and the change y that it made in the residual r.

    S, r and Y share one array, so that one product measures them and another combines them.

    Attributes
    ----------
    rows : ndarray
        Room for S, then r, then as much of Y as is in use.
    r, Y : ndarray
    pairs : list of (s, y)
    table : ndarray
        The inner product of each row with each step, in the metric of the visit last measured.
    with_steps, with_residual, with_changes : ndarray
        Its three parts, flat: S Sᵀ, S r and Y Sᵀ.
    """

    def __init__(self, size: int, capacity: int) -> None:
        self._capacity, self._room = capacity, np.full((2 * capacity + 1, size), 0.0)
        self.r = self._room[capacity]
        self.pairs = list(zip(self._room[:capacity], self._room[capacity + 1 :], strict=True))
        self._visit: weakref.ref[Visit]
        self.use(0)

    def use(self, count: int) -> None:
        """Work with the first so many pairs."""
        self._mends_left, first_change = 0, self._capacity + 1
        self._S, self.rows = self._room[:count], self._room[: first_change + count]
        self.Y = self.rows[first_change:]
        self.table = np.empty((first_change + count, count))
        self._entries, self.with_residual = self.table.ravel(), self.table[self._capacity]
        self.with_steps, self.with_changes = self._entries[: count**2], self._entries[first_change * count :]

    def fold(self, leaving: int, heir: int, share: float) -> None:
        """Add a multiple of one pair to another."""
        (s, y), (heirs_s, heirs_y) = self.pairs[leaving], self.pairs[heir]
        add_multiple(heirs_s, share, s)
        add_multiple(heirs_y, share, y)
        if self._mends_left:
            length, count = self.table.shape
            fortran.daxpy(self._entries, self._entries, length, share, leaving, count, heir, count)
            for part in (self.with_steps, self.with_changes):
                fortran.daxpy(part, part, count, share, leaving * count, 1, heir * count)

    def measure(self, visit: Visit) -> None:
        """Have the table stand for a visit. No pair has changed since it was last filled."""
        if self._visit() is not visit:
            self._fill(visit)

    def measure_pair(self, slot: int, old: Visit, new: Visit) -> None:
        """The same for `new`, after the step to it from `old` has been written into a slot."""
        if self._mends_left and self._visit() is old and self._is_in(new.metric):
            self._mend(slot, new)
        else:
            self._fill(new)

    def _turn_to(self, visit: Visit) -> None:
        # References to visits and metrics are weak, so that old vectors are freed.
        self._visit, self.r[:] = weakref.ref(visit), visit.r

    def _fill(self, visit: Visit) -> None:
        self._turn_to(visit)
        S, rows, metric = self._S, self.rows, visit.metric
        if S.size <= _LARGE:
            rows.dot((S if metric is None else S * metric).T, self.table)
            return
        self.table[:] = 0.0
        for piece in pieces(self.r.size, PIECE):
            self.table += rows[:, piece] @ _weigh(S, metric, piece).T
        self._mends_left, self._metric = _MENDS, None if metric is None else weakref.ref(metric)

    def _is_in(self, metric: Vector | None) -> bool:
        return self._metric is None if metric is None else bool(self._metric and self._metric() is metric)

    def _mend(self, slot: int, visit: Visit) -> None:
        self._turn_to(visit)
        s, table, count = self.pairs[slot][0], self.table, len(self._S)
        with_s, with_r = np.zeros(len(table)), np.zeros(count)
        for piece in pieces(s.size, PIECE):
            with_s += self.rows[:, piece] @ _weigh(s, visit.metric, piece)
            with_r += self._S[:, piece] @ _weigh(self.r, visit.metric, piece)
        # The new y is the change in r, and so are its products.
        table[self._capacity + 1 + slot] = with_r - self.with_residual
        table[slot], table[self._capacity], table[:, slot] = with_s[:count], with_r, with_s
        self._mends_left -= 1


def _weigh(v: Vector, metric: Vector | None, piece: slice) -> Vector:
    return v[..., piece] if metric is None else v[..., piece] * metric[piece]
