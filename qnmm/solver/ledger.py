"""The judge's books: the objective wherever it is known, and the best points so far. No run ends here."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from qnmm.core.functions import Functions, Model
from qnmm.core.layout import Layout
from qnmm.core.types import Vector
from qnmm.domain.box import Box
from qnmm.domain.domain import is_single
from qnmm.solver.guard import Guard, Sighting

# Objectives within this share of their size and descent are a tie.
_TIE = 1e-7
# Rounding in float32, in the map or in the objective, moves the objective by up to this share.
SINGLE = 2e-6


class _Valued(NamedTuple):
    value: float
    x: Vector


class Ledger(Guard, ABC):
    """The objective is never computed twice at one point."""

    def __init__(self, model: Model, layout: Layout, box: Box | None, *, map_gives_objective: bool) -> None:
        super().__init__(model, layout, box, map_gives_objective=map_gives_objective)
        # The shortest residual, and the call at which it or the objective last improved.
        self._shortest, self._shortest_at = self.latest, 0
        # The lowest objective at an image, and elsewhere: there it may have gained from a broken constraint.
        self._lowest = self._lowest_elsewhere = self._last_valued = _Valued(math.inf, layout.start)
        self._first_value = math.nan
        # The objective is taken after the first two steps of a run, and of each return.
        self._audits_due = 0 if map_gives_objective else 2
        # Map calls that were made for the objective's sake, and that the method may yet ask for.
        self._seen_ahead: list[Sighting] = []

    @abstractmethod
    def _weigh_step(self, step: Sighting, before: float, after: float) -> None:
        """Learn what a plain step did to the objective."""

    def objective(self, x: Vector) -> float:
        return self._value(x, is_trial=False)

    def best_known(self) -> Sighting:
        """Return the best point by the objective, or without one by the residual, with no further call."""
        if self.has_objective and self._lowest.value < math.inf:
            value, x = self._lowest
            seen = next((seen for seen in self.recent if seen.x is x), Sighting(x, x, math.nan))
            seen.value = value
            return seen
        return self._shortest if self._shortest.residual < math.inf else self.latest

    def _sight_once(self, x: Vector, *, is_trial: bool) -> Sighting:
        for seen in self._seen_ahead:
            if seen.x is x and seen.residual < math.inf:
                self._seen_ahead = []
                return seen
        return self.sight(x, is_trial=is_trial)

    def _enter(self, seen: Sighting) -> None:
        """Put a feasible point that the method has seen on record."""
        x = seen.x
        if seen.value is not None:
            self._note(x, seen.value, self.parent(x) if seen.is_from_image else None)
        elif seen.is_from_image:
            seen.value = self._known_value(x)
        self.latest = seen
        self.recent.append(seen)
        if seen.residual < self._shortest.residual:
            self._shortest, self._shortest_at = seen, self.map_calls
        if self._audits_due and self.has_objective:
            self._audits_due -= 1
            self._value(seen.image, is_trial=False)

    def _known_value(self, x: Vector) -> float | None:
        for seen in reversed(self.recent):
            if seen.x is x and seen.value is not None:
                return seen.value
            if seen.image is x:
                if seen.image_value is not None:
                    return seen.image_value
                break  # No earlier call has seen it.
        last = self._last_valued
        return last.value if last.x is x and last.value < math.inf else None

    def _value(self, x: Vector, *, is_trial: bool) -> float:
        value = self._known_value(x)
        if value is not None:
            return value
        if self.map_gives_objective:
            seen = self.sight(x, is_trial=is_trial)
            seen.is_from_image = self.is_image(x)
            self._seen_ahead = [seen, *self._seen_ahead[:3]]
            value = math.nan if seen.value is None else seen.value
        else:
            value = Functions.trial_objective(self, x) if is_trial else Functions.objective(self, x)
        self._last_valued = _Valued(value, x)
        if self.latest.x is x:
            self.latest.value = value
        self._note(x, value, self.parent(x))
        return value

    def _note(self, x: Vector, value: float, parent: Sighting | None) -> None:
        """Put the objective at `x` on record, and weigh what the plain step from `parent` did to it."""
        if parent is not None:
            if parent.image_value is not None:
                return
            parent.image_value = value
            if math.isnan(self._first_value):
                self._first_value = value
            if self.has_objective and parent.value is not None:
                self._weigh_step(parent, parent.value, value)
        if -math.inf < value < self._lowest.value and (self.model.pconstr is None or self.feasible(x)):
            if parent is not None:
                if value < self._lowest.value - self._rounding(value):
                    self._shortest_at = self.map_calls
                self._lowest = _Valued(value, x)
            elif value < self._lowest_elsewhere.value:
                self._lowest_elsewhere = _Valued(value, x)

    def _rounding(self, value: float) -> float:
        return (SINGLE if is_single(value) else 1e-11) * abs(value) + 1e-14

    @property
    def _descent(self) -> float:
        return max(0.0, self._first_value - self._lowest.value)

    def _lower_than(self, seen: Sighting) -> float:
        """Return the objective below which a point is better than `seen`, and no mere tie."""
        value = self._value(seen.x, is_trial=not seen.is_from_image)
        return value - _TIE * (abs(value) + self._descent) - self.objective_noise - self._rounding(value)

    def _forget_objective(self) -> None:
        """Strike the lowest values off the record: they may come from outside the model."""
        self._lowest = self._lowest_elsewhere = _Valued(math.inf, self.layout.start)
        self._audits_due = 2

    def _vouch(self) -> None:
        """Let the image of the lowest point that is no image stand on record for it."""
        value, x = self._lowest_elsewhere
        self._lowest_elsewhere = _Valued(math.inf, x)
        seen = self.sight(x)
        seen.value = value
        if seen.residual < math.inf:
            if len(self.recent) == self.recent.maxlen:  # Or else the latest would drop out.
                self.recent.popleft()
            self.recent.appendleft(seen)
            self._value(seen.image, is_trial=True)
