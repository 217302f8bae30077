# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # The turboEM tutorial
#
# This follows the topics of the vignette that Bobb and Varadhan wrote for R's turboEM, in the same order, so that the
# two can be read side by side. Each Python cell comes after the R code that gives the same numbers.
#
# ## A Poisson mixture
#
# ### The data
#
# Hasselblad (1969) counted the days in 1910–1912 on which The Times gave notice of 0, 1, …, 9 deaths of women aged 80
# or more. The model is a mixture of two Poisson distributions,
#
# $$P(k) = w \frac{e^{-\mu_1} \mu_1^k}{k!} + (1 - w) \frac{e^{-\mu_2} \mu_2^k}{k!}$$
#
# ```r
# library(turboEM)
# days <- c(162, 267, 271, 185, 111, 61, 27, 8, 3, 1)
# k <- 0:9
# parts <- function(par) list(par[1] * exp(-par[2]) * par[2]^k, (1 - par[1]) * exp(-par[3]) * par[3]^k)
# em_step <- function(par, y) {
#   p <- parts(par)
#   z <- p[[1]] / (p[[1]] + p[[2]])
#   c(sum(y * z) / sum(y), sum(y * k * z) / sum(y * z), sum(y * k * (1 - z)) / sum(y * (1 - z)))
# }
# loss <- function(par, y) -sum(y * log(Reduce(`+`, parts(par)) / factorial(k)))
# ```

# %%
import os
from math import exp

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import factorial, xlogy

import qnmm

QUICK = os.environ.get("QNMM_QUICK") == "1"
days = np.array([162, 267, 271, 185, 111, 61, 27, 8, 3, 1])
k = np.arange(10)
factorials = factorial(k, exact=True)


def r_sum(terms):
    return float(np.cumsum(terms, dtype=np.longdouble)[-1])


def parts(par):
    w, mu1, mu2 = par
    return w * exp(-mu1) * np.float_power(mu1, k), (1 - w) * exp(-mu2) * np.float_power(mu2, k)


def em_step(par, y):
    first, second = parts(par)
    z = first / (first + second)
    return [
        r_sum(y * z) / r_sum(y),
        r_sum(y * k * z) / r_sum(y * z),
        r_sum(y * k * (1 - z)) / r_sum(y * (1 - z)),
    ]


def loss(par, y):
    return -r_sum(xlogy(y, sum(parts(par)) / factorials))


# %% [markdown]
# `np.sum`, `**` and `np.log` would give the same estimates. But R adds in extended precision, NumPy has its own powers
# and logarithms on some processors, and the counts below depend on the map's last digit.
#
# ### The basics
#
# Data for the two functions goes in by name.
#
# ```r
# basic <- turboem(c(0.5, 1, 3), em_step, loss, c("em", "squarem", "pem"), y = days)
# pars(basic); grad(basic); hessian(basic); stderror(basic)
# ```

# %%
three = ["em", "squarem", "pem"]
basic = qnmm.turboem([0.5, 1, 3], em_step, loss, three, y=days)
print(basic)

# %% [markdown]
# The table is R's with one more column, `map_calls`. turboEM's `fpeval` leaves out one of squarem's calls in each
# iteration; qnmm keeps that number, and puts the true one beside it. R's generics are functions and also methods.

# %%
print(qnmm.pars(basic), qnmm.grad(basic), basic.hessian()["squarem"], basic.stderror(), sep="\n\n")

# %% [markdown]
# A plot needs the objective to be kept. R draws it against time; the gap to the best objective against map calls shows
# more.
#
# ```r
# traced <- turboem(c(0.5, 1, 3), em_step, loss, c("em", "squarem", "pem"), y = days,
#                   control.run = list(keep.objfval = TRUE))
# plot(traced)
# ```

# %%
traced = qnmm.turboem([0.5, 1, 3], em_step, loss, three, y=days, control_run={"keep.objfval": True})
left, right = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")[1]
traced.plot(ax=left)
traced.plot(by="map_calls", gap=True, ax=right)
plt.show()

