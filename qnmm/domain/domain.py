"""Where extrapolated points may lie. Only the map may break what the map has kept."""

import math
from collections.abc import Sequence

import numpy as np

from qnmm.core.functions import Functions
from qnmm.core.layout import Layout
from qnmm.core.types import Vector
from qnmm.domain.box import Box
from qnmm.domain.gaps import Gaps
from qnmm.domain.hidden import LONGEST_VECTOR, Edge, Remainder, reached_edges
from qnmm.domain.limits import REACH, Limits
from qnmm.domain.matrices import Matrices, find_matrices
from qnmm.domain.sums import Positions, Sums, find_sums

# An infeasible step is halved this often.
_HALVINGS = 8
# The share of the way to a boundary that a step may go: some maps never leave it once they are put on it.
SHORT = 0.9
# A gap is spared below this share of its first size, if its step is these shares of it and of the residual.
_DEEP, _SLOW, _IDLE = 1e-2, 1e-2, 3e-3


class Domain:
    """The user's bounds, and what every image so far has kept.

    Attributes
    ----------
    box : Box or None
        The user's bounds.
    limits : Limits
        The range of each entry.
    sums : list of Sums
    matrices : list of Matrices
        Both are found from the first two images.
    remainders : list of Remainder
        These, and packed matrices, are adopted once a run has reached their edges.
    shapes, lengths
        The shape and the number of entries of each part.
    steps_to_spare : int
        The extrapolations that should still pass through `spare`.
    has_invariants : bool
        Whether the user has asked that the map's linear invariants be kept, whatever signs of them it shows.
    first_image : ndarray
        The measure of what is near a limit, and of what is far away.
    """

    def __init__(self, layout: Layout, box: Box | None = None) -> None:
        self.box, self.limits = box, Limits(box or Box(), layout.shapes)
        self.sums: list[Sums] = []
        self.matrices: list[Matrices] = []
        self.remainders: list[Remainder] = []
        self.shapes, self.first_image = layout.shapes, layout.start
        self.lengths = np.array([math.prod(shape) for shape in self.shapes])
        self._latest: Vector | None = None
        self._is_surveyed, self.steps_to_spare = False, 0
        self.has_invariants = self._has_bent = False

    @property
    def has_bent(self) -> bool:
        """Whether an extrapolation may have left the span of the residuals."""
        return self._has_bent or self.limits.has_held

    def note_bend(self) -> None:
        """Put on record that extrapolations leave that span."""
        self._has_bent = True

    def clip(self, image: Vector) -> bool:
        """Bring an image within the user's bounds, in place. Return whether it already was."""
        if self.box is None or self.box.contains(image):
            return True
        image[:] = self.box.clip(image)
        return False

    def learn(self, x: Vector, image: Vector) -> bool:
        """Let go of whatever the finite image of `x` breaks. Return False if it was clipped to the bounds."""
        if image is self._latest:
            return True
        is_inside = True
        if not self.limits.contains(image):
            is_inside = self.clip(image)
            self.limits.widen(image)
        if self._latest is None:
            self.first_image = image
        elif not self._is_surveyed:
            self._survey(self._latest, image)
        else:
            if self.sums:
                self.sums = [kept for sums in self.sums if (kept := sums.kept_by(image))]
            if self.matrices:
                self.matrices = [left for stack in self.matrices if (left := stack.kept_by(x, image))]
            if self.remainders:
                self.remainders = [edge for edge in self.remainders if edge.margin(image) > -1e-12]
        self._latest = image
        return is_inside

    def _survey(self, first: Vector, second: Vector) -> None:
        self._is_surveyed = True
        parts = part_positions(self.shapes)
        rounding = 1e-7 * max(10.0, math.sqrt(second.size)) if is_rounded_to_single(second) else 1e-12
        self.sums = find_sums(parts, first, second, rounding)
        self.matrices = find_matrices(parts, first, second, rounding)

    def reached_edges(self, x: Vector, calls: Sequence[tuple[Vector, Vector]] = ()) -> list[Edge]:
        """Return what may be hidden edges, and lie near `x` or between it and the first image."""
        if not 1 < x.size <= LONGEST_VECTOR:
            return []
        is_free = np.repeat([np.count_nonzero(np.array(s) > 1) < 2 for s in self.shapes], self.lengths)
        known: list[Sums | Matrices | Remainder] = [*self.sums, *self.matrices, *self.remainders]
        for structure in known:
            is_free[structure.members] = False
        return reached_edges(self.first_image, x, is_free, np.reshape(calls, (-1, 2, x.size)))

    def adopt(self, edge: Edge) -> None:
        """Keep extrapolations within an edge that has proved real."""
        if isinstance(edge, Remainder):
            self.remainders.append(edge)
        else:
            self.matrices.append(Matrices(edge.members[None], edge.members[None], 0.0))

    def forget_limits(self) -> None:
        """Unlearn all but the first image's limits: later images may come from outside the model."""
        self.limits, self._has_bent = Limits(self.box or Box(), self.shapes), self.has_bent
        self.limits.widen(self.first_image)

    def contains(self, x: Vector) -> bool:
        """Return whether `x` is within the limits, with its matrices definite."""
        return self.limits.contains(x) and all(stack.contains(x) for stack in self.matrices)

    def gaps(self, x: Vector) -> Gaps:
        """Return the edges that lie nearest to `x`."""
        return Gaps(x, self.limits, self.sums, self.matrices, self.remainders)

    def hold(self, y: Vector, anchor: Vector) -> Vector:
        """Return the extrapolation `y`, which is spent, drawn towards the image `anchor` as needed."""
        self.limits.hold(y, anchor)
        if self.sums:
            self._restore_sums(y, anchor)
        for stack in self.matrices:
            stack.symmetrise(y)
            if not stack.has_room(y, anchor):
                y = self._make_room(stack, y, anchor)
        for edge in self.remainders:
            if (margin := edge.margin(y)) < (room := edge.margin(anchor)) / REACH:
                share = max(0.0, SHORT * room / (room - margin)) if room > margin else 0.0
                y[edge.members] = anchor[edge.members] + share * (y - anchor)[edge.members]
        return y if self.box is None or self.box.contains(y) else self.box.clip(y)

    def spare(self, y: Vector, x: Vector, image: Vector) -> Vector:
        """Return `y`, but no nearer than `image` to an edge that adds next to nothing to the residual at `x`.

        The run would otherwise shorten its residual by crushing the variance on which other entries move.
        """
        self.steps_to_spare -= 1
        gaps = self.gaps(image)
        after = gaps.measure(image)
        fall = np.abs(gaps.measure(x) - after)
        is_idle = fall < np.minimum(_IDLE * np.linalg.norm(image - x), _SLOW * after)
        is_deep = after < _DEEP * gaps.measure(self.first_image)
        missing = (is_idle & is_deep) * np.maximum(after - gaps.measure(y), 0.0)
        return self.hold(gaps.lift(missing, y), image) if missing.any() else y

    def _make_room(self, stack: Matrices, y: Vector, anchor: Vector) -> Vector:
        """Bend the step. Where that breaks a limit or a sum, shorten it."""
        self.note_bend()
        if np.isfinite(y).all():
            bent = stack.bend(y, anchor)
            if self.contains(bent) and not any(sums.broken_by(bent).any() for sums in self.sums):
                return bent
        for _ in range(2 * _HALVINGS):
            if stack.has_room(y := 0.5 * (y + anchor), anchor):
                return y
        return anchor.copy()

    def _restore_sums(self, y: Vector, anchor: Vector) -> None:
        """Rescale, as EM would. Where that breaks a limit, shorten the moves; where all fails, stay put."""
        for restore in (Sums.rescale, Sums.balance):
            # Sums that share entries, such as a table's rows and columns, take turns.
            for _ in range(100):
                for sums in self.sums:
                    restore(sums, y, anchor)
                if is_settled := not any(sums.broken_by(y).any() for sums in self.sums[:-1]):
                    break
            if is_settled and (restore is Sums.balance or self.limits.contains(y)):
                return
            self.limits.hold(y, anchor)
        for sums in self.sums:
            y[sums.members] = anchor[sums.members]


