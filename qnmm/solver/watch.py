"""The guard of `solve`: it sees every map call of every method, and ends the run at the right one."""

import math
import time
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnmm.core.functions import Functions, Model
from qnmm.core.layout import Layout
from qnmm.core.status import Status
from qnmm.core.types import Vector
from qnmm.solver.box import Box

# A fixed point that is worse than an iterate is turned down, but only so often: the objective may be wrong.
_REFUSALS = 5


@dataclass(frozen=True)
class Limits:
    """When to stop."""

    tol: float
    rtol: float
    max_calls: float
    max_time: float


class Sighting(NamedTuple):
    """One map call. The residual is the map's own, even where the image was moved into the bounds."""

    x: Vector
    image: Vector
    residual: float


class Stop(Exception):
    """Ends a run from inside a scheme's step."""

    def __init__(self, status: Status, detail: str = "") -> None:
        super().__init__(status, detail)
        self.status, self.detail = status, detail


class Watch(Functions):
    """Raises `Stop` at the first feasible point that meets the tolerance, or at a limit.

    No function is called outside the bounds: an image that leaves them is clipped.

    Attributes
    ----------
    latest, best : Sighting
        Among feasible points, the last seen, and the one with the shortest residual or that converged.
    recent : deque of Sighting
        The last few, for the estimate of the rate.
    opening_values : list of float
        The objective after each of the two plain steps that every method opens with.
    last_value : float or None
        The last objective that was taken at an iterate. The driver keeps it up to date.
    first_residual : float
        The residual at the start.
    converged_value : float or None
        The objective at the point that converged, if it was taken.
    """

    def __init__(
        self, model: Model, layout: Layout, box: Box | None, limits: Limits, *, screens_trials: bool
    ) -> None:
        super().__init__(model, layout)
        self._pconstr_name = "feasible"
        self.box, self._limits, self._screens_trials = box, limits, screens_trials
        self.latest = self.best = Sighting(layout.start, layout.start, math.inf)
        self.recent: deque[Sighting] = deque(
            maxlen=min(3 * layout.size + 5, 30) if layout.size <= 50_000 else 5
        )
        self.opening_values: list[float] = []
        self.last_value: float | None = None
        self.converged_value: float | None = None
        self.first_residual = math.nan
        self._refusals = 0
        self._known_feasible: Vector | None = None
        self._opening_image: Vector | None = None
        self._deadline = time.perf_counter() + limits.max_time
        # The best point by the objective is mostly one that the map has not seen yet. Keep a call for it.
        self._allowed_calls = max(limits.max_calls - self.has_objective, 1)

    @property
    def is_spent(self) -> bool:
        """Whether no map call is left."""
        return self.map_calls >= self._limits.max_calls

    @property
    def opened_uphill(self) -> bool:
        """Whether the second plain step raised the objective. The first may, from an unnormalised start."""
        values = self.opening_values
        return len(values) == 2 and values[1] > values[0] + 1e-11 * (1 + abs(values[0]))

    def plain(self, x: Vector) -> Vector:
        self._check_limits()
        image = self._see(x, super().plain(x), is_trial=False)
        if self.map_calls <= 2 and self.has_objective and (self.map_calls == 1 or x is self._opening_image):
            self.last_value = super().objective(image)
            self.opening_values.append(self.last_value)
            self._opening_image = image
        return image

    def trial(self, x: Vector) -> Vector:
        if self._screens_trials and not self.feasible(x):
            return np.full(x.size, math.nan)
        self._check_limits()
        return self._see(x, super().trial(x), is_trial=True)

    def measure(self, x: Vector) -> Sighting:
        """Return the map at `x` after the run: NaN if no call is left, or if the map fails there."""
        for sighting in (self.best, self.latest):
            if sighting.x is x:
                return sighting
        image = np.full(x.size, math.nan) if self.is_spent else super().trial(x)
        return Sighting(x, image, float(np.linalg.norm(image - x)))

    def objective(self, x: Vector) -> float:
        if x is self._opening_image:
            return self.opening_values[-1]
        return super().objective(x)

    def trial_objective(self, x: Vector) -> float:
        return math.nan if self._screens_trials and not self.feasible(x) else super().trial_objective(x)

    def feasible(self, x: Vector) -> bool:
        if x is not self._known_feasible:
            if not ((self.box is None or self.box.contains(x)) and super().feasible(x)):
                return False
            self._known_feasible = x
        return True

    def project(self, x: Vector) -> Vector:
        projected = super().project(x)
        return projected if projected is x or self.box is None else self.box.clip(projected)

    def boundary(self, x: Vector, direction: Vector) -> tuple[float, float]:
        return (self.box or Box()).line_range(x, direction)

    def is_converged(self, x: Vector, residual: float) -> bool:
        """Return whether `x` meets the tolerance and the constraints."""
        limits = self._limits
        tolerance = limits.tol + limits.rtol * math.sqrt(x.dot(x)) if limits.rtol else limits.tol
        return residual <= tolerance < math.inf and self.meets_constraints(x, tolerance)

    def meets_constraints(self, x: Vector, tolerance: float = 0.0) -> bool:
        """Return whether `x` is feasible. A lone `project` defines that: it must not move `x` by more."""
        if not self.feasible(x):
            return False
        if self.model.pconstr is None and self.model.project is not None:
            return bool(np.linalg.norm(self.project(x) - x) <= tolerance + 1e-14 * np.linalg.norm(x))
        return True

    def _check_limits(self) -> None:
        if self.map_calls >= self._allowed_calls:
            raise Stop(Status.MAX_CALLS)
        if self._deadline < math.inf and self.map_calls and time.perf_counter() >= self._deadline:
            raise Stop(Status.MAX_TIME)

    def _see(self, x: Vector, image: Vector, *, is_trial: bool) -> Vector:
        step = image - x
        residual = math.sqrt(step.dot(step))
        if self.map_calls == 1:
            self.first_residual = residual
        if not residual < math.inf:
            return image
        is_clipped = self.box is not None and not self.box.contains(image)
        if self.box is not None and is_clipped:
            image = self.box.clip(image)
        if self.model.pconstr is not None and not self.feasible(x):
            return image
        sighting = Sighting(x, image, residual)
        is_converged = self.is_converged(x, residual)
        if is_converged and is_trial and self._is_false_summit(x):
            return np.full(x.size, math.nan)
        self.latest = sighting
        self.recent.append(sighting)
        if is_converged or residual < self.best.residual:
            self.best = sighting
        if is_converged:
            raise Stop(Status.CONVERGED)
        if is_clipped and np.linalg.norm(image - x) <= min(self._limits.tol, 1e-3 * residual):
            self.best = sighting
            raise Stop(Status.FAILED, "the map leads out of the bounds, and the iteration rests against them")
        return image

    def _is_false_summit(self, x: Vector) -> bool:
        """Return whether an extrapolation has jumped to a fixed point with a worse objective."""
        last = self.last_value
        if last is None or self.opened_uphill or self._refusals == _REFUSALS:
            return False
        value = super().trial_objective(x)
        if value > last + 1e-6 * (1 + abs(last)):
            self._refusals += 1
            return True
        self.converged_value = value
        return False