# %% [markdown]
# decme searches along lines, so it must be told how far a line stays in the parameter space. With that, all five
# methods run, which is the default.
#
# ```r
# reach <- function(par, dr) {
#   ends <- cbind(0 - par, c(1, 1e4, 1e4) - par) / dr
#   c(max(apply(ends, 1, min)), min(apply(ends, 1, max)))
# }
# five <- turboem(c(0.5, 1, 3), em_step, loss, boundary = reach, y = days)
# ```


# %%
def reach(par, dr):
    ends = np.array([0 - par, [1, 1e4, 1e4] - par]) / dr
    return ends.min(axis=0).max(), ends.max(axis=0).min()


five = qnmm.turboem([0.5, 1, 3], em_step, loss, boundary=reach, y=days)
print(five)

# %% [markdown]
# The warning is earned. From a poorer start, qn leaves the parameter space and fails. The others are spared.
#
# ```r
# poor <- turboem(c(0.9, 1, 3), em_step, loss, boundary = reach, y = days)
# error(poor)
# inside <- function(par) all(par > 0) && par[1] < 1
# constrained <- turboem(c(0.9, 1, 3), em_step, loss, boundary = reach, pconstr = inside, y = days)
# ```

# %%
poor = qnmm.turboem([0.9, 1, 3], em_step, loss, boundary=reach, y=days)
print(poor.error())


def inside(par):
    return all(par > 0) and par[0] < 1


constrained = qnmm.turboem([0.9, 1, 3], em_step, loss, boundary=reach, pconstr=inside, y=days)
print(constrained)

# %% [markdown]
# ### Convergence criteria
#
# By default a run has converged when its iterate moves less than $10^{-7}$. Change the tolerance, or apply it to the
# objective.
#
# ```r
# run <- function(...) {
#   turboem(c(0.5, 1, 3), em_step, loss, c("em", "pem", "squarem"), y = days, control.run = list(...))
# }
# tight <- run(tol = 1e-10)
# on_objective <- run(tol = 1e-10, convtype = "objfn")
# ```


# %%
def run(**control):
    return qnmm.turboem([0.5, 1, 3], em_step, loss, ["em", "pem", "squarem"], y=days, control_run=control)


tight = run(tol=1e-10)
on_objective = run(tol=1e-10, convtype="objfn")
print(tight, on_objective, sep="\n\n")

# %% [markdown]
# Or give a test of your own. R's sees the run's variables, such as `tol`, by scoping; Python's names them as
# parameters.
#
# ```r
# largest <- run(tol = 1e-10, convfn.user = function(old, new) max(abs(new - old)) < tol)
# relative <- run(tol = 1e-8, convtype = "objfn",
#                 convfn.user = function(old, new) abs(new - old) / (abs(old) + 1) < tol)
# ```

# %%
largest = run(tol=1e-10, convfn_user=lambda old, new, tol: max(abs(new - old)) < tol)
relative = run(
    tol=1e-8, convtype="objfn", convfn_user=lambda old, new, tol: abs(new - old) / (abs(old) + 1) < tol
)
print(largest, relative, sep="\n\n")

# %% [markdown]
# ### Other stopping rules
#
# A run that does not converge stops after 1500 iterations. It can stop on the clock instead, or when you say. Counts
# that depend on the clock differ between machines, and between the languages.
#
# ```r
# timed <- run(tol = 1e-15, stoptype = "maxtime", maxtime = 10)
# either <- run(tol = 1e-15, maxiter = 2000, maxtime = 0.2,
#               stopfn.user = function() iter >= maxiter || elapsed.time >= maxtime)
# ```

# %%
timed = run(tol=1e-15, stoptype="maxtime", maxtime=0.1 if QUICK else 10)
either = run(
    tol=1e-15,
    maxiter=2000,
    maxtime=0.2,
    stopfn_user=lambda iter, maxiter, elapsed_time, maxtime: iter >= maxiter or elapsed_time >= maxtime,
)
print(timed, either, sep="\n\n")

