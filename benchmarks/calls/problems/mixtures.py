"""Finite mixtures and hidden states, by EM. All have several stationary points."""

import numpy as np
from numpy import inf
from numpy.random import Generator

from benchmarks.calls.case import Case, box, draw_starts, join
from qnmm.core.types import Matrix, Vector


def gaussian_mixture(rng: Generator, n: int = 400, k: int = 3, d: int = 2, spread: float = 2.0) -> Case:
    """Overlapping normal components with full covariance matrices."""
    angles = 2 * np.pi * np.arange(k) / k
    centres = spread * np.cos(angles[:, None] + np.pi / 2 * np.arange(d))
    labels = rng.integers(k, size=n)
    roots = np.eye(d) + 0.25 * rng.normal(size=(k, d, d))
    y = centres[labels] + np.einsum("nij,nj->ni", roots[labels], rng.normal(size=(n, d)))

    def unpack(x: Vector) -> tuple[Vector, Matrix, Matrix]:
        return x[:k], x[k : k + k * d].reshape(k, d), x[k + k * d :].reshape(k, d, d)

    def joint(x: Vector) -> Matrix:
        weights, means, covariances = unpack(x)
        root = np.linalg.cholesky(covariances)
        z = np.linalg.inv(root) @ (y.T - means[:, :, None])
        return (weights / root.diagonal(0, 1, 2).prod(1))[:, None] * np.exp(-0.5 * (z * z).sum(1))

    def step(x: Vector) -> Vector:
        shares = joint(x)
        shares /= shares.sum(0)
        sizes = shares.sum(1)
        means = shares @ y / sizes[:, None]
        centred = y.T - means[:, :, None]
        return join(sizes / n, means, (centred * shares[:, None]) @ centred.mT / sizes[:, None, None])

    return Case(
        step,
        lambda x: -np.log(joint(x).sum(0) / x[:k].sum()).sum(),
        draw_starts(lambda: join(np.full(k, 1 / k), y[rng.choice(n, k, False)], [np.cov(y.T)] * k)),
        box((k, 0, 1), (k * d + k * d * d, -inf, inf)),
        lambda x: np.linalg.eigvalsh(unpack(x)[2]).min() > 0,
    )


def admixture(rng: Generator, people: int = 30, markers: int = 60, k: int = 2) -> Case:
    """Ancestry shares and allele frequencies from genotypes. Many of both end on a bound."""
    genotypes = rng.binomial(2, rng.dirichlet(np.ones(k), people) @ rng.uniform(0.05, 0.95, (k, markers)))

    def unpack(x: Vector) -> tuple[Matrix, Matrix]:
        return x[: people * k].reshape(people, k), x[people * k :].reshape(k, markers)

    def step(x: Vector) -> Vector:
        q, f = unpack(x)
        major, minor = genotypes / (q @ f + 1e-300), (2 - genotypes) / (q @ (1 - f) + 1e-300)
        carried, other = f * (q.T @ major), (1 - f) * (q.T @ minor)
        shares = q * (major @ f.T + minor @ (1 - f).T)
        return join(shares / shares.sum(1, keepdims=True), carried / (carried + other))

    def score(x: Vector) -> float:
        q, f = unpack(x)
        q = q / q.sum(1, keepdims=True)
        return -(genotypes * np.log(q @ f + 1e-300) + (2 - genotypes) * np.log(q @ (1 - f) + 1e-300)).sum()

    starts = draw_starts(
        lambda: join(rng.dirichlet(np.full(k, 3), people), rng.uniform(0.2, 0.8, (k, markers)))
    )
    return Case(step, score, starts, (0, 1))


