"""The methods compared. Each has its default settings, with its own stopping rule and limits switched off."""

import functools
from collections.abc import Callable

import numpy as np
import scipy.optimize

from benchmarks.calls.referee import Referee
from qnmm import accelerate, bqn, daarem, lbqn, solve, squarem
from qnmm.core.types import Vector

Method = Callable[[Referee, Vector], object]

ENDLESS = {"tol": 0.0, "maxiter": 10**6}
# DECME searches a finite range of each line. turboEM's tutorial puts this for an infinite bound.
FAR = 1e4


def _line_range(referee: Referee, x: Vector, direction: Vector) -> tuple[float, float]:
    lower, upper = referee.bounds or (-np.inf, np.inf)
    moving = direction != 0
    ends = (np.array([np.maximum(lower, x - FAR), np.minimum(upper, x + FAR)]) - x)[:, moving] / direction[
        moving
    ]
    return ends.min(0).max(), ends.max(0).min()


def _turboem(method: str, referee: Referee, start: Vector) -> object:
    boundary = functools.partial(_line_range, referee)
    return accelerate(
        start, referee.fixptfn, referee.objfn, method, boundary, referee.pconstr, control=ENDLESS
    )


def _minimiser(function: Callable[..., object], referee: Referee, start: Vector) -> object:
    return function(start, referee.fixptfn, referee.objfn, control=ENDLESS)


def _quasi_newton(function: Callable[..., object], referee: Referee, start: Vector) -> object:
    # These need an objective. A constant one accepts every feasible step.
    inside = referee.pconstr or (lambda x: True)
    objfn = referee.objfn or (lambda x: 0.0 if inside(x) else np.nan)
    return function(start, referee.fixptfn, objfn, control=ENDLESS)


def _daarem(referee: Referee, start: Vector) -> object:
    objfn = referee.objfn
    return daarem(start, referee.fixptfn, objfn and (lambda x: -objfn(x)), control=ENDLESS)


def _scipy(solver: Callable[..., object], referee: Referee, start: Vector) -> object:
    return solver(lambda x: referee.fixptfn(x) - x, start, f_tol=0.0, maxiter=10**6)


def auto(referee: Referee, start: Vector) -> object:
    """Run `solve` as a user would, with no option."""
    return solve(
        referee.fixptfn, start, referee.objfn, bounds=referee.bounds, feasible=referee.feasible, tol=0.0
    )


# The R methods that make no line search, and so few objective calls.
EXTRAPOLATORS: dict[str, Method] = {
    "DAAREM": _daarem,
    "SQUAREM": functools.partial(_minimiser, squarem),
    "turboEM squarem": functools.partial(_turboem, "squarem"),
    "ZAL": functools.partial(_turboem, "qn"),
    "BQN": functools.partial(_quasi_newton, bqn),
    "L-BQN": functools.partial(_quasi_newton, lbqn),
    "plain": functools.partial(_turboem, "em"),
}

R_METHODS: dict[str, Method] = {
    **EXTRAPOLATORS,
    "parabolic EM": functools.partial(_turboem, "pem"),
    "DECME": functools.partial(_turboem, "decme"),
}

PEERS: dict[str, Method] = {
    **R_METHODS,
    "scipy anderson": functools.partial(_scipy, scipy.optimize.anderson),
    "scipy broyden1": functools.partial(_scipy, scipy.optimize.broyden1),
}
