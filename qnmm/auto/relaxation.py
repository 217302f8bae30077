"""How far to follow the residual that the secant model leaves: a diagonal guess at the inverse Jacobian."""

import math

import numpy as np
from numpy.typing import NDArray

from qnmm.auto.secant_model import SecantModel
from qnmm.core.types import Vector
from qnmm.domain.domain import Domain
from qnmm.linalg.direct import add_multiple, inner

# A step aims at this share of the length that would have been best for the last one.
SHARE = 0.8
# The stretch stays within these, and moves this part of the way to its aim, in logs.
FIRST_STRETCH, LEAST_STRETCH, MOST_STRETCH, PULL = 1.5, 1.0, 4.0, 0.3
# A bounded entry is boosted if it is so many times nearer to its bound than is typical, up to the second.
NEAR, NEAREST = 1.5, 1000.0
# The trust in the boost, and the most by which one step changes it.
FIRST_TRUST, LEAST_TRUST, MOST_TRUST = 0.005, 1e-3, 2.0
TRUST_FALL, TRUST_RISE = 0.1, 4.0
# A boost that has lost all trust is left out of so many steps.
PAUSE = 8
# So few entries get no boost: the secant model soon knows every direction.
_FEW = 8


class Relaxation:
    """A common stretch, and a boost for entries near a bound. The next residual shows how each has fared.

    EM and MM steps fall short. They also move a weight or a rate in proportion to its size, so Newton's step
    is longer by the inverse of that.

    Attributes
    ----------
    stretch : float
    """

    def __init__(self, domain: Domain, is_curved: NDArray[np.bool_]) -> None:
        self._domain, self._mask = domain, None if is_curved.all() else is_curved
        self.stretch, self._trust, self._gain = FIRST_STRETCH, FIRST_TRUST, 0.0
        is_worth_it = is_curved.any() and domain.first_image.size > _FEW
        self._pause = 0 if is_worth_it else math.inf
        self._stretched: _Line | None = None
        self._boosted: _Line | None = None

    def amend(self, step: Vector, model: SecantModel, metric: Vector | None, horizon: float) -> None:
        """Add the boost to the step that the model has just advised, and prepare to review that."""
        self._pause -= 1
        self._stretched = self._boosted = None
        boost = self._boost(metric, horizon) if self._pause < 0 and metric is not None else None
        if model.is_folding:  # A long stretch would stir up again what the model forgets.
            self.stretch = FIRST_STRETCH
            if boost is None:
                return
        rest = model.rest()
        weighted = rest if metric is None else rest * metric
        if not model.is_folding:
            self._stretched = _Line(weighted, rest)
        if boost is not None:
            self._boosted = line = _Line(weighted * boost, rest)
            boost *= rest
            add_multiple(step, self._trust, boost)
            # What the boost adds to the stretch, on average over its entries.
            self._gain = self._trust * inner(line.direction, boost) / (line.slope + 1e-300)

    def _boost(self, metric: Vector, horizon: float) -> Vector | None:
        if self._domain.matrices:  # A covariance's edge is not where its entries are small.
            return None
        weights = metric if self._mask is None else metric[self._mask]
        typical = inner(weights, weights) / np.add.reduce(weights)
        if not typical > NEAR * weights.item(weights.argmin()):
            return None
        boost: Vector = typical / metric
        np.maximum(np.minimum(boost, min(NEAREST, horizon), out=boost), NEAR, out=boost)
        boost -= NEAR
        return boost if self._mask is None else np.multiply(boost, self._mask, boost)

    def ease(self) -> None:
        """Give up a long stretch, which may be what has stirred the fast modes."""
        self.stretch = min(self.stretch, FIRST_STRETCH)

    def review(self, residual: Vector) -> None:
        """Learn from the residual that the last step led to."""
        stretch, gain = self.stretch, self._gain
        if self._stretched is not None:
            aim = stretch * SHARE * self._stretched.best_multiple(residual)
            self.stretch *= (min(max(aim, LEAST_STRETCH), MOST_STRETCH) / stretch) ** PULL
        if self._boosted is not None and gain > 0:
            aim = (stretch + gain) * SHARE * self._boosted.best_multiple(residual)
            trust = self._trust * min(max((aim - stretch) / gain, TRUST_FALL), TRUST_RISE)
            self._trust = min(max(trust, LEAST_TRUST), MOST_TRUST)
            self._pause = PAUSE if trust < LEAST_TRUST else 0
        self._stretched = self._boosted = None


class _Line:
    """A direction, times the metric, and the slope along it before a step."""

    __slots__ = ("direction", "slope")

    def __init__(self, direction: Vector, residual: Vector) -> None:
        self.direction, self.slope = direction, inner(direction, residual)

    def best_multiple(self, residual: Vector) -> float:
        """Return the multiple of the step, which led to `residual`, at which the slope would vanish."""
        fall = self.slope - inner(self.direction, residual)
        return self.slope / fall if 0 < fall < math.inf else math.inf
