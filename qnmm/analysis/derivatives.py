"""Central differences with one Richardson step, at the steps that turboEM has numDeriv take."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qnmm.core.types import Matrix, Vector
from qnmm.linalg.lu import LU

Objective: TypeAlias = Callable[[Vector], float]

_NEAR_ZERO = math.sqrt(2.0**-52 / 7e-7)
# Below this slope at the coarse step, R does not look at the fine one.
_FLAT = 1e-20


def gradient(f: Objective, x: Vector) -> Vector:
    """Return the gradient of `f` at `x`."""

    def slope(i: int, h: Vector) -> float:
        shift = _along(h, i)
        return float((f(x + shift) - f(x - shift)) / (2 * h[i]))

    def refined(i: int, h: Vector) -> float:
        coarse = slope(i, h)
        return _richardson(coarse, 0.0 if abs(coarse) < _FLAT else slope(i, h / 2))

    h = _steps(x, 1e-4)
    return np.array([refined(i, h) for i in range(x.size)])


def hessian(f: Objective, x: Vector) -> Matrix:
    """Return the Hessian of `f` at `x`."""
    centre, result = f(x), np.empty((x.size, x.size))

    def curvature(i: int, j: int, h: Vector) -> float:
        shift = _along(h, i, j)
        second_difference = f(x + shift) - 2 * centre + f(x - shift)
        if i == j:
            return float(second_difference / (h[i] * h[i]))
        mixed = second_difference - result[i, i] * (h[i] * h[i]) - result[j, j] * (h[j] * h[j])
        return float(mixed / (2 * h[i] * h[j]))

    h = _steps(x, 0.1)
    for i in range(x.size):
        for j in range(i, -1, -1):  # The diagonal first: the other entries subtract it.
            result[i, j] = result[j, i] = _richardson(curvature(i, j, h), curvature(i, j, h / 2))
    return result


def standard_errors(information: Matrix) -> Vector:
    """Return sqrt(diag(information⁻¹)), or raise SingularMatrixError."""
    covariance = np.array(LU(information.tolist()).solve(list(np.eye(len(information)))))
    errors: Vector = np.sqrt(covariance.diagonal())
    return errors


def _steps(x: Vector, relative: float) -> Vector:
    steps: Vector = np.abs(relative * x) + 1e-4 * (np.abs(x) < _NEAR_ZERO)
    return steps


def _along(h: Vector, *coordinates: int) -> Vector:
    shift = np.zeros_like(h)
    shift[list(coordinates)] = h[list(coordinates)]
    return shift


def _richardson(coarse: float, fine: float) -> float:
    return (4 * fine - coarse) / 3
