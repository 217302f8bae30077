"""Matrix and tensor approximations, and fixed points that minimise nothing."""

import numpy as np
from numpy.random import Generator

from benchmarks.calls.case import Case, draw_starts, join
from qnmm.core.types import Matrix, Vector


def cp_als(rng: Generator, side: int = 8, rank: int = 3, collinearity: float = 0.7) -> Case:
    """A CP decomposition by alternating least squares, with the collinear factors that cause swamps."""
    mixing = np.linalg.cholesky(collinearity + (1 - collinearity) * np.eye(rank)).T
    tensor = np.einsum("ir,jr,kr->ijk", *np.linalg.qr(rng.normal(size=(3, side, rank))).Q @ mixing)
    tensor += 0.003 * rng.normal(size=tensor.shape)
    unfolded = [np.moveaxis(tensor, mode, 0).reshape(side, -1) for mode in range(3)]

    def others(factors: Matrix, mode: int) -> Matrix:
        first, second = (factors[other] for other in range(3) if other != mode)
        return (first[:, None] * second).reshape(-1, rank)

    def step(x: Vector) -> Vector:
        factors = x.reshape(3, side, rank).copy()
        for mode in range(3):
            design = others(factors, mode)
            factors[mode] = np.linalg.solve(design.T @ design, (unfolded[mode] @ design).T).T
        return factors.ravel()

    def score(x: Vector) -> float:
        factors = x.reshape(3, side, rank)
        return ((unfolded[0] - factors[0] @ others(factors, 0).T) ** 2).sum()

    return Case(step, score, draw_starts(lambda: rng.normal(0, 0.4, 3 * side * rank)))


def scaling(rng: Generator, points: int = 25) -> Case:
    """Multidimensional scaling into the plane, by de Leeuw's SMACOF."""

    def distances(x: Matrix) -> Matrix:
        return np.sqrt(((x[:, None] - x) ** 2).sum(2))

    wanted = distances(rng.normal(size=(points, 3)) * (2, 1, 0.3))

    def step(x: Vector) -> Vector:
        placed = x.reshape(points, 2)
        ratios = wanted / (distances(placed) + np.eye(points))
        return (ratios.sum(1)[:, None] * placed - ratios @ placed).ravel() / points

    starts = draw_starts(lambda: rng.normal(size=2 * points))
    return Case(step, lambda x: ((wanted - distances(x.reshape(points, 2))) ** 2).sum() / 2, starts)


def matrix_completion(rng: Generator, rows: int = 15, columns: int = 12, penalty: float = 0.3) -> Case:
    """Mazumder, Hastie and Tibshirani's Soft-Impute."""
    data = rng.normal(size=(rows, 2)) @ rng.normal(size=(2, columns)) + 0.1 * rng.normal(size=(rows, columns))
    seen = rng.random(data.shape) < 0.5

    def step(x: Vector) -> Vector:
        u, sigma, vt = np.linalg.svd(np.where(seen, data, x.reshape(data.shape)), full_matrices=False)
        return (u * np.maximum(sigma - penalty, 0) @ vt).ravel()

    def score(x: Vector) -> float:
        fit = x.reshape(data.shape)
        return 0.5 * ((data - fit)[seen] ** 2).sum() + penalty * np.linalg.norm(fit, "nuc")

    return Case(step, score, draw_starts(lambda: rng.normal(size=data.size)))


def nearest_correlation(rng: Generator, size: int = 12) -> Case:
    """Higham's alternating projections, with Dykstra's correction. Each start is another matrix.

    The score is the distance from being a correlation matrix.
    """

    def step(x: Vector) -> Vector:
        iterate, correction = x.reshape(2, size, size)
        values, vectors = np.linalg.eigh(iterate - correction)
        projected = vectors * np.maximum(values, 0) @ vectors.T
        return join(projected + np.diag(1 - projected.diagonal()), projected - iterate + correction)

    def error(x: Vector) -> float:
        iterate = x[: size * size].reshape(size, size)
        return min(np.linalg.eigvalsh(iterate)[0], 0) ** 2 + ((iterate.diagonal() - 1) ** 2).sum()

    def draw() -> Vector:
        upper = np.triu(rng.uniform(-2, 2, (size, size)), 1)
        return join(upper + upper.T + np.eye(size), np.zeros(size * size))

    return Case(step, error, draw_starts(draw), tells_objective=False)


def pagerank(rng: Generator, pages: int = 150, damping: float = 0.99) -> Case:
    """A random surfer on a directed graph of loosely joined communities."""
    community = np.arange(pages) // 15
    links = rng.random((pages, pages)) < np.where(community == community[:, None], 0.15, 0.0007)
    links[np.arange(pages), 15 * community + (np.arange(pages) + 1) % 15] = True
    moves = damping * links / links.sum(1, keepdims=True)
    jump = np.full(pages, (1 - damping) / pages)
    answer = np.linalg.solve(np.eye(pages) - moves.T, jump)
    starts = draw_starts(lambda: rng.dirichlet(np.ones(pages)))
    return Case(
        lambda x: x @ moves + jump, lambda x: ((x - answer) ** 2).sum(), starts, (0, 1), tells_objective=False
    )


def power_method(rng: Generator, size: int = 60) -> Case:
    """The leading eigenvector. Every other eigenvector is a fixed point too, and a wrong answer."""
    root = rng.normal(size=(size, 2 * size))
    matrix = root @ root.T / (2 * size)

    def step(x: Vector) -> Vector:
        image = matrix @ x
        return image / np.linalg.norm(image)

    starts = draw_starts(lambda: rng.normal(size=size) / np.sqrt(size))
    return Case(step, lambda x: -(x @ matrix @ x) / (x @ x), starts, tells_objective=False)


def value_iteration(rng: Generator, states: int = 50, actions: int = 4, discount: float = 0.99) -> Case:
    """Bellman's operator for a sparse Markov decision process. The map is piecewise linear."""
    moves = rng.dirichlet(np.full(states, 0.03), (actions, states))
    rewards = rng.normal(size=(actions, states))

    def step(values: Vector) -> Vector:
        return (rewards + discount * (moves @ values)).max(0)

    starts = draw_starts(lambda: 10 * rng.normal(size=states))
    return Case(step, lambda values: ((step(values) - values) ** 2).sum(), starts, tells_objective=False)


def h_equation(rng: Generator, nodes: int = 50, albedo: float = 0.9999) -> Case:
    """Chandrasekhar's H-equation. A second, unphysical solution lies just above the right one."""
    mu = (np.arange(nodes) + 0.5) / nodes
    kernel = albedo / (2 * nodes) * mu[:, None] / (mu[:, None] + mu)
    mean = 2 / albedo * (1 - np.sqrt(1 - albedo))
    starts = draw_starts(lambda: rng.uniform(0.5, 1.5, nodes))
    return Case(
        lambda h: 1 / (1 - kernel @ h), lambda h: (h.mean() - mean) ** 2, starts, tells_objective=False
    )
