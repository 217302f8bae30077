"""Anderson acceleration that looks a limited number of plain steps ahead: the engine of ``"auto"``.

One map call a step. `SecantModel` advises the step, `Domain` makes it feasible, and this file judges it.
"""

import math
from dataclasses import dataclass

from qnmm.core.controls import Controls, Rule, one_of, setting, whole
from qnmm.core.errors import AccelerationError
from qnmm.core.functions import Functions
from qnmm.core.types import Vector
from qnmm.linalg import Arithmetic
from qnmm.schemes.base import Scheme
from qnmm.schemes.coordinates import Bounds
from qnmm.schemes.domain import Domain
from qnmm.schemes.objective_check import ObjectiveCheck
from qnmm.schemes.secant_model import SecantModel

# The horizon counts plain steps. It grows with each success, and a rejection cuts it below the failed step.
FIRST_HORIZON, SHORTEST_HORIZON, LONGEST_HORIZON = 3.0, 2.5, 1e10
HORIZON_GROWTH, HORIZON_CUT = 2.0, 4.0
# The damping moves the other way.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 0.2, 3e-10, 1.0
DAMPING_FALL, DAMPING_NUDGE, DAMPING_RISE = 0.4, 1.6, 6.0
# The surprise is the new residual over the forecast, taken as no less than a share of the old residual.
# A success has less than the mild one. Without an objective, the gross one is a rejection.
LEAST_FORECAST, MILD_SURPRISE, GROSS_SURPRISE = 0.3, 1.8, 12.0
# Without an objective, the residual must shrink by the first factor, or downhill may grow by the second.
UPHILL_GROWTH, DOWNHILL_GROWTH = 0.75, 50.0
# A step is downhill if it gains this share of what an exact line search on a quadratic would.
DESCENT_MARGIN = 0.2
# A rejected point still informs the model, unless its residual grew by this factor.
WILD_GROWTH = 100.0
# After so many rejections comes a respite of plain steps, which doubles until an extrapolation succeeds.
REJECTIONS_BEFORE_PLAIN, LONGEST_RESPITE = 3, 32

_COUNT = whole(1)
_MEMORY = Rule(f"None or {_COUNT.text}", lambda n: n is None or _COUNT.accepts(n), _COUNT.convert)


@dataclass(frozen=True, kw_only=True)
class AutoSettings(Controls):
    """Controls of the method ``"auto"``. The defaults are meant for every problem.

    Parameters
    ----------
    memory : int or None
        The number of past steps in the model, at two vectors each. By default 20: fewer for a handful of
        parameters, and 10 above 50,000.
    coordinates : {"auto", "linear"}
        With "linear", steps are never taken in the logarithms of bounded or positive parameters.
    """

    memory: int | None = setting(None, _MEMORY)
    coordinates: str = setting("auto", one_of("auto", "linear"))


@dataclass(slots=True)
class _Visit:
    """A point `x` and its image. `u`, the residual `r` and its `length` are in the domain's coordinates."""

    x: Vector
    image: Vector
    u: Vector
    r: Vector
    metric: Vector | None
    weighted_r: Vector
    length: float


