"""The README, the manual and the vignettes run, and the manual's tables are the code's."""

import ast
import os
import pathlib
import re
import subprocess
import sys

import jupytext
import matplotlib.pyplot as plt
import pytest

import qnmm

ROOT = pathlib.Path(__file__).parents[1]
VIGNETTES = sorted(ROOT.glob("vignettes/*.py"))


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def python_blocks(name):
    return re.findall(r"^```python\n(.*?)^```", text(name), re.DOTALL | re.MULTILINE)


def run_vignette(path, **environment):
    environment = os.environ | {"QNMM_QUICK": "1", "MPLBACKEND": "agg"} | environment
    run = subprocess.run([sys.executable, path], capture_output=True, text=True, env=environment, check=False)
    assert run.returncode == 0, run.stderr
    return run.stdout


# The crosscheck page needs R, so r_parity runs it.
PAGES = [
    "README.md",
    *(f"docs/{page.name}" for page in sorted(ROOT.glob("docs/*.md")) if page.stem != "crosscheck"),
]


@pytest.mark.parametrize("name", [name for name in PAGES if python_blocks(name)])
def test_python_blocks_run(name):
    plt.switch_backend("Agg")
    namespace = {"__name__": __name__}
    for block in python_blocks(name):
        exec(compile(block, name, "exec"), namespace)
    plt.close("all")
    assert "qnmm" in namespace


@pytest.mark.parametrize("path", VIGNETTES, ids=lambda path: path.stem)
def test_a_vignette_opens_as_a_notebook_and_runs_as_a_script(path):
    assert {cell.cell_type for cell in jupytext.read(path).cells} == {"markdown", "code"}
    assert f"vignettes/{path.name}" in text("README.md")
    assert run_vignette(path).strip()


def test_the_migration_says_what_it_skipped_without_r(tmp_path):
    printed = run_vignette(ROOT / "vignettes/migrating.py", R_HOME=str(tmp_path))
    assert printed.count("Skipped") == 5
    assert "after 33 evaluations" in printed


def test_the_table_of_controls_has_every_default():
    rows = re.findall(
        r"^\|.*\| `(\w+(?:Control|Settings))` \| (.*) \|$", text("docs/r-to-python.md"), re.MULTILINE
    )
    assert {name for name, _ in rows} == {
        name for name in qnmm.__all__ if name.endswith(("Control", "Settings"))
    }
    for name, cell in rows:
        documented = {key: ast.literal_eval(value) for key, value in re.findall(r"`([\w.]+)=(.*?)`", cell)}
        assert documented == {
            key: value for key, value in getattr(qnmm, name)().items() if key != "arithmetic"
        }


def test_the_table_of_fields_has_every_field():
    page = text("docs/r-to-python.md")
    for name in qnmm.__all__:
        fields = getattr(getattr(qnmm, name), "_r_names", ())
        assert not fields or ", ".join(f"`{field}`" for field in fields) in page, name
