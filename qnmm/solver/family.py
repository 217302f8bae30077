"""Which member of a family of fixed points the plain iteration leads to.

An extrapolation that breaks an invariant is never corrected by the map, and no residual shows it.
"""

from collections import deque
from collections.abc import Callable
from typing import TypeAlias

from qnmm.core.types import Vector
from qnmm.domain.box import Box
from qnmm.domain.domain import Domain, admit
from qnmm.linalg.blas import distance, dot, norm
from qnmm.solver.guard import Guard, Sighting
from qnmm.solver.invariants import NEGLIGIBLE, Affine, Link, find_link
from qnmm.solver.probes import Probe

# Takes a direction. Returns it as the domain allowed it, and dF − I times that; or None if the map failed.
Response: TypeAlias = Callable[[Vector], tuple[Vector, Vector] | None]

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
        """Return whether a fixed point has other invariants than the start."""
        domain = guard.domain
        found = find_link(guard.layout.start, guard.recent, domain, guard.probe, may_be_affine=may_be_affine)
        if found is None:
            return False
        origin = domain.first_image if self._goal is None else self._goal
        goal = _realign(*found, origin, seen.x, domain, guard.probe, 3 * guard.map_calls + 50)
        if goal is not None:
            self._goal = goal
        return goal is not None

    def way_back(self, seen: Sighting, guard: Guard) -> Vector | None:
        """Return a point with the start's invariants, after a drift. None if the plain path must find it."""
        assert self._goal is not None
        is_undone = self._left is not None and distance(seen.x, self._left) < _UNDONE * self._length
        self._moves += _MOVES if is_undone else 1
        self._left, self._length = seen.x, distance(self._goal, seen.x)
        onward = _reach(self._goal, seen.image, guard) if self._moves <= _MOVES else None
        if onward is None:
            self._goal = None
        return onward


def _realign(
    link: Link, centre: Sighting, origin: Vector, x: Vector, domain: Domain, probe: Probe, budget: int
) -> Vector | None:
    """Return the fixed point that has the invariants of `origin`, if `x` has others.

    The map is linearised at `centre`.
    """
    box, u = Box(domain.limits.lower, domain.limits.upper), link(centre.x)
    residual, probed = link(centre.image) - u, _Mean(centre)

    def respond(direction: Vector) -> tuple[Vector, Vector] | None:
        reach = link.reach(centre.x, direction, box)
        y = link.move(centre.x, reach * direction)
        if not reach or (near := probe(y.copy(), centre.x)) is None:
            return None
        probed.add(y, near.image)
        moved = link(near.x)
        return (moved - u) / reach, (link(near.image) - moved - residual) / reach

    enough = NEGLIGIBLE * norm(link(domain.first_image) - link(x))
    drift = _null_part(respond, link(origin) - link(x), enough, link.accuracy, budget)
    if drift is None:
        return None
    # Long nudges may have crossed a kink of the map, or been bent by the domain.
    if isinstance(link, Affine) and not probed.is_affine(probe):
        return _realign(Link(), centre, origin, x, domain, probe, budget)
    return link.move(x, drift)


class _Mean:
    """The mean of some points, and that of their images."""

    def __init__(self, first: Sighting) -> None:
        self._count, self._x, self._image = 1, first.x.copy(), first.image.copy()

    def add(self, x: Vector, image: Vector) -> None:
        self._count += 1
        self._x += x
        self._image += image

    def is_affine(self, probe: Probe) -> bool:
        """Return whether the map takes the one mean to the other."""
        x, image = self._x / self._count, self._image / self._count
        seen = probe(x, x.copy())
        return seen is not None and distance(seen.image, image) <= Affine.accuracy * (norm(x) + norm(image))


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


def _null_part(respond: Response, way: Vector, enough: float, accuracy: float, budget: int) -> Vector | None:
    """Return the part of `way` that the map does not undo, or None if that is no longer than `enough`.

    The rest lies in the range of dF − I, and is taken away by generalised conjugate residuals.
    """
    if norm(way) <= enough or (opening := respond(way)) is None:
        return None
    way, response = opening
    direction, floor = response, accuracy * norm(way)
    pairs: deque[tuple[Vector, Vector]] = deque(maxlen=max(4, _ROOM // (2 * way.size)))
    for _ in range(budget):
        if norm(way) <= enough:
            break
        if norm(response) <= max(100 * accuracy * norm(way), floor):
            return way
        if (pair := respond(direction)) is None:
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
