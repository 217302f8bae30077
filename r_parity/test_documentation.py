"""The documentation that needs R: the tutorial's R code, and the page on crosscheck."""

import re

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pytest

import qnmm
from r_parity import original
from tests.test_docs import ROOT, python_blocks, run_vignette, text

TUTORIAL = ROOT / "vignettes" / "turboem_tutorial.py"
ON_THE_CLOCK = {"timed", "either"}


@pytest.mark.live("turboEM")
@pytest.mark.filterwarnings("ignore:method 'qn'", "ignore:.*non-interactive")
def test_the_tutorials_r_and_python_agree(monkeypatch):
    monkeypatch.setenv("QNMM_QUICK", "1")
    plt.switch_backend("Agg")
    ours = {"__name__": "__main__"}
    exec(TUTORIAL.read_text(encoding="utf-8"), ours)
    plt.close("all")

    prose = "\n".join(cell.source for cell in jupytext.read(TUTORIAL).cells if cell.cell_type == "markdown")
    code = "\n".join(re.findall(r"```r\n(.*?)```", prose, re.DOTALL))
    # As in the quick mode; and R must not fork inside Python.
    for slow, quick in {
        "maxtime = 10": "maxtime = 0.1",
        "turboSim(starts": "turboSim(starts[1:10, ]",
        "registerDoParallel(2)": "registerDoSEQ()",
    }.items():
        assert slow in code
        code = code.replace(slow, quick)
    run = """function(code) {
        pdf(NULL); on.exit(dev.off())
        eval(parse(text = code), made <- new.env())
        as.list(made)
    }"""
    theirs = original.fields(original.call(run, {"code": code}))

    results = {
        name for name, value in ours.items() if isinstance(value, qnmm.TurboResult | qnmm.TurboSimResult)
    }
    assert len(results) == 14
    exact = original.has_reference_arithmetic()
    for name in results - ON_THE_CLOCK:
        for field in ("fail", "value.objfn", *(("itr", "fpeval", "objfeval") if exact else ())):
            in_r = original.numbers(original.fields(theirs[name])[field])
            np.testing.assert_allclose(
                np.ravel(ours[name][field], order="F"),
                in_r,
                rtol=0 if exact else 1e-8,
                err_msg=f"{name}${field}",
            )


@pytest.mark.live("turboEM", "SQUAREM")
def test_the_crosscheck_page_runs():
    namespace = {}
    for block in python_blocks("docs/crosscheck.md"):
        exec(block, namespace)
    assert namespace["report"].verdict == "different"
    assert "= 50/49" in str(namespace["report"])
    assert "= 50/49" in text("docs/crosscheck.md")


@pytest.mark.live("SQUAREM")
def test_the_migration_finds_its_slip_and_then_agrees():
    printed = run_vignette(ROOT / "vignettes" / "migrating.py")
    assert re.findall(r"in R and in Python: ([\w ]+) \(", printed) == ["different", "equal up to rounding"]
    assert "Skipped" not in printed
