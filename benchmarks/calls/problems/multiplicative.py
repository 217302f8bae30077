"""Multiplicative updates. Zero is a fixed point of every coordinate, and many optima lie there."""

import numpy as np
from numpy import inf
from numpy.random import Generator

from benchmarks.calls.case import Case, draw_starts, join
from qnmm.core.types import Matrix, Vector


def _mixing_weights(rng: Generator, likelihoods: Matrix) -> Case:
    n, size = likelihoods.shape
    return Case(
        lambda w: w * ((1 / (likelihoods @ w)) @ likelihoods) / n,
        lambda w: -np.log(likelihoods @ w / w.sum()).sum(),
        draw_starts(lambda: rng.dirichlet(np.full(size, 5))),
        (0, 1),
    )


def interval_censored(rng: Generator, n: int = 200, cells: int = 40) -> Case:
    """Turnbull's self-consistency algorithm for the NPMLE of a lifetime seen between two visits."""
    lifetime = np.minimum(rng.weibull(1.5, n) * cells / 2.5, cells - 1).astype(int)[:, None]
    visits = rng.random((n, cells)) < 0.08
    period = visits.cumsum(1)
    return _mixing_weights(rng, (period == np.take_along_axis(period, lifetime, 1)).astype(float))


def mixing_grid(rng: Generator, n: int = 200, cells: int = 20) -> Case:
    """Kiefer and Wolfowitz's NPMLE of a distribution of normal means, on a grid."""
    y = rng.choice([-2.0, 0.0, 3.0], n, p=[0.2, 0.5, 0.3]) + rng.normal(size=n)
    return _mixing_weights(rng, np.exp(-0.5 * (y[:, None] - np.linspace(y.min(), y.max(), cells)) ** 2))


def deconvolution(rng: Generator, pixels: int = 40) -> Case:
    """Richardson and Lucy's algorithm, or emission tomography's EM, for blurred counts."""
    blur = np.exp(-0.5 * ((np.linspace(0, pixels - 1, 2 * pixels)[:, None] - np.arange(pixels)) / 1.2) ** 2)
    blur /= blur.sum(0)
    counts = rng.poisson(blur @ (50 * rng.gamma(0.7, size=pixels)) + 1)
    return Case(
        lambda x: x * ((counts / (blur @ x + 1)) @ blur),
        lambda x: x.sum() - counts @ np.log(blur @ x + 1),
        draw_starts(lambda: rng.uniform(10, 60, pixels)),
        (0, inf),
    )


def channel_capacity(rng: Generator, inputs: int = 25, outputs: int = 15) -> Case:
    """Blahut and Arimoto's algorithm."""
    channel = rng.dirichlet(np.ones(outputs), inputs)
    negative_entropy = (channel * np.log(channel)).sum(1)

    def divergences(p: Vector) -> Vector:
        return negative_entropy - channel @ np.log(p @ channel / p.sum())

    def step(p: Vector) -> Vector:
        grown = p * np.exp(divergences(p))
        return grown / grown.sum()

    starts = draw_starts(lambda: rng.dirichlet(np.full(inputs, 5)))
    return Case(step, lambda p: -p @ divergences(p) / p.sum(), starts, (0, 1))


def nmf(rng: Generator, rows: int = 20, columns: int = 15, rank: int = 3) -> Case:
    """Lee and Seung's non-negative factorisation in least squares."""
    data = rng.gamma(1, size=(rows, rank)) @ rng.gamma(1, size=(rank, columns)) + 0.5 * rng.random(
        (rows, columns)
    )

    def unpack(x: Vector) -> tuple[Matrix, Matrix]:
        return x[: rows * rank].reshape(rows, rank), x[rows * rank :].reshape(rank, columns)

    def step(x: Vector) -> Vector:
        w, h = unpack(x)
        h = h * (w.T @ data) / (w.T @ w @ h)
        return join(w * (data @ h.T) / (w @ (h @ h.T)), h)

    starts = draw_starts(lambda: rng.uniform(0.2, 1.5, (rows + columns) * rank))
    return Case(step, lambda x: ((data - np.matmul(*unpack(x))) ** 2).sum(), starts, (0, inf))


def topics(rng: Generator, documents: int = 20, words: int = 25, rank: int = 3) -> Case:
    """Non-negative factorisation of counts in Kullback–Leibler divergence, which is PLSA."""
    counts = rng.poisson(
        200 * rng.dirichlet(np.full(rank, 0.5), documents) @ rng.dirichlet(np.ones(words), rank)
    )

    def unpack(x: Vector) -> tuple[Matrix, Matrix]:
        return x[: documents * rank].reshape(documents, rank), x[documents * rank :].reshape(rank, words)

    def step(x: Vector) -> Vector:
        w, h = unpack(x)
        w = w * ((counts / (w @ h + 1e-12)) @ h.T) / h.sum(1)
        return join(w, h * (w.T @ (counts / (w @ h + 1e-12))) / w.sum(0)[:, None])

    def score(x: Vector) -> float:
        mean = np.matmul(*unpack(x)) + 1e-12
        return (mean - counts * np.log(mean)).sum()

    return Case(step, score, draw_starts(lambda: rng.uniform(0.5, 2.5, (documents + words) * rank)), (0, inf))


def sinkhorn(rng: Generator, size: int = 30, blur: float = 0.01) -> Case:
    """Matrix scaling for entropic optimal transport. The score is the error in a marginal."""
    sources, targets = rng.random((2, size, 2))
    kernel = np.exp(-((sources[:, None] - targets) ** 2).sum(2) / blur)

    def step(v: Vector) -> Vector:
        scaled = 1 / ((1 / (kernel @ v)) @ kernel)
        return scaled / np.exp(np.log(scaled).mean())

    def error(v: Vector) -> float:
        return ((v * ((1 / (kernel @ v)) @ kernel) - 1) ** 2).sum()

    return Case(step, error, draw_starts(lambda: rng.lognormal(size=size)), (0, inf), tells_objective=False)


def bradley_terry(rng: Generator, teams: int = 30) -> Case:
    """Hunter's MM algorithm for a league in which teams mostly meet their neighbours in strength."""
    strength = np.exp(np.sort(rng.normal(size=teams)))
    gap = np.arange(teams) - np.arange(teams)[:, None]
    games = np.where((gap > 0) & (gap <= 3), 8, 0)
    won = rng.binomial(games, strength[:, None] / (strength[:, None] + strength))
    wins = won + (games - won).T + 0.25 * (games + games.T > 0)

    def step(x: Vector) -> Vector:
        updated = wins.sum(1) / ((wins + wins.T) / (x[:, None] + x)).sum(1)
        return updated / updated.mean()

    starts = draw_starts(lambda: rng.uniform(0.5, 1.5, teams))
    return Case(step, lambda x: -(wins * np.log(x[:, None] / (x[:, None] + x))).sum(), starts, (0, inf))


def dirichlet_multinomial(rng: Generator, n: int = 100, categories: int = 8, draws: int = 30) -> Case:
    """Zhou and Lange's MM algorithm for overdispersed counts."""
    counts = rng.multinomial(draws, rng.dirichlet(rng.uniform(1, 8, categories), n))
    k = np.arange(draws)
    above = (counts[:, :, None] > k).sum(0)
    return Case(
        lambda a: a * (above / (a[:, None] + k)).sum(1) / (n / (a.sum() + k)).sum(),
        lambda a: n * np.log(a.sum() + k).sum() - (above * np.log(a[:, None] + k)).sum(),
        draw_starts(lambda: rng.uniform(0.2, 3, categories)),
        (0, inf),
    )
