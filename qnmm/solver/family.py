"""Which member of a family of fixed points the plain iteration leads to.

An extrapolation that breaks an invariant is never corrected by the map, and no residual shows it.
"""

from collections import deque

import numpy as np

from qnmm.core.types import Vector
from qnmm.domain.box import Box
from qnmm.domain.domain import admit
from qnmm.linalg.blas import distance, dot, norm
from qnmm.solver.guard import Guard, Sighting
from qnmm.solver.invariants import NEGLIGIBLE, Affine, Link, find_link

# The entries that the search for the drift may keep in memory.
_ROOM = 20_000_000
# Each hold comes ten times nearer to a limit.
_APPROACHES = 8
# A run is moved along a family so often. After that, only the plain path will do.
_MOVES = 6
# So too if the map undoes a move: the run returns to within this share of it.
_UNDONE = 1e-3


class Family:
    """The moves of one run along a family of fixed points."""

    def __init__(self) -> None:
        self._moves, self._length = 0, 0.0
        self._goal: Vector | None = None
        self._left: Vector | None = None

    def has_drifted(self, seen: Sighting, guard: Guard, *, may_be_affine: bool) -> bool:
        """Return whether a fixed point may have other invariants than the plain iteration's path."""
        domain, x = guard.domain, seen.x
        found = find_link(guard.layout.start, guard.recent, domain, guard.probe, may_be_affine=may_be_affine)
        if found is None:
            return False
        origin, (link, centre) = guard.home if self._goal is None else self._goal, found
        assert origin is not None
        slope, way = _Slope(link, centre, guard), link(origin) - link(x)
        enough = NEGLIGIBLE * norm(link(domain.first_image) - link(x))
        drift = slope.null_part(way, enough)
        # Long nudges may have crossed a kink of the map, or been bent by the domain.
        if drift is not None and isinstance(link, Affine) and not slope.has_held():
            drift = (slope := _Slope(Link(), centre, guard)).null_part(way, enough)
        if drift is None:
            return False
        goal = link.move(x, drift)
        is_sound = np.isfinite(goal).all() and slope.has_the_same_invariants(origin, x, enough)
        self._goal = goal if is_sound else None
        return True

    def way_back(self, seen: Sighting, guard: Guard) -> Vector | None:
        """Return a point with the path's invariants, after a drift. None if only plain steps can find it."""
        if self._goal is None:
            return None
        is_undone = self._left is not None and distance(seen.x, self._left) < _UNDONE * self._length
        self._moves += _MOVES if is_undone else 1
        self._left, self._length = seen.x, distance(self._goal, seen.x)
        onward = _reach(self._goal, seen.image, guard) if self._moves <= _MOVES else None
        if onward is None:
            self._goal = None
        return onward


class _Slope:
    """The map's derivative at one sighting, on the scale of a link, by difference quotients."""

    def __init__(self, link: Link, centre: Sighting, guard: Guard) -> None:
        self._link, self._centre, self._probe = link, centre.x, guard.probe
        self._box = Box(guard.domain.limits.lower, guard.domain.limits.upper)
        self._u = link(centre.x)
        self._residual, self._budget = link(centre.image) - self._u, 3 * guard.map_calls + 50
        self._count, self._points, self._images = 1, centre.x.copy(), centre.image.copy()

    def null_part(self, way: Vector, enough: float) -> Vector | None:
        """Return the part of `way` that the map does not undo, or None if that is no longer than `enough`.

        The rest lies in the range of dF − I, and is taken away by generalised conjugate residuals.
        """
        if norm(way) <= enough or (opening := self._respond(way)) is None:
            return None
        (way, response), accuracy = opening, self._link.accuracy
        direction, floor = response, accuracy * norm(way)
        pairs: deque[tuple[Vector, Vector]] = deque(maxlen=max(4, _ROOM // (2 * way.size)))
        for _ in range(self._budget):
            if norm(way) <= enough:
                break
            if norm(response) <= max(100 * accuracy * norm(way), floor):
                return way
            if (pair := self._respond(direction)) is None:
                break
            step, change = pair
            for old_step, old_change in pairs:
                overlap = dot(change, old_change)
                step, change = step - overlap * old_step, change - overlap * old_change
            if not (length := norm(change)) > 0:
                break
            pairs.append((step := step / length, change := change / length))
            gain = dot(response, change)
            way, response = way - gain * step, response - gain * change
            # After no gain, the same response would only give the same direction again.
            direction = response if abs(gain) > 0.1 * norm(response) else change
        return None

    def has_held(self) -> bool:
        """Return whether the map takes the mean of the points probed so far to the mean of their images."""
        x, image = self._points / self._count, self._images / self._count
        seen = self._probe(x, x.copy())
        return seen is not None and distance(seen.image, image) <= Affine.accuracy * (norm(x) + norm(image))

    def has_the_same_invariants(self, origin: Vector, x: Vector, enough: float) -> bool:
        """Return whether steps between two points keep them too. A clip that acts on the way does not."""
        link, steps = self._link, np.zeros(x.size)
        for share in (0.0, 0.5, 0.9):
            y = origin + share * (x - origin)
            if (seen := self._probe(y, y.copy())) is None:
                return False
            steps += link(seen.image) - link(seen.x)
        return self.null_part(steps, 1e-4 * norm(steps) + 1e-2 * enough) is None

    def _respond(self, direction: Vector) -> tuple[Vector, Vector] | None:
        """Return the direction as the domain allowed it, and dF − I times that. None if the map failed."""
        link, centre = self._link, self._centre
        reach = link.reach(centre, direction, self._box)
        y = link.move(centre, reach * direction)
        if not reach or (near := self._probe(y.copy(), centre)) is None:
            return None
        self._count += 1
        self._points += y
        self._images += near.image
        moved = link(near.x)
        return (moved - self._u) / reach, (link(near.image) - moved - self._residual) / reach


def _reach(goal: Vector, image: Vector, guard: Guard) -> Vector | None:
    """Return a feasible point at or near `goal`. The map is given the chance to break the limits between."""
    domain = guard.domain
    while True:
        near, version = image, domain.limits.version
        for _ in range(_APPROACHES):
            near = domain.hold(goal.copy(), near)
        if not domain.contains(goal) and guard.feasible(near):
            guard.sight(near)
        if version == domain.limits.version:
            return admit(guard, near, image)
