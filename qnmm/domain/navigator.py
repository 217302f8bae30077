"""The coordinates and units of one run, and the way from a step in them to a feasible point."""

import math

import numpy as np
from numpy.typing import NDArray

from qnmm.core.functions import Functions
from qnmm.core.types import Vector
from qnmm.domain.ballot import Ballot
from qnmm.domain.box import Box
from qnmm.domain.coordinates import LONG, Linear, Visit, coordinates_within, natural_bounds, square
from qnmm.domain.domain import SHORT, Domain, admit
from qnmm.domain.units import Units
from qnmm.linalg.direct import fortran

# Guessed bounds count from the first rejected step. With few entries, a change by this factor will do too.
GUESS_TRIGGER, _FEW = 3.0, 30
# A map that changes a distance by e to this power in one step has landed on a bound, or has left it.
_LEAP = 18.0
# After so many steps that stayed infeasible, steps are kept straight.
_REFUSALS = 3
# While no entry is at rest, one is looked for only every so many steps.
_REST_EVERY = 3
# Every so many steps, a buried entry that the map raises is lifted to this share of its first distance from
# its bound. That happens to an entry at most so often.
LIFT_EVERY, SURFACE, LIFTS = 12, 1e-2, 2


class Navigator:
    """Coordinates are logarithmic for bounded entries, until the map lands on a bound as a projection does.

    Attributes
    ----------
    coordinates : Linear
        Replaced when the choice changes; what was measured in the old ones is then void.
    units : Units
    ballot : Ballot
        Replaced with them.
    """

    def __init__(self, fn: Functions, domain: Domain, x0: Vector, *, may_curve: bool) -> None:
        self._fn, self._domain, self._may_curve, self._size = fn, domain, may_curve, x0.size
        self._far = 1e3 * (1 + max(x0.max(), -x0.min()))
        self._refusals = self._steps = 0
        self._guesses, self._waits_to_guess = False, may_curve and domain.box is None
        self._lifts: NDArray[np.int8] | None = None
        self._images, self._has_rested = (x0, x0), False
        self._kept_metric: Vector | None
        self._adopt(None)
        self._choose()

    def chart(self, x: Vector, image: Vector) -> Visit:
        """Return the map call in the coordinates."""
        u, r, slope = self.coordinates.chart(x, image)
        metric = self.units.metric(slope) if self._kept_metric is None else self._kept_metric
        if self.ballot.is_level:
            return Visit(x, image, u, r, None, math.sqrt(square(r, None)), metric)
        return Visit(x, image, u, r, metric, math.sqrt(square(r, metric)))

    def adjust(self, visit: Visit) -> Visit:
        """Let an accepted visit shape the metric, and return it as that measures it."""
        if self.ballot.is_open and self.ballot.count():
            visit = self.chart(visit.x, visit.image)
        if not self.ballot.is_level:
            self.units.observe(visit)
        # A new metric voids every inner product of the secant model, which is dear if the vectors are long.
        self._kept_metric = visit.metric if self._keeps_metric and self.units.is_at_rest else None
        self._images = self._images[1], visit.image
        return visit

    def learn(self, x: Vector, image: Vector) -> None:
        """Show the domain a finite image, and let go of any guessed bounds that it breaks."""
        self._domain.learn(x, image)
        if self._guesses and self._bounds is not None and self._version != self._domain.limits.version:
            self._choose()

    def has_leapt(self, visit: Visit) -> bool:
        """Return whether the residual is mostly a landing on a bound, or a leap from one."""
        r = visit.r
        if self._bounds is None or visit.metric is None or abs(r.item(fortran.idamax(r))) < _LEAP:
            return False
        leaps = np.flatnonzero((np.abs(r) > _LEAP) & self.coordinates.is_curved)
        return bool(r[leaps] ** 2 @ visit.metric[leaps] > 0.5 * visit.length**2)

    def straighten(self) -> None:
        """Take no more logarithms."""
        self._may_curve = self._waits_to_guess = False
        self._choose()

    def start_guessing(self) -> None:
        """The map is not linear, so let the bounds that it has kept shape the coordinates."""
        if self._waits_to_guess:
            self._guesses, self._waits_to_guess = True, False
            self._choose()

    def place(self, visit: Visit, step: Vector) -> Vector | None:
        """Return a feasible point at or towards `step` from the visit's image, or None if none was found."""
        domain, coordinates, image = self._domain, self.coordinates, visit.image
        if self._refusals >= _REFUSALS:
            step *= min(1.0, SHORT * Box(domain.limits.lower, domain.limits.upper).line_range(image, step)[1])
        elif self._waits_to_guess and step.size <= _FEW and _is_long(image, step):
            self.start_guessing()
        if self._has_straight_entries and (self._has_rested or not self._steps % _REST_EVERY):
            self._leave_at_rest(image, step)
        y = coordinates.move(image, step)
        self._steps += 1
        is_lift_due = not (self._steps % LIFT_EVERY or self.ballot.is_level)
        if is_lift_due and coordinates is self.coordinates and self._bounds is not None:
            self._lift(self._bounds, visit, y)
        y = domain.hold(y, image)
        admitted = admit(self._fn, domain.spare(y, visit.x, image) if domain.steps_to_spare else y, image)
        if admitted is None:
            # The constraints may hold an equation, which only straight steps keep.
            self._refusals += 1
            if self._refusals == _REFUSALS:
                self.straighten()
        return admitted

    def _leave_at_rest(self, image: Vector, step: Vector) -> None:
        """Take no step in entries that the map has put on 0, or twice on one number, as a projection does."""
        rests = (image == self._images[0]) | (image == 0)
        self._has_rested = rests.item(rests.argmax())
        if self._has_rested and step[rests].any():
            step[rests] = 0.0
            self._domain.note_bend()

    def _lift(self, bounds: Box, visit: Visit, y: Vector) -> None:
        """Dig out entries that lie deep against a bound, although the map moves them away.

        They carry no weight in the model, so they would climb slowly while the rest converged without them.
        """
        first = self._domain.first_image
        for end, inwards in ((bounds.lower, 1.0), (bounds.upper, -1.0)):
            if isinstance(end, float) and math.isinf(end):
                continue
            surface = first - end
            surface *= SURFACE
            surface += end
            (deep,) = (y < surface if inwards > 0 else y > surface).nonzero()
            if deep.size:
                if self._lifts is None:
                    self._lifts = np.zeros(y.size, np.int8)
                due = deep[(inwards * visit.r[deep] > 0) & (self._lifts[deep] < LIFTS)]
                y[due] = surface[due]
                self._lifts[due] += 1

    def _choose(self) -> None:
        self._version = self._domain.limits.version
        old, new = self._bounds, None
        if self._may_curve:
            new = natural_bounds(self._domain, self._size, self._far, guesses=self._guesses)
        if old is None or new is None:
            is_same = old is new
        else:
            is_same = np.array_equal(old.lower, new.lower) and np.array_equal(old.upper, new.upper)
        if not is_same:
            self._adopt(new)

    def _adopt(self, bounds: Box | None) -> None:
        self._bounds = bounds
        if bounds is not None:
            self._domain.note_bend()
        self.coordinates: Linear = coordinates_within(bounds, self._size)
        self.units = Units(self._domain.lengths, self.coordinates.is_curved)
        self._keeps_metric = bounds is not None and self._size >= LONG
        self._kept_metric = None
        self._has_straight_entries = not self.coordinates.is_curved.all()
        self.ballot = Ballot(is_open=self._size > 2 and not self._has_straight_entries)


def _is_long(x: Vector, step: Vector) -> bool:
    return any(
        not 1 / GUESS_TRIGGER <= 1 + ratio <= GUESS_TRIGGER
        for ratio in (step / x).tolist()
        if not math.isnan(ratio)
    )
