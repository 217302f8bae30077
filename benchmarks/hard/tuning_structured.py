"""Models for tuning, with more structure: stacks of matrices, nested sums, and factors of free scale."""

import numpy as np
from numpy.random import Generator
from scipy.special import xlogy

from benchmarks.hard.fit import Fit, covariance, nonnegative, normal_loss, probabilities, simplex, unit


def meta_analysis(rng: Generator) -> Fit:
    """Two outcomes of nine studies, whose covariance between studies often ends singular."""
    errors = rng.uniform(0.1, 0.5, (9, 2, 1))
    within = errors * [[1, 0.4], [0.4, 1]] * errors.swapaxes(1, 2)
    y = [0.3, -0.2] + rng.normal(size=(9, 2)) @ [[0.25, 0.15], [0, 0.15]]
    y = y[:, :, None] + np.linalg.cholesky(within) @ rng.normal(size=(9, 2, 1))

    def step(t):
        gain = t["between"] @ np.linalg.inv(t["between"] + within)
        effects = (gain @ (y - t["mean"][:, None]))[:, :, 0]
        shift = effects.sum(0) / 9
        between = (effects.T @ effects + (gain @ within).sum(0)) / 9 - shift * shift[:, None]
        return {"mean": t["mean"] + shift, "between": (between + between.T) / 2}

    def loss(t):
        total, deviations = t["between"] + within, y - t["mean"][:, None]
        distances = (deviations * np.linalg.solve(total, deviations)).sum()
        return (np.linalg.slogdet(total)[1].sum() + distances) / 2

    return Fit(
        step,
        loss,
        {"mean": np.zeros(2), "between": np.eye(2)},
        ({"between": np.where(np.eye(2), 0, -np.inf)}, None),
        lambda t: covariance(t["between"]),
    )


def rater_accuracy(rng: Generator) -> Fit:
    """Four raters grade 40 cases: (confusions by rater, grade given and true grade; prevalences)."""
    truth = rng.choice(3, (40, 1), p=[0.5, 0.35, 0.15])
    grades = np.where(rng.random((40, 4)) < rng.uniform(0.4, 0.8, 4), truth, rng.integers(0, 3, (40, 4)))
    raters, indicators = np.arange(4), np.eye(3)[grades].transpose(1, 2, 0)

    def joint(t):
        return t[0][raters, grades].prod(1) * t[1]

    def step(t):
        member = unit(joint(t))
        return unit(indicators @ member, 1), member.sum(0) / 40

    return Fit(
        step,
        lambda t: -np.log(joint(t).sum(1)).sum(),
        (np.array([0.2 + 0.4 * np.eye(3)] * 4), np.ones(3) / 3),
        (0, 1),
        lambda t: simplex(t[0], 1) and simplex(t[1]),
    )


def null_allele(rng: Generator) -> Fit:
    """Genotypes of 40 animals: (inbreeding, frequencies of four alleles and of one that never shows)."""
    genes = rng.choice(5, (40, 2), p=[0.4, 0.25, 0.2, 0.1, 0.05])
    genes[:, 1] = np.where(rng.random(40) < 0.08, genes[:, 0], genes[:, 1])
    pairs = np.indices((5, 5)).reshape(2, -1).T
    bands, copies = np.eye(5)[pairs, :4].max(1), np.eye(5)[pairs].sum(1)
    shown = np.eye(5)[genes, :4].max(1)
    matches = (shown[:, None] == bands).all(2).astype(float)
    # A row for each of 25 outbred pairs and 5 inbred ones, which carry one independent gene.
    matches, copies = np.hstack([matches, matches[:, ::6]]), np.vstack([copies, np.eye(5)])

    def chances(p):
        return np.concatenate([(1 - p[0]) * (p[1:] * p[1:, None]).ravel(), p[0] * p[1:]])

    def step(p):
        prior = chances(p)
        expected = prior * (1 / (matches @ prior) @ matches)
        return np.concatenate([[expected[25:].sum() / 40], unit(expected @ copies)])

    return Fit(
        step,
        lambda p: -np.log(matches @ chances(p)).sum(),
        np.array([0.5, *[0.2] * 5]),
        (0, 1),
        lambda p: probabilities(p[0]) and simplex(p[1:]),
    )


def local_level(rng: Generator) -> Fit:
    """A river's flow for 40 years, with a level that hardly drifts: (drift variance, noise variance)."""
    y = 900 + 15 * rng.normal(size=40).cumsum() + 120 * rng.normal(size=40)
    # In this basis the yearly changes are independent, so no Kalman smoother is needed.
    difference = np.diff(np.eye(40), axis=0)
    gains, basis = np.linalg.eigh(difference @ difference.T)
    squares, loads = (np.diff(y) @ basis) ** 2, np.array([np.ones(39), gains])

    def step(p):
        spread = p @ loads
        return p + p**2 * (loads @ ((squares / spread - 1) / spread)) / [39, 40]

    return Fit(
        step,
        lambda p: (np.log(p @ loads) + squares / (p @ loads)).sum() / 2,
        np.full(2, y.var() / 2),
        (0, None),
        nonnegative,
    )


def count_factors(rng: Generator) -> Fit:
    """A non-negative factorisation, of rank 3 and free scales, of an 8 × 7 table of sparse counts."""
    counts = rng.poisson(rng.gamma(0.7, 2, (8, 2)) @ rng.gamma(0.7, 2, (2, 7)) + 0.3)
    empty = counts == 0

    def step(t):
        left, right = t
        left = left * (counts / (left @ right + empty) @ right.T) / right.sum(1)
        return left, right * (left.T @ (counts / (left @ right + empty))) / left.sum(0)[:, None]

    return Fit(
        step,
        lambda t: (t[0] @ t[1] - xlogy(counts, t[0] @ t[1])).sum(),
        (rng.uniform(0.5, 1.5, (8, 3)), rng.uniform(0.5, 1.5, (3, 7))),
        (0, None),
        lambda t: nonnegative(*t),
    )


def sparse_bayes(rng: Generator) -> Fit:
    """A prior variance for each of eight predictors in mixed units, of which three matter, from 16 rows."""
    x = rng.normal(size=(16, 8)) + 0.7 * rng.normal(size=(16, 1))
    y = x[:, :3] @ [2, -1.5, 0.7] + rng.normal(size=16)
    x *= 10 ** rng.uniform(-1, 1, 8)
    identity = np.eye(16)

    def implied(t):
        return x * t["prior"] @ x.T + t["noise"] * identity

    def step(t):
        precision = np.linalg.inv(implied(t))
        pull = precision @ y
        return {
            "prior": t["prior"] + t["prior"] ** 2 * ((pull @ x) ** 2 - (precision @ x * x).sum(0)),
            "noise": t["noise"] + t["noise"] ** 2 * (pull @ pull - precision.trace()) / 16,
        }

    return Fit(
        step,
        lambda t: normal_loss(implied(t), y[None]),
        {"prior": np.ones(8), "noise": y.var()},
        (0, None),
        lambda t: nonnegative(*t.values()),
    )


MODELS = (meta_analysis, rater_accuracy, null_allele, local_level, count_factors, sparse_bayes)
