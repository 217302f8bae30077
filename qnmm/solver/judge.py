"""The one judge of `solve`: whether a point is acceptable, the best so far, or converged, for every method.

A run ends only by a `Stop` from this file, by the user's callback, or by a failure of the plain iteration.
"""

import contextlib
import functools
import math
import time

import numpy as np

from qnmm.core.errors import AccelerationError
from qnmm.core.functions import Model
from qnmm.core.layout import Layout
from qnmm.core.status import Status
from qnmm.core.types import Vector
from qnmm.domain.box import Box
from qnmm.domain.domain import admit, is_single
from qnmm.domain.gaps import Gaps
from qnmm.solver import noise, probes
from qnmm.solver.family import Family
from qnmm.solver.guard import Guard, Sighting
from qnmm.solver.ledger import SINGLE, Ledger
from qnmm.solver.nudge import Nudge
from qnmm.solver.orders import Limits, Retreat, Stop
from qnmm.solver.settling import Settling

# A rise below this share of the objective's descent so far is inexactness.
_INEXACT = 1e-5
# For an entry whose first distance from its limit was below this, `tol` counts as a share of that distance.
_SMALL_UNIT = 0.05
# A point that is refused must halve its residual to be examined again. This often in a row is a dead end.
_REFUSALS = 12
# A vanishing variance is looked for among few entries, where more calls are cheap, and after few retreats.
_FEW, _THAWS = 60, 4
# Once it has frozen other entries, it is not crushed again for so many steps.
_SPARED_STEPS = 150
# The map is tested for noise after this many calls without a shorter residual.
_QUIET_CALLS = 16
# A run that ends at a limit says so if the plain iteration's steps have grown by this factor.
_DIVERGING = 1e6


