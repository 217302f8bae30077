"""The user's functions as `solve` calls them: within the bounds, and never twice for one answer."""

import math
import reprlib
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from qnmm.core.errors import AccelerationError, ReturnValueError
from qnmm.core.functions import Functions, Model, read_number
from qnmm.core.layout import Layout, real_array
from qnmm.core.types import Vector
from qnmm.domain.box import Box
from qnmm.domain.domain import Domain, admit
from qnmm.linalg.blas import distance, dot

# The points of recent calls are kept up to this many entries, so that they do not crowd the cache.
_RECENT_ENTRIES = 100_000
# An extrapolation of more plain steps than this comes from dividing by rounding error.
_FURTHEST = 1e12
# A plain step stands in for an extrapolation that goes back. It is stretched by this with each in a row.
_STRIDE_GROWTH = 1.3


@dataclass(slots=True, eq=False)
class Sighting:
    """One map call. The residual is the map's own, even where the image was clipped to the bounds.

    It `is_on_path` if it is a step of the plain iteration from the start. `value` and `image_value` are the
    objective at the two points, once known.
    """

    x: Vector
    image: Vector
    residual: float
    is_clipped: bool = False
    is_from_image: bool = False
    is_on_path: bool = False
    value: float | None = None
    image_value: float | None = None


class Guard(Functions):
    """Calls the map, and teaches the domain its images. It decides nothing; `Judge` does.

    Attributes
    ----------
    domain : Domain
    latest : Sighting
        The last feasible point that the method saw.
    recent : deque of Sighting
        The last few of those.
    forbids_going_back : bool
        Whether no extrapolation may run against the plain step, for a method that lets its objective rise.
    """

    def __init__(self, model: Model, layout: Layout, box: Box | None, *, map_gives_objective: bool) -> None:
        super().__init__(model, layout)
        self._pconstr_name, self._read_image = (
            "feasible",
            self._read_pair if map_gives_objective else self._read,
        )
        self.map_gives_objective = map_gives_objective
        self.has_objective |= map_gives_objective
        self.domain = Domain(layout, box)
        self.latest = Sighting(layout.start, layout.start, math.inf)
        self.recent: deque[Sighting] = deque(
            maxlen=max(3, min(3 * layout.size + 5, 30, _RECENT_ENTRIES // layout.size))
        )
        self.forbids_going_back, self._stride = False, 0.0
        self._held = layout.start
        self._known_feasible: Vector | None = None
        self._paired_value: float | None = None

    def sight(self, x: Vector, *, is_trial: bool = True, is_probe: bool = False) -> Sighting:
        """Call the map at `x`. The residual is finite, or else this is a trial."""
        self._paired_value = None
        image = Functions.trial(self, x) if is_trial else Functions.plain(self, x)
        residual = distance(image, x)
        if not residual < math.inf:
            if is_trial:
                return Sighting(x, image, math.nan, value=math.nan)
            raise self._unusable(image, None)
        # A probe may lie beyond an edge that is not yet known, where the map keeps nothing.
        is_clipped = not (self.domain.clip(image) if is_probe else self.domain.learn(x, image))
        is_from_image = not is_trial and self.is_image(x)
        return Sighting(x, image, residual, is_clipped, is_from_image, image is self.home, self._paired_value)

    def probe(self, y: Vector, anchor: Vector) -> Sighting | None:
        """Call the map at or towards `y`, from the image `anchor`. None if that is infeasible or fails."""
        point = admit(self, self.domain.hold(y, anchor), anchor)
        seen = None if point is None else self.sight(point, is_probe=True)
        return seen if seen is not None and seen.residual < math.inf else None

    def hold(self, y: Vector) -> Vector:
        if y is self._held or not self.recent or self.is_image(y):
            return y
        self._held = self.domain.hold(self._mend(y), self.latest.image)
        return self._held

    def _mend(self, y: Vector) -> Vector:
        """Return a new point to stand for the extrapolation `y`."""
        x, image, residual = self.latest.x, self.latest.image, self.latest.residual
        if distance(y, image) > _FURTHEST * residual:
            return image.copy()
        if self.forbids_going_back and dot(y - x, step := image - x) < 0:
            # It heads for a point that repels, such as a saddle. Plain steps would be slow to leave that.
            self._stride = max(1.0, min(_STRIDE_GROWTH * self._stride, distance(y, x) / residual))
            return image + (self._stride - 1) * step
        self._stride = 0.0
        return y.copy()

    def residual(self, x: Vector, image: Vector) -> float:
        return self.latest.residual if image is self.latest.image else distance(image, x)

    def parent(self, x: Vector) -> Sighting | None:
        """Return the recent map call that gave `x`."""
        for seen in reversed(self.recent):
            if seen.image is x:
                return seen
        return None

    def is_image(self, x: Vector) -> bool:
        """Return whether the map is known to have given `x`."""
        return self.parent(x) is not None

    def feasible(self, x: Vector) -> bool:
        if x is not self._known_feasible:
            box = self.domain.box
            if not ((box is None or box.contains(x)) and super().feasible(x)):
                return False
            self._known_feasible = x
        return True

    def project(self, x: Vector) -> Vector:
        projected, box = super().project(x), self.domain.box
        return projected if projected is x or box is None else box.clip(projected)

    def boundary(self, x: Vector, direction: Vector) -> tuple[float, float]:
        return (self.domain.box or Box()).line_range(x, direction)

    def meets_constraints(self, x: Vector, tolerance: float = 0.0) -> bool:
        """Return whether `x` is feasible. A lone `project` defines that: it must not move `x` by more."""
        if not self.feasible(x):
            return False
        if self.model.pconstr is None and self.model.project is not None:
            return bool(np.linalg.norm(self.project(x) - x) <= tolerance + 1e-14 * np.linalg.norm(x))
        return True

    def _read(self, value: Any, source: str) -> Vector:
        try:
            return self.layout.read(value, source)
        except ReturnValueError as error:
            if not (_is_pair(value) and self._fits(value[0])):
                raise
            raise ReturnValueError(
                f"{error}. If the map returns its image and the objective at its argument, pass objfn=True"
            ) from None

    def _fits(self, value: Any) -> bool:
        try:
            self.layout.read(value, "")
        except ReturnValueError:
            return False
        return True

    def _read_pair(self, value: Any, source: str) -> Vector:
        if not _is_pair(value):
            raise ReturnValueError(
                f"{source} returned {reprlib.repr(value)}; with objfn=True it must return a pair: its image, "
                "and the objective at its argument as one number"
            )
        self._paired_value = read_number(value[1])
        return self.layout.read(value[0], f"{source}(x)[0]")

    def _unusable(self, image: Vector, value: Any) -> AccelerationError:
        faults = np.flatnonzero(~np.isfinite(image))
        if not faults.size:
            return AccelerationError("fixptfn overflowed on a plain step; the iteration diverges")
        entry = image[faults[0]]
        if math.isnan(entry):
            failure = str(super()._unusable(image, value[0] if self.map_gives_objective else value))
        else:
            failure = f"fixptfn returned {entry} on a plain step"
        return AccelerationError(f"{failure}, as {self.layout.entry_name(int(faults[0]), 'x')}")


def _is_pair(value: Any) -> bool:
    if not (isinstance(value, tuple | list) and len(value) == 2):
        return False
    if isinstance(value[1], float):
        return True
    number = real_array(value[1])
    return number is not None and number.size == 1
