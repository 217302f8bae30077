# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Migrating an R analysis
#
# An R script simulates survival times, censors some, and fits a mixture of two exponential distributions by EM under
# SQUAREM. We move it to Python a piece at a time, and check each piece. The checks need R, rpy2 and SQUAREM; without
# them, this page says what it skipped.

# %%
import numpy as np

import qnmm

SCRIPT = """
set.seed(2024)
n <- 300
group <- sample(c(1, 1, 2), n, replace = TRUE)
event <- -log(runif(n)) / c(1, 0.25)[group]
censor <- runif(n, 2, 12)
time <- pmin(event, censor)
died <- as.numeric(event <= censor)

joint <- function(par, time, died) {
  rates <- matrix(par[2:3], length(time), 2, byrow = TRUE)
  t(c(par[1], 1 - par[1]) * t(rates^died * exp(-rates * time)))
}
em.step <- function(par, time, died) {
  z <- joint(par, time, died)
  z <- z / rowSums(z)
  c(mean(z[, 1]), colSums(z * died) / colSums(z * time))
}
neg.loglik <- function(par, time, died) -sum(log(rowSums(joint(par, time, died))))

analysis <- function() {
  fit <- SQUAREM::squarem(c(0.5, 2, 0.1), em.step, neg.loglik, time = time, died = died, control = list(tol = 1e-8))
  list(time = time, par = fit$par, fpevals = fit$fpevals)
}
"""

try:
    qnmm.r.require("SQUAREM")
    in_r = qnmm.r.function(SCRIPT, "analysis")()
    print(f"R: {in_r['par']} after {in_r['fpevals']:.0f} evaluations")
except qnmm.r.RUnavailableError as error:
    in_r = None
    print(f"Skipped running the R script. {error}")

# %% [markdown]
# ## 1. The data
#
# `RRandom` is R's generator, so the same calls in the same order give the same sample. This step needs no R. Mind that
# R's `group` counts from 1.

# %%
rng, n = qnmm.RRandom(2024), 300
group = rng.sample([1, 1, 2], n, replace=True)
event = -np.log(rng.runif(n)) / np.array([1, 0.25])[group - 1]
censor = rng.runif(n, 2, 12)
data = {"time": np.minimum(event, censor), "died": (event <= censor).astype(float)}

print(f"{data['died'].sum():.0f} deaths among {n}")
if in_r:
    print(f"Largest difference from R's times: {np.abs(data['time'] - in_r['time']).max():.0e}")
else:
    print("Skipped comparing the sample with R's.")

# %% [markdown]
# ## 2. The accelerator
#
# Move the call first, and keep R's functions: qnmm takes them as they are. The arguments, controls and result fields
# have R's names.

# %%
start, control = [0.5, 2, 0.1], {"tol": 1e-8}
if in_r:
    r_step, r_loss = (qnmm.r.function(SCRIPT, name) for name in ("em.step", "neg.loglik"))
    fit = qnmm.squarem(start, r_step, r_loss, control=control, **data)
    print(
        f"{fit['par']} after {fit['fpevals']} evaluations; R's bits: {np.array_equal(fit.par, in_r['par'])}"
    )
else:
    print("Skipped running qnmm on R's functions.")

# %% [markdown]
# ## 3. The functions
#
# Now translate them. The run converges without complaint.


# %%
def joint(par, time, died):
    rates = np.resize(par[1:], (2, len(time))).T
    return [par[0], 1 - par[0]] * rates ** died[:, None] * np.exp(-rates * time[:, None])


def em_step(par, time, died):
    z = joint(par, time, died)
    z /= z.sum(axis=1, keepdims=True)
    return [z[:, 0].mean(), *(died @ z / (time @ z))]


def neg_loglik(par, time, died):
    return -np.log(joint(par, time, died).sum(axis=1)).sum()


def check(**functions):
    """The qnmm call, with the function's name in front and R's originals behind."""
    originals = {"r_source": SCRIPT, "r_fixptfn": "em.step", "r_objfn": "neg.loglik"}
    return qnmm.crosscheck("squarem", start, control=control, **functions, **data, **originals)


fit = qnmm.squarem(start, em_step, neg_loglik, control=control, **data)
print(f"{fit.par} after {fit.fpevals} evaluations: {fit.message}")

# %% [markdown]
# ## 4. The check
#
# Those are not R's numbers. Accelerators do amplify rounding, so is this a slip? `crosscheck` runs both languages and
# says.

# %%
if in_r:
    report = check(fixptfn=em_step, objfn=neg_loglik)
    print(report)
else:
    print("Skipped the crosscheck that finds the slip.")

# %% [markdown]
# The accelerator is the same, and the functions differ from their very first call, so the fault is in what they share:
# `joint`. R fills its matrix of rates with `byrow = TRUE`. We filled a 2 × n matrix by row and transposed it, which is
# R's default order, so the two rates alternate down each column. Broadcasting needs no matrix at all.


# %%
def joint(par, time, died):  # noqa: F811
    rates = par[1:]
    return [par[0], 1 - par[0]] * rates ** died[:, None] * np.exp(-rates * time[:, None])


fit = qnmm.squarem(start, em_step, neg_loglik, control=control, **data)
print(f"{fit.par} after {fit.fpevals} evaluations\n")
if in_r:
    mended = check(fixptfn=em_step, objfn=neg_loglik)
    print(mended)
else:
    print("Skipped the crosscheck of the mended functions.")

# %% [markdown]
# ## 5. Keep the check, and move on
#
# Put `assert_agrees` in your tests for as long as both versions live. New work need not imitate R, and `solve` takes
# the same functions.

# %%
if in_r:
    mended.assert_agrees()
new = qnmm.solve(
    em_step, start, neg_loglik, args=tuple(data.values()), bounds=(0, [1, np.inf, np.inf]), tol=1e-8
)
print(f"{new.x} after {new.map_calls} map calls, against squarem's {fit.map_calls}")
