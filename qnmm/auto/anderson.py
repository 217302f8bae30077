"""Anderson acceleration that looks a limited number of plain steps ahead: the engine of ``"auto"``.

One map call a step. `SecantModel` and `Relaxation` advise the step, `Navigator` makes it feasible, and this
file judges it.
"""

import math
from dataclasses import dataclass

from qnmm.auto.objective_check import ObjectiveCheck
from qnmm.auto.relaxation import Relaxation
from qnmm.auto.secant_model import Pair, SecantModel
from qnmm.core.controls import Controls, Rule, one_of, setting, whole
from qnmm.core.errors import AccelerationError
from qnmm.core.functions import Functions
from qnmm.core.types import Vector
from qnmm.domain.coordinates import Visit
from qnmm.domain.domain import Domain
from qnmm.domain.navigator import Navigator
from qnmm.linalg import Arithmetic
from qnmm.linalg.blas import dot
from qnmm.schemes.base import Scheme

# The horizon counts plain steps. It grows with each success, and a rejection cuts it below the failed step.
FIRST_HORIZON, SHORTEST_HORIZON, LONGEST_HORIZON = 3.0, 2.5, 1e10
HORIZON_GROWTH, HORIZON_CUT = 2.3, 3.3
# The damping moves the other way. A step that stands, but lengthens the residual, only nudges it up.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 0.4, 3e-10, 1.0
DAMPING_FALL, DAMPING_NUDGE, DAMPING_RISE = 0.45, 1.2, 10.0
# On a slow climb every step lengthens it. That does not count if it changes by less than this share.
STEADY = 0.1
# A residual this many times the old one is rejected: it may lie in another basin.
# Beyond the far horizon up to ten times more is allowed, as a long slow step stirs the fast modes.
GROSS_GROWTH, FAR_HORIZON = 3.0, 50.0
# Without an objective, a step must lead downhill, or shrink the residual by this factor.
UPHILL_GROWTH = 0.5
# With one, a downhill step may go unchecked if the residual grew by less than this factor.
SAFE_GROWTH = 1.3
# A step is downhill if it gains this share of what an exact line search on a quadratic would.
DESCENT_MARGIN = 0.2
# A rejected point still informs the model, unless its residual grew by this factor.
WILD_GROWTH = 100.0
# After so many rejections comes a respite of plain steps, which doubles until an extrapolation succeeds.
REJECTIONS_BEFORE_PLAIN, LONGEST_RESPITE = 3, 32

# Where the map shrinks or stretches the last step by these factors, a plain step beats any older model.
FAST_RATE, FAST_GROWTH = 0.25, 1.1
# The first steps choose the basin. So many stay plain while they turn, with a cosine below this.
WARM_UP, STRAIGHT = 4, 0.95
# If the map stretches one of so many, it is leaving a saddle, and the rest of them stay plain.
OPENING = 10

_COUNT = whole(1)
_MEMORY = Rule(f"None or {_COUNT.text}", lambda n: n is None or _COUNT.accepts(n), _COUNT.convert)


@dataclass(frozen=True, kw_only=True)
class AutoSettings(Controls):
    """Controls of the method ``"auto"``. The defaults are meant for every problem.

    Parameters
    ----------
    memory : int or None
        The number of past steps in the model, at two vectors each. By default 20: fewer for a handful of
        parameters, 10 above 600 and 4 above 10,000.
    coordinates : {"auto", "linear"}
        With "linear", steps are never taken in the logarithms of bounded or positive parameters, and
        `solve` restores the map's linear invariants.
    """

    memory: int | None = setting(None, _MEMORY)
    coordinates: str = setting("auto", one_of("auto", "linear"))


def _memory_for(size: int) -> int:
    """Long vectors make old pairs dear, and mostly belong to maps too curved for old pairs to help."""
    return min(3 * size, 20 if size <= 600 else 10 if size <= 10_000 else 4)


def _are_at_right_angles(old: Visit, new: Visit) -> bool:
    before, after = old.image - old.x, new.image - new.x
    return dot(before, after) ** 2 < 1e-12 * dot(before, before) * dot(after, after)


