"""The problems by name: two thirds that `"auto"` was tuned on, and a third that it was not."""

import functools
import zlib
from collections.abc import Callable

import numpy as np

from benchmarks.calls.case import Case
from benchmarks.calls.problems import matrices, mixtures, multiplicative, regression
from benchmarks.calls.problems.catalogue import from_catalogue
from qnmm.problems import CATALOGUE

Draw = Callable[[np.random.Generator], Case]

TUNING: dict[str, Draw] = {
    **{name: functools.partial(from_catalogue, name) for name in CATALOGUE},
    "gaussian-mixture": mixtures.gaussian_mixture,
    "admixture": mixtures.admixture,
    "interval-censored": multiplicative.interval_censored,
    "mixing-grid": multiplicative.mixing_grid,
    "nmf": multiplicative.nmf,
    "sinkhorn": multiplicative.sinkhorn,
    "probit": regression.probit,
    "median-regression": regression.median_regression,
    "lasso": regression.lasso,
    "lasso-splitting": regression.lasso_splitting,
    "factor-analysis": regression.factor_analysis,
    "cp-als": matrices.cp_als,
    "scaling": matrices.scaling,
    "pagerank": matrices.pagerank,
    "power-method": matrices.power_method,
    "value-iteration": matrices.value_iteration,
}

# Never change the method to suit these: they are the only evidence of how it does on new problems.
HELD_OUT: dict[str, Draw] = {
    "latent-class": mixtures.latent_class,
    "regression-mixture": mixtures.regression_mixture,
    "hidden-markov": mixtures.hidden_markov,
    "deconvolution": multiplicative.deconvolution,
    "channel-capacity": multiplicative.channel_capacity,
    "topics": multiplicative.topics,
    "bradley-terry": multiplicative.bradley_terry,
    "dirichlet-multinomial": multiplicative.dirichlet_multinomial,
    "logistic": regression.logistic,
    "nonnegative-ls": regression.nonnegative_least_squares,
    "mixed-model": regression.mixed_model,
    "matrix-completion": matrices.matrix_completion,
    "nearest-correlation": matrices.nearest_correlation,
    "h-equation": matrices.h_equation,
}

SUITE = TUNING | HELD_OUT


@functools.cache
def load(name: str) -> Case:
    """Return the problem called `name`. Its name seeds its data and starts."""
    return SUITE[name](np.random.default_rng(zlib.crc32(name.encode())))
