# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # The paper reproduced
#
# The four experiments of Agarwal and Xu, *Quasi-Newton acceleration of EM and MM algorithms via Broyden's method*,
# with the settings of the authors' scripts. In each table:
#
# - **paper** is the published count of map evaluations;
# - **ours** is the same count from qnmm, made as R makes it;
# - **true** is the number of calls really made. turboEM, which ran SQUAREM (SqS) and ZAL, leaves out one call in each
#   iteration, so the published tables flatter those methods.
#
# Accelerators amplify rounding. qnmm has R's bits for a given map, but two correct versions of one map differ in the
# last digit, and long runs then part. So a cell is marked **exact** if it equals the paper's, and otherwise **rounding**
# if our own count moves when the start moves by a few ulps. A cell that is neither is marked **differs**.

# %%
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.linalg import eigvalsh

import qnmm
from qnmm import problems

QUICK = os.environ.get("QNMM_QUICK") == "1"
if QUICK:
    print(
        "Quick mode: the quadratic and eigenvalue problems are shrunk, so their counts are not the paper's."
    )
plt.style.use("tableau-colorblind10")

METHODS = {
    "MM": ("em", {"maxiter": 1e6}),
    "BQN q=1": ("bqn", {"qn": 1}),
    "BQN q=2": ("bqn", {"qn": 2}),
    "L-BQN": ("lbqn", {}),
    **{f"SqS{version}": ("squarem", {"version": version}) for version in (1, 2, 3)},
    "ZAL": ("qn", {"qn": 2}),
}


def run(problem, label, start, controls=None, path=False):
    """Make one of the paper's runs. BQN and L-BQN go through their own functions, the rest through turboEM's."""
    method, control = METHODS[label]
    control = {"tol": problem.tol, "maxiter": 1e5} | control | (controls or {}).get(label, {})
    model = start, problem.fixptfn, problem.objfn
    with warnings.catch_warnings(action="ignore"):
        if method in ("bqn", "lbqn"):
            fit = getattr(qnmm, method)(*model, control=control | {"intermed": path})
            return {"ours": fit.fpevals, "true": fit.map_calls, "objective": fit.fun, "path": fit.p_inter}
        fit = qnmm.accelerate(
            *model, method, pconstr=problem.pconstr, control=control | {"keep.paramval": path}
        )
    return {"ours": fit.fpeval, "true": fit.map_calls, "objective": fit.fun, "path": fit.trace_paramval}


def from_each(problem, labels, starts, controls=None):
    """Return a row for each method and start."""
    jobs = [(label, start) for label in labels for start in starts]
    rows = Parallel(n_jobs=1 if QUICK else -1)(delayed(run)(problem, *job, controls) for job in jobs)
    return pd.DataFrame(rows).drop(columns="path").assign(method=[label for label, _ in jobs])


def against(paper, problem, controls=None):
    """Set the runs from the problem's own start beside the paper's counts."""
    ulps = np.arange(2 if QUICK else 9)[:, None] * 2
    runs = from_each(problem, paper, problem.start + ulps * np.spacing(problem.start), controls)
    by_method = runs.groupby("method", sort=False)
    table = by_method.first()
    table.insert(0, "paper", paper)
    low, high = by_method.ours.min(), by_method.ours.max()
    table["a few ulps away"] = low.astype(str) + "–" + high.astype(str)
    table["cell"] = np.select([table.ours == table.paper, low < high], ["exact", "rounding"], "differs")
    return table


def show(table):
    print(table.round(4).to_string())
    ours = table.true.filter(like="BQN").min()
    better = table.true[table.true < ours].index
    print(f"Fewer true calls than the best BQN variant: {', '.join(better) or 'none'}.\n")


# %% [markdown]
# ## Quadratic minimisation
#
# Landweber's gradient step on a badly conditioned quadratic in 100 dimensions, from 100 starts. `RRandom` draws the
# paper's own matrix and starts. The counts are medians. Each run is thousands of steps through a matrix product, so
# the accelerated cells move with the BLAS's rounding; that is taken as given here, and not tested cell by cell.

# %%
quadratic = problems.quadratic(10) if QUICK else problems.quadratic()
paper = dict(zip(METHODS, [194872.5, 5724, 2953, 12856, 2150, 12665, 5911, 23015.5], strict=True))
runs = from_each(quadratic, METHODS, quadratic.starts[: 2 if QUICK else None])
table = runs.groupby("method", sort=False).median()
table.insert(0, "paper", paper)
miss = abs(table.ours - table.paper)
show(table.assign(cell=np.select([miss == 0, miss <= 1], ["exact", "off by one"], "rounding")))

ax = runs.pivot(columns="method", values="true")[list(METHODS)].plot.box(
    logy=True, figsize=(7, 3.6), color="C0"
)
ax.set_ylabel("true map calls")
plt.tight_layout()
plt.show()

# %% [markdown]
# BQN with two secants leads on true calls or comes close, and SqS1's published lead shrinks or goes once its uncounted
# calls are added. But look at the objective, whose minimum is −24.10846. MM and the BQN variants stop about 0.05 above
# it, and SQUAREM and ZAL far closer: the former stop on a plain step, and the latter on a whole accelerated one. The
# tolerance is the same, but the accuracy is not.
#
# ## Truncated beta-binomial
#
# Lidwell and Sommerville's counts of colds in four kinds of household. In sets (a), (c) and (d) the optimum lies on
# the edge $\pi = 0$, and MM crawls towards it.

