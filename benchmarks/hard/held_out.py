"""Models that check what was tuned on the others. Do not tune on these."""

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln, xlogy

from benchmarks.hard.fit import Fit, covariance, nonnegative, normal_loss, probabilities, simplex, unit


def occupancy(rng: Generator) -> Fit:
    """Four visits to each of 30 sites in three habitats: (chance of presence by habitat, of detection)."""
    habitat = np.arange(30) % 3
    seen = rng.binomial(4, 0.3 * (rng.random(30) < np.array([0.95, 0.8, 0.4])[habitat]))

    def joint(p):
        present = p[habitat] * p[3] ** seen * (1 - p[3]) ** (4 - seen)
        return present, present + (1 - p[habitat]) * (seen == 0)

    def step(p):
        present = np.divide(*joint(p))
        return np.append(np.bincount(habitat, present) / 10, seen.sum() / (4 * present.sum()))

    return Fit(step, lambda p: -np.log(joint(p)[1]).sum(), np.full(4, 0.5), (0, 1), probabilities)


def cure_rate(rng: Generator) -> Fit:
    """Days to relapse of 60 patients, censored: a cured share, and a fast and a slow exponential group."""
    times = rng.exponential(rng.choice([150, 700, 1e9], 60, p=[0.4, 0.5, 0.1]))
    follow_up = rng.uniform(300, 1500, 60)
    days, relapsed = np.minimum(times, follow_up), times < follow_up

    def joint(t):
        rates = np.append(t["rates"], 0)
        return t["shares"] * rates ** relapsed[:, None] * np.exp(-days[:, None] * rates)

    def step(t):
        member = unit(joint(t))
        return {"shares": member.mean(0), "rates": (relapsed @ member / (days @ member + 1e-300))[:2]}

    return Fit(
        step,
        lambda t: -np.log(joint(t).sum(1)).sum(),
        {"shares": np.ones(3) / 3, "rates": np.array([2, 0.5]) / days.mean()},
        (0, {"shares": 1}),
        lambda t: simplex(t["shares"]) and nonnegative(t["rates"]),
    )


def haplotypes(rng: Generator) -> Fit:
    """The frequencies of 16 haplotypes, from the unphased genotypes of 20 people at four markers."""
    alleles = np.indices((2,) * 4).reshape(4, -1).T
    genotypes = alleles[rng.choice(16, (20, 2), p=rng.dirichlet(np.full(16, 0.4)))].sum(1)
    explains = (alleles[:, None] + alleles == genotypes[:, None, None]).all(3).astype(float)
    return Fit(
        lambda p: p * (1 / (explains @ p @ p) @ (explains @ p)) / 20,
        lambda p: -np.log(explains @ p @ p).sum(),
        rng.dirichlet(np.full(16, 20)),
        (0, 1),
        simplex,
    )


def crossed_effects(rng: Generator) -> Fit:
    """Variances of five operators, six parts, their interaction and noise, in hundredths of a millimetre."""
    operator, part = rng.integers(0, 5, 36), rng.integers(0, 6, 36)
    designs = [np.eye(30)[level][:, np.unique(level)] for level in (operator, part, 6 * operator + part)]
    designs.append(np.eye(36))
    y = sum(
        z @ rng.normal(0, sd, z.shape[1]) for z, sd in zip(designs, (0.01, 0.05, 0.005, 0.03), strict=True)
    )
    kernels, levels = np.array([z @ z.T for z in designs]), np.array([z.shape[1] for z in designs])

    def step(p):
        precision = np.linalg.inv(kernels.T @ p)
        pull = precision @ y
        return p + p**2 * (kernels @ pull @ pull - (kernels * precision).sum((1, 2))) / levels

    return Fit(
        step, lambda p: normal_loss(kernels.T @ p, y[None]), np.full(4, y.var() / 4), (0, None), nonnegative
    )


def two_lines(rng: Generator) -> Fit:
    """A mixture of two regressions for 40 prices, with one variance: (share, two lines, variance)."""
    design = np.column_stack([np.ones(40), rng.uniform(40, 160, 40)])
    y = np.where(rng.random(40) < 0.35, design @ (20, 2.6), design @ (60, 1.8)) + 25 * rng.normal(size=40)
    line = np.linalg.lstsq(design, y)[0]

    def joint(t):
        errors = y - t[1] @ design.T
        return np.array([[t[0]], [1 - t[0]]]) * np.exp(-(errors**2) / (2 * t[2])) / np.sqrt(t[2])

    def step(t):
        member = unit(joint(t), 0)
        weighted = member[:, None] * design.T
        lines = np.linalg.solve(weighted @ design, weighted @ y[:, None])[:, :, 0]
        return member[0].mean(), lines, (member * (y - lines @ design.T) ** 2).sum() / 40

    return Fit(
        step,
        lambda t: -np.log(joint(t).sum(0)).sum(),
        (0.5, line * rng.uniform(0.8, 1.2, (2, 2)), y.var()),
        ((0, None, 0), (1, None, None)),
        lambda t: probabilities(t[0]) and nonnegative(t[2]),
    )