class Anderson(Scheme[AutoSettings]):
    """The iterate is always an image of the map, so it meets whatever constraints the map restores.

    With `stride` 2, the map that is accelerated is F∘F. Exact line searches zigzag, and their step length is
    erratic; two steps together are far smoother.

    Attributes
    ----------
    residual : float
        ‖F(y) − y‖ at the point y that `x` came from.
    """

    def __init__(
        self, fn: Functions, la: Arithmetic, settings: AutoSettings, x0: Vector, domain: Domain, stride: int
    ) -> None:
        super().__init__(fn, la, settings, x0)
        self._domain, self._stride = domain, stride
        self._navigator = Navigator(fn, domain, x0, may_curve=settings.coordinates == "auto")
        self._coordinates = self._navigator.coordinates
        self._model = SecantModel(x0.size, settings.memory or _memory_for(x0.size))
        self._relaxation = Relaxation(self._domain, self._coordinates.is_curved)
        self._horizon, self._damping = FIRST_HORIZON, FIRST_DAMPING
        self._check: ObjectiveCheck | None = None
        self._plain_steps_due = self._respite = 1
        self._steps = 0

    def start(self) -> None:
        """Take one plain step."""
        self._visit = visit = self._evaluate(self.x, is_trial=False)
        # Any map may put an entry on its bound at once and for good; that says nothing about later steps.
        self._is_smooth = not self._navigator.has_leapt(visit)
        if self._is_smooth:
            self._navigator.units.observe(visit)
        if self.fn.has_objective:
            self._check = ObjectiveCheck(self.fn, self.x, visit.image)
        self.x = visit.image

    def step(self) -> None:
        """Move to the image of an extrapolated point, or failing that make a plain step."""
        rejections = 0
        while not (self._plain_steps_due or self._extrapolate()):
            rejections += 1
            if rejections == REJECTIONS_BEFORE_PLAIN:
                self._plain_steps_due = self._respite
                self._respite = min(2 * self._respite, LONGEST_RESPITE)
        self._steps += 1
        if self._plain_steps_due:
            self._plain_step()
        self.x = self._visit.image
        self.value = None if self._check is None else self._check.value_at(self.x)

    def step_plainly_next(self) -> None:
        """Make the next step a plain one."""
        self._plain_steps_due = max(self._plain_steps_due, 1)

    def _evaluate(self, x: Vector, *, is_trial: bool) -> Visit:
        call = self.fn.trial if is_trial else self.fn.plain
        image = call(x)
        self.residual = self.fn.residual(x, image)
        is_finite = self.residual < math.inf
        if self._stride == 2 and is_finite:
            halfway, image = image, call(image)
            is_finite = self.fn.residual(halfway, image) < math.inf
        if is_finite:
            self._navigator.learn(x, image)
            self._follow_coordinates()
        elif not is_trial:
            raise AccelerationError("fixptfn overflowed on a plain step; the iteration diverges")
        return self._navigator.chart(x, image)

    def _plain_step(self) -> None:
        new = self._evaluate(self._visit.image, is_trial=False)
        if self._stride == 1 and not self._model.count and _are_at_right_angles(self._visit, new):
            self._stride, self._is_smooth = 2, False
        else:
            self._plain_steps_due -= 1
            if self._is_smooth and (pair := self._remember(self._visit, new)) and self._steps < OPENING:
                self._follow_the_opening(pair, new.length)
            self._is_smooth = True
        self._accept(new)
        if self._check is not None:
            self._check.note_plain_step(new.x, new.image, is_last=not self._plain_steps_due)

    def _follow_the_opening(self, pair: Pair, residual: float) -> None:
        """Go on plainly if an early plain step shows that the basin is not yet settled."""
        if pair.growth > 1:
            self._plain_steps_due = max(self._plain_steps_due, OPENING - self._steps)
        elif self._steps < WARM_UP and abs(pair.slope) < STRAIGHT * pair.length * residual:
            self._plain_steps_due = max(self._plain_steps_due, 1)
            self._press_on()

    def _remember(self, old: Visit, new: Visit) -> Pair | None:
        """Teach the model a step, unless it led somewhere wild."""
        if not new.length < WILD_GROWTH * old.length:
            return None
        pair, ballot = self._model.push(old, new, self._coordinates), self._navigator.ballot
        if ballot.is_open and self._model.count > 1:
            ballot.vote(self._model.asymmetry_beside(new.rival))
        return pair

    def _extrapolate(self) -> bool:
        """Try one extrapolation, and adapt the horizon and the damping. Return False on a rejection."""
        old, pair = self._visit, self._model.newest
        is_slow = pair is not None and pair.contraction >= FAST_RATE and pair.growth <= FAST_GROWTH
        relaxation = self._relaxation
        advice = (
            self._model.advise(old, self._horizon, self._damping, relaxation.stretch) if is_slow else None
        )
        if advice is None:
            self._plain_steps_due = 1
            return True
        step, horizon = advice
        relaxation.amend(step, self._model, old.metric, horizon)
        is_near_saddle, self._horizon = horizon < self._horizon, max(horizon, SHORTEST_HORIZON)
        y = self._navigator.place(old, step)
        del advice, step
        if y is None:
            self._back_off(math.inf)
            return False

        new = self._evaluate(y, is_trial=True)
        if new.length > GROSS_GROWTH * self._visit.length and self._has_landed(new):
            self._navigator.straighten()
            self._follow_coordinates()
            new = self._navigator.chart(new.x, new.image)
        old = self._visit  # The coordinates may have changed.
        if (pair := self._remember(old, new)) is not None:
            self._relaxation.review(new.r)
        # If the residual is the downhill slope of something, the trapezoid rule says whether that fell.
        is_downhill = pair is not None and pair.old_slope + pair.slope > DESCENT_MARGIN * abs(pair.old_slope)
        growth = new.length / (old.length + 1e-300)
        is_climbing = pair is not None and pair.stiffness * pair.length < STEADY * new.length
        if not growth < GROSS_GROWTH * max(1.0, min(self._horizon / FAR_HORIZON, 10.0)):
            is_accepted = False
        elif self._check is None:
            is_accepted = is_downhill or growth < UPHILL_GROWTH
        else:
            looks_safe = growth < SAFE_GROWTH and is_downhill and not is_near_saddle
            is_accepted = self._ask(self._check, new, looks_safe)

        if not is_accepted and is_downhill and self.fn.map_gives_objective and self._visit is old:
            new, is_accepted = self._look_again(new)
            growth, is_climbing = math.inf, False
        if not is_accepted:
            self._back_off(math.inf if pair is None else pair.length / old.length)
            return False
        del old
        self._accept(new)
        self._respite = 1
        if growth > 1 and not is_climbing:
            self._relaxation.ease()
            self._damping = min(self._damping * DAMPING_NUDGE, MOST_DAMPING)
        else:
            self._press_on()
        return True

    def _has_landed(self, new: Visit) -> bool:
        """Return whether a residual is long only in logarithms, because the map has landed on a bound."""
        old = self._visit
        return self._navigator.has_leapt(new) and self.residual <= self.fn.residual(old.x, old.image)

    def _ask(self, check: ObjectiveCheck, new: Visit, looks_safe: bool) -> bool:
        """Return whether the objective allows `new`. If not, the steps taken on trust may be undone too."""
        if check.waive(looks_safe) or check.passes(new.x, new.image):
            return True
        if not check.audit(self._visit.x, self._visit.image):
            self._visit = self._navigator.chart(check.checkpoint.x, check.checkpoint.image)
        return False

    def _look_again(self, doubtful: Visit) -> tuple[Visit, bool]:
        """Return the visit one plain step on, and whether the objective allows it.

        The map gave the objective before its step, which often mends most of what an extrapolation broke.
        """
        coordinates, new = self._coordinates, self._evaluate(doubtful.image, is_trial=True)
        if coordinates is self._coordinates:
            self._remember(doubtful, new)
        return new, self._check is not None and new.length < math.inf and self._check.passes(new.x, new.image)

    def _accept(self, new: Visit) -> None:
        self._visit = new
        if self._navigator.has_leapt(new):
            self._navigator.straighten()
            self._follow_coordinates()
        else:
            self._visit = self._navigator.adjust(new)

    def _press_on(self) -> None:
        self._damping = max(self._damping * DAMPING_FALL, LEAST_DAMPING)
        self._horizon = min(self._horizon * HORIZON_GROWTH, LONGEST_HORIZON)

    def _back_off(self, failed_horizon: float) -> None:
        self._damping = min(self._damping * DAMPING_RISE, MOST_DAMPING)
        self._horizon = max(min(self._horizon, failed_horizon) / HORIZON_CUT, SHORTEST_HORIZON)
        self._navigator.start_guessing()
        self._follow_coordinates()

    def _follow_coordinates(self) -> None:
        if self._coordinates is not self._navigator.coordinates:
            self._coordinates = self._navigator.coordinates
            self._visit = self._navigator.chart(self._visit.x, self._visit.image)
            self._navigator.units.observe(self._visit)
            self._model.clear()
            self._relaxation = Relaxation(self._domain, self._coordinates.is_curved)