# %% [markdown]
# ### Each method's own controls
#
# Name a method more than once to compare its variants, with one entry of `control_method` each.
#
# ```r
# variants <- turboem(
#   c(0.9, 1, 3), em_step, loss, c("em", rep(c("squarem", "decme", "qn", "pem"), each = 2)),
#   boundary = reach, pconstr = inside, y = days,
#   control.method = list(list(), list(K = 2), list(K = 3), list(version = 2), list(version = "2s"),
#                         list(qn = 1), list(qn = 2), list(version = "arithmetic"), list(version = "geometric"))
# )
# ```

# %%
methods, controls = zip(
    ("em", {}),
    *(("squarem", {"K": order}) for order in (2, 3)),
    *(("decme", {"version": version}) for version in (2, "2s")),
    *(("qn", {"qn": secants}) for secants in (1, 2)),
    *(("pem", {"version": version}) for version in ("arithmetic", "geometric")),
    strict=True,
)
variants = qnmm.turboem([0.9, 1, 3], em_step, loss, methods, reach, inside, y=days, control_method=controls)
print(variants)

# %% [markdown]
# ### In parallel
#
# R registers a foreach backend; qnmm uses joblib, and needs no set-up. The results are the serial ones. Starting the
# workers takes about a second, so it pays only for slow runs.
#
# ```r
# registerDoParallel(2)
# shared <- turboem(c(0.9, 1, 6), em_step, loss, c("em", "pem", "squarem"), parallel = TRUE, y = days)
# ```

# %%
shared = qnmm.turboem([0.9, 1, 6], em_step, loss, ["em", "pem", "squarem"], parallel=2, y=days)
print(shared)

# %% [markdown]
# ## A benchmark study
#
# One start says little about a method. `turbo_sim` runs each method from many.
#
# ### Controls and starts
#
# `RRandom` draws the starts that R draws.
#
# ```r
# methods <- c("em", "squarem", "squarem", "pem", "decme", "qn")
# labels <- c("EM", "squaremK1", "squaremK2", "parabolicEM", "dynamicECME", "quasiNewton")
# controls <- list(list(), list(K = 1), list(K = 2), list(), list(), list())
# set.seed(1)
# starts <- cbind(runif(100), runif(100, 0, 4), runif(100, 0, 4))
# ```

# %%
methods = ["em", "squarem", "squarem", "pem", "decme", "qn"]
labels = ["EM", "squaremK1", "squaremK2", "parabolicEM", "dynamicECME", "quasiNewton"]
controls = [{}, {"K": 1}, {"K": 2}, {}, {}, {}]
draws = qnmm.RRandom(1)
starts = np.column_stack([draws.runif(100), draws.runif(100, 0, 4), draws.runif(100, 0, 4)])
print(starts[:3])

# %% [markdown]
# ### Running it
#
# Each run gets two seconds.
#
# ```r
# study <- turboSim(starts, em_step, loss, methods, reach, inside, method.names = labels, y = days,
#                   control.method = controls, control.run = list(stoptype = "maxtime", maxtime = 2))
# ```

# %%
study = qnmm.turbo_sim(
    starts[:10] if QUICK else starts,
    em_step,
    loss,
    methods,
    reach,
    inside,
    method_names=labels,
    y=days,
    control_method=controls,
    control_run={"stoptype": "maxtime", "maxtime": 2},
)
print(study)

# %% [markdown]
# ### Results
#
# A run can go wrong in three ways: it fails, it does not converge, or it converges somewhere poor.
#
# ```r
# summary(study, eps = 0.01)
# boxplot(study); dataprof(study); pairs(study, which.methods = 1:4)
# ```

# %%
print(study.summary(eps=0.01).to_string())

# %% [markdown]
# The box plot shows the times of the runs that converged, and the data profile the share of starts solved within a
# time.

# %%
left, right = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")[1]
study.boxplot(log=True, ax=left)
study.dataprof(ax=right)
plt.show()

# %% [markdown]
# `pairs` sets the methods against each other start by start. Methods count from 0 here.

# %%
study.pairs(which_methods=range(4))
plt.show()
