"""Draw the README's figure: ``python docs/readme_figure.py``."""

from pathlib import Path

import qnmm

deaths, ax = qnmm.problems.poisson_mixture(), None
for method in ("auto", "daarem", "squarem", "bqn", "em"):
    fit = qnmm.solve(
        deaths.fixptfn, deaths.start, deaths.objfn, bounds=deaths.bounds, method=method, keep_path=True
    )
    ax = fit.plot(ax)
ax.set(xscale="log", xlim=(1, 3000), title="Hasselblad's Poisson mixture")
ax.figure.savefig(Path(__file__).with_name("convergence.png"), dpi=100)
