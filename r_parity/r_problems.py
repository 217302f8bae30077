"""The example problems' R versions, from problems.R."""

from pathlib import Path

from qnmm import r

SCRIPT = Path(__file__).with_name("problems.R")
CONSTRUCTORS = {
    "cosine": "cosine",
    "quadratic": "quadratic",
    "cold": "beta_binomial",
    "eigen": "eigenvalue",
    "t": "multivariate_t",
    "poisson": "poisson_mixture",
}


def written_in_r(problem):
    """The problem's functions in R, by name, as rpy2 functions."""
    return r.function(SCRIPT, CONSTRUCTORS[problem.name.partition("-")[0]])(**problem.data)


def originals(problem, roles=("fixptfn", "objfn")):
    """The same, as crosscheck's keywords."""
    functions = written_in_r(problem)
    return {f"r_{role}": functions[role] for role in roles}