def part_positions(shapes: list[tuple[int, ...]]) -> list[Positions]:
    """Return, in the shape of each part, the positions of its entries in the flat vector."""
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    parts = np.split(np.arange(ends[-1]), ends[:-1])
    return [part.reshape(shape, order="F") for part, shape in zip(parts, shapes, strict=True)]


def is_single(x: Vector | float) -> bool:
    """Return whether `x` may have been computed in float32."""
    return float(np.float32(x)) == x if isinstance(x, float) else np.array_equal(x.astype(np.float32), x)


def is_rounded_to_single(x: Vector) -> bool:
    """Return whether `x` shows float32's rounding. Numbers as short as 0.5 show nothing."""
    return is_single(x) and not np.array_equal(x.astype(np.float16), x)


def admit(fn: Functions, y: Vector, anchor: Vector) -> Vector | None:
    """Return a point at or towards `y` that the user's functions call feasible, or None if none was found."""
    model = fn.model
    if model.pconstr is None:
        if model.project is not None:
            return fn.project(y)
        if model.boundary is None:
            return y
        return anchor + min(1.0, SHORT * fn.boundary(anchor, y - anchor)[1]) * (y - anchor)
    if fn.feasible(y):
        return y
    if model.project is not None:
        projected = fn.project(y)
        for candidate in (anchor + SHORT * (projected - anchor), projected):
            if fn.feasible(candidate):
                return candidate
    for _ in range(_HALVINGS):
        y = 0.5 * (y + anchor)
        if fn.feasible(y):
            return y
    return None
