"""Regression and latent normal models, by EM, MM and proximal steps."""

import numpy as np
from numpy import inf
from numpy.random import Generator
from scipy.special import log_ndtr

from benchmarks.calls.case import Case, box, draw_starts, join
from qnmm.core.types import Matrix, Vector


def _design(rng: Generator, n: int, size: int, correlation: float) -> Matrix:
    lags = np.abs(np.arange(size) - np.arange(size)[:, None])
    return rng.normal(size=(n, size)) @ np.linalg.cholesky(correlation**lags).T


def _shrink(x: Vector, threshold: float) -> Vector:
    return x - np.clip(x, -threshold, threshold)


def probit(rng: Generator, n: int = 300, size: int = 10) -> Case:
    """Probit regression by EM on the latent normal responses."""
    design = _design(rng, n, size, 0.3)
    signed = np.sign(design @ rng.normal(size=size) + rng.normal(size=n))[:, None] * design
    solver = np.linalg.pinv(signed)

    def step(beta: Vector) -> Vector:
        margin = signed @ beta
        return beta + solver @ np.exp(-0.5 * margin**2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)

    return Case(step, lambda beta: -log_ndtr(signed @ beta).sum(), draw_starts(lambda: rng.normal(size=size)))


def logistic(rng: Generator, n: int = 200, size: int = 15) -> Case:
    """Logistic regression by Böhning and Lindsay's quadratic bound."""
    design = _design(rng, n, size, 0.5)
    signed = np.sign(design @ rng.normal(size=size) + rng.logistic(size=n))[:, None] * design
    solver = 4 * np.linalg.pinv(signed)
    return Case(
        lambda beta: beta + solver @ (1 / (1 + np.exp(signed @ beta))),
        lambda beta: np.logaddexp(0, -signed @ beta).sum(),
        draw_starts(lambda: rng.normal(size=size)),
    )


def median_regression(rng: Generator, n: int = 100, size: int = 6) -> Case:
    """Least absolute deviations by reweighted least squares, smoothed very slightly."""
    design = _design(rng, n, size, 0.5)
    y = design @ rng.normal(size=size) + rng.standard_t(2, n)

    def deviations(beta: Vector) -> Vector:
        return np.sqrt((y - design @ beta) ** 2 + 1e-6)

    def step(beta: Vector) -> Vector:
        weighted = design.T / deviations(beta)
        return np.linalg.solve(weighted @ design, weighted @ y)

    return Case(step, lambda beta: deviations(beta).sum(), draw_starts(lambda: 3 * rng.normal(size=size)))


def _sparse_system(rng: Generator, n: int, size: int) -> tuple[Matrix, Vector, float]:
    design = _design(rng, n, size, 0.7)
    y = design @ (rng.normal(size=size) * (rng.random(size) < 0.15)) + 0.5 * rng.normal(size=n)
    return design, y, np.linalg.norm(design, 2) ** 2


def lasso(rng: Generator, n: int = 50, size: int = 80, share: float = 0.03) -> Case:
    """The lasso by proximal gradient steps (ISTA). The map is piecewise linear."""
    design, y, lipschitz = _sparse_system(rng, n, size)
    penalty = share * np.abs(y @ design).max()
    return Case(
        lambda beta: _shrink(beta + (y - design @ beta) @ design / lipschitz, penalty / lipschitz),
        lambda beta: 0.5 * ((y - design @ beta) ** 2).sum() + penalty * np.abs(beta).sum(),
        draw_starts(lambda: rng.normal(size=size)),
    )


def lasso_splitting(rng: Generator, n: int = 40, size: int = 60) -> Case:
    """The lasso by Douglas–Rachford splitting, which is ADMM. It spirals, and decreases no objective."""
    design, y, _ = _sparse_system(rng, n, size)
    penalty, stride = 0.05 * np.abs(y @ design).max(), 0.3
    solver, pull = np.linalg.inv(np.eye(size) + stride * design.T @ design), stride * y @ design

    def step(z: Vector) -> Vector:
        beta = _shrink(z, stride * penalty)
        return z + solver @ (2 * beta - z + pull) - beta

    def score(z: Vector) -> float:
        beta = _shrink(z, stride * penalty)
        return 0.5 * ((y - design @ beta) ** 2).sum() + penalty * np.abs(beta).sum()

    return Case(step, score, draw_starts(lambda: rng.normal(size=size)), tells_objective=False)


def nonnegative_least_squares(rng: Generator, n: int = 60, size: int = 40) -> Case:
    """Projected gradient steps, which land exactly on the bound."""
    design, y, lipschitz = _sparse_system(rng, n, size)
    return Case(
        lambda beta: np.maximum(beta + (y - design @ beta) @ design / lipschitz, 0),
        lambda beta: 0.5 * ((y - design @ beta) ** 2).sum(),
        draw_starts(lambda: rng.random(size)),
        (0, inf),
    )


def factor_analysis(rng: Generator, n: int = 200, size: int = 9, rank: int = 3) -> Case:
    """Rubin and Thayer's EM. The loadings are identified only up to a rotation."""
    y = rng.normal(size=(n, rank)) @ rng.normal(0, 0.7, (rank, size)) + rng.normal(size=(n, size))
    sample = np.corrcoef(y.T)

    def implied(x: Vector) -> tuple[Matrix, Matrix]:
        loadings = x[size:].reshape(size, rank)
        return loadings, loadings @ loadings.T + np.diag(x[:size])

    def step(x: Vector) -> Vector:
        loadings, covariance = implied(x)
        regression = np.linalg.solve(covariance, loadings)
        cross = sample @ regression
        updated = np.linalg.solve(np.eye(rank) + regression.T @ (cross - loadings), cross.T).T
        return join(1 - (updated * cross).sum(1), updated)

    def score(x: Vector) -> float:
        covariance = implied(x)[1]
        return n / 2 * (np.log(np.linalg.det(covariance)) + np.linalg.solve(covariance, sample).trace())

    starts = draw_starts(lambda: join(rng.uniform(0.3, 1, size), rng.normal(0, 0.5, size * rank)))
    return Case(step, score, starts, box((size, 0, inf), (size * rank, -inf, inf)))


def mixed_model(rng: Generator, groups: int = 40, visits: int = 5) -> Case:
    """Laird and Ware's EM for independent random intercepts and slopes with small variances."""
    times = np.column_stack([np.ones(visits), np.linspace(0, 2, visits)])
    y = ((1, 2) + rng.normal(size=(groups, 2)) * (0.5, 0.3)) @ times.T + rng.normal(size=(groups, visits))
    solver = np.linalg.pinv(times)

    def step(x: Vector) -> Vector:
        spread = np.linalg.inv(times.T @ times / x[4] + np.diag(1 / x[2:4]))
        effects = (y - times @ x[:2]) @ times @ spread / x[4]
        beta = solver @ (y.mean(0) - times @ effects.mean(0))
        noise = ((y - (beta + effects) @ times.T) ** 2).mean() + (times @ spread * times).sum() / visits
        return join(beta, (effects**2).mean(0) + spread.diagonal(), noise)

    def score(x: Vector) -> float:
        covariance, errors = times * x[2:4] @ times.T + x[4] * np.eye(visits), y - times @ x[:2]
        misfit = (errors.T * np.linalg.solve(covariance, errors.T)).sum()
        return 0.5 * (groups * np.log(np.linalg.det(covariance)) + misfit)

    starts = draw_starts(lambda: join(rng.normal(size=2), rng.uniform(0.2, 4, 3)))
    return Case(step, score, starts, box((2, -inf, inf), (3, 0, inf)))