class Judge(Ledger):
    """The functions that a method calls. Any call may raise `Stop` or `Retreat`.

    Attributes
    ----------
    first_residual : float
        The residual at the start.
    complaint : str
        Why the objective was set aside, if it was. `has_objective` is then false.
    settling : Settling
    """

    def __init__(
        self, model: Model, layout: Layout, box: Box | None, limits: Limits, *, map_gives_objective: bool
    ) -> None:
        super().__init__(model, layout, box, map_gives_objective=map_gives_objective)
        self._limits = limits
        self.screens_trials = True
        self.first_residual, self.complaint = math.nan, ""
        self.settling = Settling(layout.start, box or Box())
        self._nudge = Nudge()
        self._thawed = layout.start
        self._lifted_from: Vector | None = None
        self._family, self._luck = Family(), noise.Luck(self._nudge)
        self._path_residual, self._noise_test_at = 0.0, 0
        self._retreats = self._refusals = self._turn = self._turn_ends_at = 0
        self._residual_bar = math.inf
        self._gain_ratio = math.nan
        self._deadline = time.perf_counter() + limits.max_time
        # The best point by the objective is mostly one that the map has not seen yet. Keep a call for it.
        self._allowed_calls = max(limits.max_calls - self.has_objective, 1)

    # What a method may ask for.

    def plain(self, x: Vector) -> Vector:
        if x is self.latest.x and self.latest.is_on_path:  # BQN's first step repeats its warm-up's last.
            return self.latest.image
        try:
            return self._consider(self._sight_once(x, is_trial=False)).image
        except AccelerationError:
            if x is not self.home:  # The run had left the model, or fallen into a singularity.
                self.settling.steps_due = 0
                self._forget_objective()
                self._demand_the_inside(x)
            raise

    def trial(self, x: Vector) -> Vector:
        if self.screens_trials and not self.feasible(x := self.hold(x)):
            return np.full(x.size, math.nan)
        return self._consider(self._sight_once(x, is_trial=True)).image

    def trial_objective(self, x: Vector) -> float:
        if self.screens_trials and not self.feasible(x := self.hold(x)):
            return math.nan
        return self._value(x, is_trial=True)

    # The limits.

    def sight(self, x: Vector, *, is_trial: bool = True, is_probe: bool = False) -> Sighting:
        # A lowest point that is no image needs a further call.
        is_owed = self.has_objective and self._lowest_elsewhere.value < self._lowest.value
        if self.map_calls + is_owed >= self._allowed_calls and self.map_calls:
            raise self._out_of(Status.MAX_CALLS)
        if self._deadline < math.inf and self.map_calls and time.perf_counter() >= self._deadline:
            raise self._out_of(Status.MAX_TIME)
        return Guard.sight(self, x, is_trial=is_trial, is_probe=is_probe)

    def _out_of(self, limit: Status) -> Stop:
        is_diverging = self._path_residual > _DIVERGING * max(1.0, self.first_residual)
        return Stop(limit, "the plain steps have grown a millionfold, and seem to diverge" * is_diverging)

    # Has the run converged?

    def _consider(self, seen: Sighting) -> Sighting:
        x, residual, limits = seen.x, seen.residual, self._limits
        if self.map_calls == 1:
            self.first_residual = residual
        if not residual < math.inf:
            return seen
        if seen.is_on_path:
            self._path_residual = residual
        assert self.home is not None
        self.settling.observe(seen, self.home)
        if self.model.pconstr is not None and not self.feasible(x):
            return seen
        has_paused, before = self.map_calls - self._shortest_at > _QUIET_CALLS / 2, self.latest.residual
        self._enter(seen)
        if self._nudge.is_flat:
            self._nudge.pace(seen, self.settling)

        tolerance = limits.tol + limits.rtol * math.sqrt(x.dot(x)) if limits.rtol else limits.tol
        if residual <= tolerance < math.inf:
            is_void = residual >= self._residual_bar or self._luck.explains(
                seen, self.sight, tolerance, before, has_paused=has_paused
            )
            if not is_void and self._stands(seen, tolerance, is_by_residual=True):
                raise Stop(Status.CONVERGED, answer=seen)
        elif seen.is_clipped and np.linalg.norm(seen.image - x) <= min(limits.tol, 1e-3 * residual):
            detail = "the map leads out of the bounds, and the iteration rests against them"
            raise Stop(Status.FAILED, detail, seen)
        elif self._gains_at_most_ftol(seen) and self._stands(seen, residual, is_by_residual=False):
            raise Stop(Status.OBJECTIVE_SETTLED, "one plain step gains at most ftol", seen)
        return seen

    def _gains_at_most_ftol(self, seen: Sighting) -> bool:
        """Return whether one plain step gains that little. The gain goes with the squared residual."""
        ftol = self._limits.ftol
        if ftol is None or not self.has_objective or not 0 < seen.residual < self._residual_bar:
            return False
        if self._gain_ratio * seen.residual**2 > 3 * ftol:
            return False
        before = self._value(seen.x, is_trial=True)
        gain = before - self._value(seen.image, is_trial=True)
        self._gain_ratio = gain / seen.residual**2
        return -self._rounding(before) - self.objective_noise <= gain <= ftol

    def _stands(self, seen: Sighting, tolerance: float, *, is_by_residual: bool) -> bool:
        """Return whether a point that meets a stopping test is an answer. If not, the run may be sent on."""
        x, first, limits = seen.x, self.domain.first_image, self._limits
        is_given = seen.is_from_image or x is self.layout.start
        if not (self.meets_constraints(x, tolerance) and (is_given or self.domain.contains(x))):
            return False
        if probes.runs_away(seen, first, self.probe, limits.tol if is_by_residual else tolerance):
            if not seen.residual:
                if not seen.is_on_path and self._retreats < 3:  # It may have drifted along a free scale.
                    raise self._retreat()
                raise Stop(Status.FAILED, "the iteration runs away, and x has outgrown its steps", seen)
            self._residual_bar = seen.residual / 2
            return False
        if not seen.is_on_path:
            self._demand_the_inside(x)
        if self.has_objective:
            self._demand_the_lowest(seen)
        # An entry may grow by the square root of the tolerance in one step: 0.03% by default.
        growth_limit = math.sqrt(max(limits.tol, tolerance / max(1.0, math.sqrt(x.dot(x)))))
        gaps = self.domain.gaps(seen.image)
        if (
            not seen.is_on_path
            and probes.is_on_an_edge(seen, first, self.domain, gaps)
            and (self._luck.has_absorbed(seen) or self._is_singularity(seen.image, gaps))
        ):
            self._forget_objective()
            raise self._retreat()
        if is_by_residual and self._is_still_moving(seen, gaps, growth_limit):
            return False
        is_stirring = not self.has_objective and probes.stirs_unseen(seen, gaps)
        # The plain steps that an earlier stir asked for may not be over.
        if is_stirring and self.map_calls < self._turn_ends_at:
            return False
        onward = probes.lift_crushed(seen, first, gaps, self.probe, tolerance, growth_limit)
        if onward is seen.image or probes.has_collapsed(seen, first, self.domain, tolerance):
            return self._refuse(seen)
        if onward is None and is_stirring:
            onward = seen.image
        if onward is None:
            onward = self._find_a_way_on(seen, gaps, growth_limit)
        if onward is None and not seen.is_on_path:
            onward = self._realign(seen)
        if onward is not None:
            self.domain.note_bend()
            raise self._retreat(onward)
        return True

    def _realign(self, seen: Sighting) -> Vector | None:
        """Return a point to go on from if the run has drifted along a family of fixed points."""
        if not self._family.has_drifted(seen, self, may_be_affine=not self._nudge.is_curved):
            return None
        self._forget_objective()
        if (onward := self._family.way_back(seen, self)) is None:
            self._turn = max(self._turn, self.map_calls // 2)  # A short turn would only drift again.
            raise self._retreat()
        return onward

    def _find_a_way_on(self, seen: Sighting, gaps: Gaps, growth_limit: float) -> Vector | None:
        """Return a point to go on from if `seen` has a stuck covariance or a frozen mean, or repels."""
        x, first = seen.x, self.domain.first_image
        # A lift turns a matrix a little too, so the limit eases with each.
        turn_limit = min(30 * growth_limit, 0.03) * 1.3 ** min(self._retreats, 50)
        for stack in self.domain.matrices:
            # A run that is back where it was lifted from has found small variances that belong to the answer.
            if self._lifted_from is not None and stack.is_alike(x, self._lifted_from):
                continue
            if (onward := probes.lift_singular(seen, first, stack, self.probe, turn_limit)) is not None:
                self._lifted_from, self.domain.steps_to_spare = x, _SPARED_STEPS
                return onward
        if seen.is_on_path:
            return None
        has_moved = (np.abs(x - self._thawed) > probes.FROZEN * np.abs(x - first)).any()
        if x.size <= _FEW and self._retreats < _THAWS and has_moved:
            is_lower = functools.partial(self._is_lower, seen) if self.has_objective else None
            onward = probes.thaw(seen, first, gaps, self.probe, is_lower)
            if onward is not None:
                self._thawed, self.domain.steps_to_spare = x, _SPARED_STEPS
                return onward
        return probes.leave_repelling(list(self.recent), first, self.probe)

    def _is_lower(self, seen: Sighting, y: Vector) -> bool:
        point = admit(self, self.domain.hold(y, seen.image), seen.image)
        bar = self._lower_than(seen) - _INEXACT * self._descent
        return point is not None and self._value(point, is_trial=True) < bar

    def _demand_the_inside(self, x: Vector) -> None:
        """Send the run back if it has crossed a hidden edge of the model on its way to `x`."""
        edges = probes.find_real_edges(x, self.recent, self.domain, self.probe)
        for edge in edges:
            self.domain.adopt(edge)
        is_outside, *were_outside = (
            any(edge.margin(point) < -1e-12 for edge in edges)
            for point in (x, self._lowest.x, self._lowest_elsewhere.x)
        )
        if is_outside or any(were_outside):
            self._forget_objective()
        if is_outside:
            self.domain.forget_limits()
            raise self._retreat()

    def _is_singularity(self, x: Vector, gaps: Gaps) -> bool:
        """Return whether the plain iteration is about to break down, as where a component collapses."""
        if self.has_objective and not math.isfinite(self._value(x, is_trial=True)):
            return True
        for _ in range(5):
            seen = self._sight_once(x, is_trial=True)
            if not (gaps.measure(seen.image) < 1e-3 * gaps.measure(x)).any():
                break
            x = seen.image
        return math.isnan(seen.residual)

    def _is_still_moving(self, seen: Sighting, gaps: Gaps, growth_limit: float) -> bool:
        """Return whether the residual is small only because of the units of an entry, such as a variance."""
        if self.first_residual <= self._limits.tol:  # A start at an answer shows no units.
            return False
        falls, units = probes.restless_entries(seen, self.domain.first_image, gaps, 0.3 * growth_limit)
        share = max(self._limits.tol, 1e-7)
        if ((units < _SMALL_UNIT) & (np.abs(falls) > share * units)).any():
            return True
        if not falls.size:
            return False
        if not self.has_objective:
            if seen.x.size > _FEW:
                return False
            # The plain iteration would take too long over this margin of safety.
            if not seen.is_on_path and (falls > 0.1 * share * np.minimum(units, 1)).any():
                return True
            may_be_tiny = seen.x.size <= 10 and seen.residual > 1e-5 * self._limits.tol
            return may_be_tiny and probes.has_a_tiny_scale(seen, gaps, self.probe)
        value = self._value(seen.x, is_trial=True)
        gain = value - self._value(seen.image, is_trial=True)
        return gain > 0.1 * share * (abs(value) + self._descent) + self.objective_noise

    def _refuse(self, seen: Sighting) -> bool:
        """Let the method go on, unless it only digs itself further in."""
        self._residual_bar = seen.residual / 2
        self._refusals += 1
        if self._refusals > _REFUSALS * (1 + self._retreats) and not seen.is_on_path:
            raise self._retreat()
        return False

    def _retreat(self, point: Vector | None = None) -> Retreat:
        """Go back, by default to the plain iteration's own path. A full turn there doubles the next."""
        point = self.home if point is None else point
        assert point is not None
        self._retreats, self._refusals, self._residual_bar = self._retreats + 1, 0, math.inf
        self._shortest, self._shortest_at = Sighting(point, point, math.inf), self.map_calls
        if self.map_calls >= self._turn_ends_at:
            self._turn = max(2 * self._turn, 1)
        self._turn_ends_at = self.map_calls + self._turn
        if self.settling.steps_due:
            self.settling.demand(self.settling.steps_due, point)
        return Retreat(point, self._turn)

    # Is the method getting anywhere?

    def review(self, x: Vector) -> None:
        """Look at the iterate `x` between two iterations. A flat map goes back to the plain path."""
        if not self._nudge.is_made and x is not self.home and len(self.recent) > 1:
            self._nudge.make(self.recent[-2], self.latest, self.layout.start, self.probe)
            if self._nudge.is_flat:
                assert self.home is not None
                self._forget_objective()
                self._nudge.begin_turn(self.home, self.settling)
        if not self.settling.steps_due:
            self._test_for_noise(x)

    def _test_for_noise(self, x: Vector) -> None:
        """If progress has paused, see if `x` is outside the model or lost in noise."""
        if self.map_calls - self._shortest_at < _QUIET_CALLS or self.map_calls < self._noise_test_at:
            return
        self._noise_test_at = self.map_calls + max(_QUIET_CALLS, self.map_calls // 2)
        if x is not self.home:
            self._demand_the_inside(x)
        if not (self.feasible(x) and noise.is_rough(x, self.sight)):
            return
        floor = noise.walk(x, self.sight)
        self._noise_test_at += noise.STEPS
        if floor is not None:
            mean = self.sight(floor.mean) if self.meets_constraints(floor.mean) else self.latest
            reachable = 10.0 ** math.ceil(math.log10(floor.residual))
            raise Stop(Status.NOISE_FLOOR, f"a tol of {reachable:g} is within reach", mean)

    # Is the objective to be believed?

    def _weigh_step(self, step: Sighting, before: float, after: float) -> None:
        """A rise counts against the point, unless it is noise or on the plain iteration's own path."""
        rise = after - before
        if rise <= self._rounding(before) or (rise <= SINGLE * abs(before) and is_single(step.image)):
            return
        if not step.is_from_image:
            self._audits_due += step.x is self.layout.start  # It may only have been unnormalised.
            return
        if rise <= max(_INEXACT * self._descent, self.objective_noise):
            self.objective_noise = max(self.objective_noise, min(100 * rise, 10 * _INEXACT * self._descent))
            return
        if rise < math.inf and noise.is_random(step, self.sight):
            self.objective_noise = 3 * rise
            return
        if step.is_on_path:
            self.has_objective = False
            cause = (
                "the map does not always decrease it" if self._descent > rise else "its sign looks flipped"
            )
            rose = f"rose by {rise:.3g} in a plain step, so {cause}"
            self.complaint = rose if math.isfinite(rise) else f"was {after} after a plain step"
        else:
            self._demand_the_inside(step.x)
        self._forget_objective()
        raise self._retreat()

    def _demand_the_lowest(self, seen: Sighting) -> None:
        """Send the run back to its best point if `seen` is worse."""
        bar = self._lower_than(seen)
        if self._lowest_elsewhere.value < bar <= self._lowest.value:
            self._vouch()
        if not bar <= self._lowest.value and self._lowest.x is not seen.image and self.map_calls > 1:
            self._audits_due = 2
            raise self._retreat(self._lowest.x)

    # Which point does a run return?

    def close(self, iterate: Vector, answer: Sighting | None) -> Sighting:
        """Return `answer` or else the best point, with its residual and objective."""
        is_heeded, self.has_objective = self.has_objective, False  # Too late to weigh any step.
        self._allowed_calls, self._deadline = self._limits.max_calls, math.inf
        with contextlib.suppress(Stop):
            if answer is None and is_heeded:
                for x in (iterate, self.latest.image, self._shortest.image):
                    if self.meets_constraints(x):
                        self._value(x, is_trial=True)
                if self._lowest_elsewhere.value < self._lowest.value:
                    self._vouch()
        if answer is None:
            self.has_objective = is_heeded
            answer, self.has_objective = self.best_known(), False
        with contextlib.suppress(Stop):
            if math.isnan(answer.residual):
                answer.residual = self._sight_once(answer.x, is_trial=True).residual
        if math.isnan(answer.residual):  # No call was left, so take the point that it came from.
            answer = self.parent(answer.x) or self._shortest
        with contextlib.suppress(Stop):
            if answer.value is None and (is_heeded or self.complaint):
                answer.value = self._value(answer.x, is_trial=True)
        return answer