def regimes(rng: Generator) -> Fit:
    """Calm and wild spells in 50 daily returns: (chances of a move between them, their variances)."""
    squares = (rng.normal(size=50) * np.array([0.007, 0.016])[(rng.random(50) < 0.08).cumsum() % 2]) ** 2

    def filtered(t):
        emitted = np.exp(-squares[:, None] / (2 * t["variances"])) / np.sqrt(t["variances"])
        ahead = emitted / 2
        for day in range(1, 50):
            ahead[day] = ahead[day - 1] @ t["moves"] * emitted[day]
        return emitted, ahead

    def step(t):
        emitted, ahead = filtered(t)
        back = np.ones((50, 2))
        for day in range(48, -1, -1):
            back[day] = t["moves"] @ (emitted[day + 1] * back[day + 1])
        moves = t["moves"] * (ahead[:-1].T @ (emitted * back)[1:])
        return {"moves": unit(moves), "variances": squares @ unit(ahead * back, 0)}

    return Fit(
        step,
        lambda t: -np.log(filtered(t)[1][-1].sum()),
        {"moves": np.array([[0.8, 0.2], [0.2, 0.8]]), "variances": squares.mean() * np.array([0.5, 2])},
        (0, {"moves": 1}),
        lambda t: simplex(t["moves"]) and nonnegative(t["variances"]),
        collapsed=lambda t: t["variances"].min() < 1e-12,
    )


def litters(rng: Generator) -> Fit:
    """Deaths in 25 litters that hardly differ: a beta-binomial's (mean, overdispersion), by MM."""
    sizes = rng.integers(4, 13, 25)
    dead = rng.binomial(sizes, rng.beta(8, 32, 25))
    k = np.arange(12)
    deaths, survivals, pups = ((n[:, None] > k).sum(0) for n in (dead, sizes - dead, sizes))

    def step(p):
        mean, spread = p
        a, b = deaths / (mean + k * spread), survivals / (1 - mean + k * spread)
        died, lived = mean * a.sum(), (1 - mean) * b.sum()
        return np.array([died / (died + lived), spread * (k @ (a + b)) / (k @ (pups / (1 + k * spread)))])

    def loss(p):
        steps = k * p[1]
        return pups @ np.log1p(steps) - deaths @ np.log(p[0] + steps) - survivals @ np.log(1 - p[0] + steps)

    return Fit(
        step, loss, np.array([0.5, 1]), (0, [1, np.inf]), lambda p: probabilities(p[0]) and nonnegative(p[1])
    )


def twin_traits(rng: Generator) -> Fit:
    """Three traits in 15 pairs of twins: covariances between pairs, often singular, and within them."""
    y = rng.normal(size=(15, 1, 2)) @ [[4, 3, 0.5], [0, 1, 0.2]] + rng.normal(size=(15, 2, 3)) * [5, 4, 1]
    means, halves = y.mean(1), (y[:, 0] - y[:, 1]) / 2

    def step(t):
        between, within = t
        gain = np.linalg.solve(between + within / 2, between)
        effects, doubt = means @ gain, between - between @ gain
        rest = means - effects
        both = np.array([effects.T @ effects, rest.T @ rest + halves.T @ halves]) / 15 + doubt
        return (both + both.swapaxes(1, 2)) / 2

    return Fit(
        step,
        lambda t: normal_loss(t[0] + t[1] / 2, means) + normal_loss(t[1] / 2, halves),
        np.array([np.diag(y.var((0, 1))) / 2] * 2),
        (np.where([np.eye(3)] * 2, 0, -np.inf), None),
        covariance,
    )


def claims(rng: Generator) -> Fit:
    """Three Poisson risk classes for the claims of 70 fleets of unequal size: (rates, weights)."""
    cars = rng.integers(5, 200, 70)
    counts = rng.poisson(cars * rng.choice([0.03, 0.07], 70))[:, None]

    def joint(p):
        expected = cars[:, None] * p[:3]
        return p[3:] * np.exp(xlogy(counts, expected) - expected - gammaln(counts + 1))

    def step(p):
        member = unit(joint(p))
        return np.append(counts[:, 0] @ member / (cars @ member), member.mean(0))

    return Fit(
        step,
        lambda p: -np.log(joint(p).sum(1)).sum(),
        np.append(np.sort(rng.uniform(0.01, 0.12, 3)), np.ones(3) / 3),
        (0, [np.inf] * 3 + [1] * 3),
        lambda p: nonnegative(p[:3]) and simplex(p[3:]),
    )


MODELS = (
    occupancy,
    cure_rate,
    haplotypes,
    crossed_effects,
    two_lines,
    regimes,
    litters,
    twin_traits,
    claims,
)
