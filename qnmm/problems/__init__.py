"""Example problems: the five of Agarwal and Xu's paper, and Hasselblad's Poisson mixture.

Each factory returns a `Problem`. `CATALOGUE` maps a short name to each standard instance.

Examples
--------
>>> from qnmm.problems import CATALOGUE
>>> problem = CATALOGUE["cold-a"]()
>>> problem.objfn(problem.fixptfn(problem.start)) < problem.objfn(problem.start)
True
"""

from collections.abc import Callable
from functools import partial

from qnmm.problems._beta_binomial import beta_binomial
from qnmm.problems._cosine import cosine
from qnmm.problems._eigenvalue import eigenvalue
from qnmm.problems._multivariate_t import multivariate_t
from qnmm.problems._poisson_mixture import poisson_mixture
from qnmm.problems._problem import Problem
from qnmm.problems._quadratic import quadratic

__all__ = [
    "CATALOGUE",
    "Problem",
    "beta_binomial",
    "cosine",
    "eigenvalue",
    "multivariate_t",
    "poisson_mixture",
    "quadratic",
]

CATALOGUE: dict[str, Callable[[], Problem]] = {
    "cosine": cosine,
    "quadratic": quadratic,
    **{f"cold-{households}": partial(beta_binomial, households) for households in "abcd"},
    "eigen-min": eigenvalue,
    "eigen-max": partial(eigenvalue, largest=True),
    "t-em": multivariate_t,
    "t-pxem": partial(multivariate_t, px=True),
    "poisson": poisson_mixture,
}