class Anderson(Scheme[AutoSettings]):
    """The iterate is always an image of the map, so it meets whatever constraints the map restores.

    With `stride` 2, the map that is accelerated is F∘F.
    """

    def __init__(
        self,
        fn: Functions,
        la: Arithmetic,
        settings: AutoSettings,
        x0: Vector,
        bounds: Bounds | None,
        stride: int,
    ) -> None:
        super().__init__(fn, la, settings, x0)
        self._stride = stride
        self._domain = Domain(fn, bounds, x0, may_curve=settings.coordinates == "auto")
        self._coordinates = self._domain.coordinates
        self._model = SecantModel(
            x0.size, settings.memory or min(3 * x0.size, 20 if x0.size <= 50_000 else 10)
        )
        self._horizon, self._damping = FIRST_HORIZON, FIRST_DAMPING
        self._check: ObjectiveCheck | None = None
        self._is_first = True
        self._plain_steps_due = self._respite = 1

    @property
    def residual(self) -> float:
        """‖F(y) − y‖ at the point y that `x` came from."""
        visit = self._visit
        if self._stride == 1 and visit.metric is None:
            return visit.length
        step = (visit.image if self._stride == 1 else self._halfway) - visit.x
        return math.sqrt(step.dot(step))

    def start(self) -> None:
        """Take one plain step."""
        self._visit = self._evaluate(self.x, is_trial=False)
        if self.fn.has_objective:
            self._check = ObjectiveCheck(self.fn, self.x, self._visit.image)
        self._publish()

    def step(self) -> None:
        """Move to the image of an extrapolated point, or failing that make a plain step."""
        rejections = 0
        while not (self._plain_steps_due or self._extrapolate()):
            rejections += 1
            if rejections == REJECTIONS_BEFORE_PLAIN:
                self._plain_steps_due = self._respite
                self._respite = min(2 * self._respite, LONGEST_RESPITE)
        if self._plain_steps_due:
            self._plain_step()
        self._publish()

    def _publish(self) -> None:
        self.x, check = self._visit.image, self._check
        self.value = check.checkpoint.value if check and check.checkpoint.image is self.x else None

    def _evaluate(self, x: Vector, *, is_trial: bool) -> _Visit:
        call = self.fn.trial if is_trial else self.fn.plain
        image = call(x)
        if self._stride == 2:
            self._halfway = image
            if math.isfinite(image.dot(image)):
                image = call(image)
        visit = self._chart(x, image)
        if not (is_trial or math.isfinite(visit.length)):
            raise AccelerationError("fixptfn overflowed on a plain step; the iteration diverges")
        return visit

    def _chart(self, x: Vector, image: Vector) -> _Visit:
        u, r, metric = self._coordinates.chart(x, image)
        weighted_r = r if metric is None else r * metric
        return _Visit(x, image, u, r, metric, weighted_r, math.sqrt(weighted_r.dot(r)))

    def _plain_step(self) -> None:
        old, check = self._visit, self._check
        new = self._evaluate(old.image, is_trial=False)
        if self._is_first:
            self._domain.find_blocks(old.image, new.image)
        # Any map may put an entry on its bound at once and for good; that says nothing about later steps.
        if not self._is_first or self._coordinates.suits(old.r):
            self._model.push(old.u, old.r, new.u, new.r)
        self._is_first = False
        self._plain_steps_due -= 1
        self._accept(new)
        if check is not None:
            rises = check.rises
            check.note_plain_step(new.x, new.image)
            self._plain_steps_due += check.rises > rises and check.is_trusted  # A second rise settles it.
            self._check = check if check.is_trusted else None

    def _extrapolate(self) -> bool:
        """Try one extrapolation, and adapt the horizon and the damping. Return False on a rejection."""
        old, model = self._visit, self._model
        advice = model.advise(old.r, old.length, old.metric, self._horizon, self._damping)
        if advice is None:
            self._plain_steps_due = 1
            return True
        is_near_saddle = advice.horizon < self._horizon
        self._horizon = max(advice.horizon, SHORTEST_HORIZON)
        y = self._domain.place(old.image, old.r, advice.step)
        if y is None:
            self._back_off(math.inf)
            return False

        new = self._evaluate(y, is_trial=True)
        s = new.u - old.u
        if new.length < WILD_GROWTH * old.length:
            model.push(old.u, old.r, new.u, new.r)
        # If the residual is the downhill slope of something, the trapezoid rule says whether that fell.
        slope = s.dot(old.weighted_r)
        is_downhill = bool(slope + s.dot(new.weighted_r) > DESCENT_MARGIN * abs(slope))
        forecast = max(advice.forecast, LEAST_FORECAST * old.length)
        if self._check is None:
            growth = DOWNHILL_GROWTH if is_downhill else UPHILL_GROWTH
            is_accepted = new.length < min(growth * old.length, GROSS_SURPRISE * forecast)
        else:
            looks_safe = new.length < old.length and is_downhill and not is_near_saddle
            is_accepted = math.isfinite(new.length) and self._ask(self._check, new, looks_safe)

        if not is_accepted:
            self._back_off(
                math.sqrt(s.dot(s if old.metric is None else s * old.metric)) / (old.length + 1e-300)
            )
            return False
        self._accept(new)
        self._respite = 1
        if new.length > MILD_SURPRISE * forecast:
            self._damping = min(self._damping * DAMPING_NUDGE, MOST_DAMPING)
        else:
            self._damping = max(self._damping * DAMPING_FALL, LEAST_DAMPING)
            self._horizon = min(self._horizon * HORIZON_GROWTH, LONGEST_HORIZON)
        return True

    def _ask(self, check: ObjectiveCheck, new: _Visit, looks_safe: bool) -> bool:
        """Return whether the objective allows `new`. If not, the steps taken on trust may be undone too."""
        if check.waive(looks_safe) or check.passes(new.x, new.image):
            return True
        if not check.audit(self._visit.x, self._visit.image):
            self._visit = self._chart(check.checkpoint.x, check.checkpoint.image)
        return False

    def _accept(self, new: _Visit) -> None:
        self._visit = new
        self._domain.learn(new.image, new.r)
        self._follow_coordinates()

    def _back_off(self, failed_horizon: float) -> None:
        self._damping = min(self._damping * DAMPING_RISE, MOST_DAMPING)
        self._horizon = max(min(self._horizon, failed_horizon) / HORIZON_CUT, SHORTEST_HORIZON)
        self._domain.note_rejection()
        self._follow_coordinates()

    def _follow_coordinates(self) -> None:
        if self._coordinates is not self._domain.coordinates:
            self._coordinates = self._domain.coordinates
            self._visit = self._chart(self._visit.x, self._visit.image)
            self._model.clear()