def latent_class(rng: Generator, n: int = 500, items: int = 8, k: int = 3) -> Case:
    """A mixture of independent yes-or-no answers."""
    answers = rng.random((n, items)) < rng.uniform(0.1, 0.9, (k, items))[rng.integers(k, size=n)]
    patterns, counts = np.unique(answers, axis=0, return_counts=True)

    def joint(x: Vector) -> Matrix:
        chances = x[k:].reshape(k, 1, items)
        return x[:k, None] * np.where(patterns, chances, 1 - chances).prod(2)

    def step(x: Vector) -> Vector:
        shares = joint(x)
        shares *= counts / shares.sum(0)
        yes, no = shares @ patterns, shares @ ~patterns
        return join(shares.sum(1) / n, yes / (yes + no))

    starts = draw_starts(lambda: join(np.full(k, 1 / k), rng.uniform(0.25, 0.75, (k, items))))
    return Case(step, lambda x: -counts @ np.log(joint(x).sum(0) / x[:k].sum()), starts, (0, 1))


def regression_mixture(rng: Generator, n: int = 300) -> Case:
    """Two regression lines that cross, each with its own variance."""
    design = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    y = np.where(rng.random(n) < 0.4, design @ (0, 1, 0.5), design @ (0.5, -0.3, 1)) + 0.7 * rng.normal(
        size=n
    )

    def joint(x: Vector) -> Matrix:
        weights, variances = np.array([[x[0]], [1 - x[0]]]), x[7:, None]
        errors = y - x[1:7].reshape(2, 3) @ design.T
        return weights * np.exp(-0.5 * errors**2 / variances) / np.sqrt(variances)

    def step(x: Vector) -> Vector:
        shares = joint(x)
        shares /= shares.sum(0)
        weighted = shares[:, None] * design.T
        slopes = np.linalg.solve(weighted @ design, weighted @ y[:, None])[:, :, 0]
        return join(shares[0].mean(), slopes, (shares * (y - slopes @ design.T) ** 2).sum(1) / shares.sum(1))

    starts = draw_starts(lambda: join(rng.uniform(0.3, 0.7), rng.normal(size=6), rng.uniform(1, 3, 2)))
    bounds = box((1, 0, 1), (6, -inf, inf), (2, 0, inf))
    return Case(step, lambda x: -np.log(joint(x).sum(0)).sum(), starts, bounds)


def hidden_markov(rng: Generator, chains: int = 80, length: int = 8, k: int = 2, symbols: int = 4) -> Case:
    """Baum and Welch's algorithm on many short chains, from a known first state distribution."""
    emits = rng.dirichlet(np.full(symbols, 1.5), k)
    states = np.cumsum(rng.random((length, chains)) < 0.2, 0) + rng.integers(k, size=chains)
    seen = (rng.random((length, chains, 1)) > emits.cumsum(1)[states % k]).sum(2)
    indicators = np.eye(symbols)[seen.ravel()]

    def normalised(counts: Matrix) -> Matrix:
        return counts / counts.sum(1, keepdims=True)

    def forward(x: Vector) -> tuple[Matrix, Matrix, Matrix]:
        moves, likelihoods = (
            normalised(x[: k * k].reshape(k, k)),
            normalised(x[k * k :].reshape(k, -1)).T[seen],
        )
        alpha = likelihoods.copy()
        alpha[0] /= k
        for t in range(1, length):
            alpha[t] *= alpha[t - 1] @ moves
        return moves, likelihoods, alpha

    def step(x: Vector) -> Vector:
        moves, likelihoods, alpha = forward(x)
        beta = np.ones_like(alpha) / alpha[-1].sum(1, keepdims=True)
        for t in range(length - 1, 0, -1):
            beta[t - 1] = (beta[t] * likelihoods[t]) @ moves.T
        moved = moves * (alpha[:-1].reshape(-1, k).T @ (beta * likelihoods)[1:].reshape(-1, k))
        return join(normalised(moved), normalised((alpha * beta).reshape(-1, k).T @ indicators))

    starts = draw_starts(
        lambda: join(normalised(rng.random((k, k)) + 2 * np.eye(k)), rng.dirichlet(np.full(symbols, 4), k))
    )
    return Case(step, lambda x: -np.log(forward(x)[2][-1].sum(1)).sum(), starts, (0, 1))