# %%
COLD = {"BQN q=1": {"step.max": 1e6}, "BQN q=2": {"step.max": 1e4}, "L-BQN": {"objfn.inc": 1e-3}}
others = ["MM", "BQN q=1", "SqS1", "SqS2", "SqS3", "ZAL"]
published = {
    "a": dict(zip(METHODS, [17898, 26, 29, 73, 1797, 36, 69, 28], strict=True)),
    "b": dict(zip(others, [5492, 1012, 248, 1553, 79, 1136], strict=True)),
    "c": dict(zip(others, [61843, 1864, 1370, 9649, 145, 28], strict=True)),
    "d": dict(zip(others, [25026, 268, 1648, 5727, 97, 25], strict=True)),
}
for households in "a" if QUICK else "abcd":
    print(f"Set ({households})")
    show(against(published[households], problems.beta_binomial(households), COLD))

# %% [markdown]
# BQN wins on set (a), the one in the paper's main text. It loses on the three in the appendix, to SqS3 or ZAL, and by
# a wide margin. L-BQN is not in the appendix; on (b) and (c) it does not converge.
#
# Here are the paths on set (a), over the contours of the negative log-likelihood.

# %%
cold = problems.beta_binomial("a")
pis, alphas = np.linspace(0.002, 0.6, 80), np.linspace(0.2, 1.1, 80)
surface = [[cold.objfn(np.array([pi, alpha])) for pi in pis] for alpha in alphas]
fig, axes = plt.subplots(2, 3, figsize=(9, 5.6), sharex=True, sharey=True, layout="constrained")
for ax, label in zip(axes.flat, ["MM", "BQN q=1", "BQN q=2", "L-BQN", "SqS3", "ZAL"], strict=True):
    result = run(cold, label, cold.start, COLD, path=True)
    ax.contour(
        pis, alphas, surface, levels=25.22 + np.geomspace(0.03, 10, 9), colors="lightgrey", linewidths=0.8
    )
    ax.plot(*np.vstack([cold.start, result["path"][:, :2]]).T, ".-", markersize=4, linewidth=0.8)
    ax.plot(0, 0.6151, "*", color="C1", markersize=11)
    ax.set_title(f"{label}: {result['true']} calls", fontsize="medium")
fig.supxlabel("π")
fig.supylabel("α")
plt.show()

# %% [markdown]
# ## Generalized eigenvalues
#
# Steepest descent or ascent on the Rayleigh quotient of two 100 × 100 matrices, which are the paper's own. The path
# zigzags, so successive steps are nearly orthogonal and a scalar step length cannot help. The tables are from the
# first of the paper's ten starts, and the plots from all ten.

# %%
labels = [label for label in METHODS if label != "BQN q=2"]
published = {
    "smallest": [42552, 6682, 4046, 21777, 21777, 21777, 17920],
    "largest": [38262, 5766, 2399, 19642, 19642, 19642, 17415],
}
fig, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for ax, (which, counts) in zip(axes, published.items(), strict=True):
    eigen = problems.eigenvalue(which == "largest", 6 if QUICK else 100)
    print(f"The {which} eigenvalue")
    show(against(dict(zip(labels, counts, strict=True)), eigen))
    runs = from_each(eigen, ["MM", "BQN q=1", "L-BQN", "SqS3", "ZAL"], eigen.starts[: 2 if QUICK else None])
    sign = -1 if which == "largest" else 1
    exact = sign * min(sign * eigvalsh(eigen.data["a"], eigen.data["b"]))
    for (label, own), marker in zip(runs.groupby("method", sort=False), "os^vD", strict=True):
        ax.plot(own.true, sign * own.objective - exact, marker, markersize=5, label=label)
    ax.set(xlabel="true map calls", ylabel="eigenvalue found − LAPACK's", xlim=(0, None))
    ax.set_title(f"{which}: {exact:.3f}", fontsize="medium")
    ax.locator_params(axis="x", nbins=5)
axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
plt.show()

# %% [markdown]
# Every method finds the eigenvalue, so only the cost differs. This is BQN's clearest win,
# and the true counts widen it: SQUAREM's published halving of MM's count is only the
# uncounted call.
#
# ## Multivariate t
#
# The location and scatter of a Cauchy distribution in 25 dimensions, 350 parameters in all. The paper's sample came
# from another generator, so no cell can be exact; compare the pattern. PX-EM is a better EM for this one model.

# %%
T = {"BQN q=1": {"objfn.inc": 100}, "BQN q=2": {"objfn.inc": 0.1}}
em, px_em = problems.multivariate_t(), problems.multivariate_t(px=True)
runs = [from_each(em, METHODS, [em.start], T), from_each(px_em, ["MM"], [em.start]).assign(method="PX-EM")]
table = pd.concat(runs).set_index("method")
table.insert(0, "paper", [744, 112, 223, 89, 64, 65, 63, 383, 38])
show(table.assign(cell="another sample"))

# %% [markdown]
# As in the paper, full BQN loses to SQUAREM here, L-BQN is level with it, and PX-EM beats them all. ZAL does much
# better than in the paper, whose runs often proposed a scatter matrix that was not positive definite.
