"""What the bridge does before it needs R: reading scripts, and saying what to install."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from qnmm.r._session import _advice, _install_command
from qnmm.r._source import is_path, read_source

SCRIPT = '# Müller\'s step\nstep <- function(x) {\n  x %in% "#a" # größer\n}\n'


def saved(tmp_path, raw):
    path = tmp_path / "step.R"
    path.write_bytes(raw)
    return path


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_files_read_alike(tmp_path, encoding, newline):
    assert read_source(saved(tmp_path, SCRIPT.replace("\n", newline).encode(encoding))) == SCRIPT


@pytest.mark.parametrize("encoding", ["latin-1", "mac-roman", "cp850"])
def test_a_code_page_does_not_matter_in_comments(tmp_path, encoding):
    assert (
        read_source(saved(tmp_path, SCRIPT.encode(encoding)))
        == '\nstep <- function(x) {\n  x %in% "#a" \n}\n'
    )


def test_a_code_page_is_never_guessed_where_it_matters(tmp_path):
    script = 'x <- 1\nis_city <- function(name) name == "# Zürich"\n'
    path = saved(tmp_path, script.encode("cp1252"))
    with pytest.raises(ValueError, match=r"line 2 .*rich.*encoding='cp1252'"):
        read_source(path)
    assert read_source(path, "cp1252") == script
    with pytest.raises(ValueError, match="not valid ascii"):
        read_source(path, "ascii")


def test_paths_are_told_from_code():
    assert all(map(is_path, ["em.R", "my code (2)/em.r", Path("no suffix")]))
    assert not any(map(is_path, ["function(x) x * step.R", "sqrt", "a <- 1\nb.R", "x + 1;" * 1000]))
    with pytest.raises(FileNotFoundError, match=r"absent\.R"):
        read_source("absent.R")


@pytest.mark.parametrize(
    ("rpy2", "r", "wanted"),
    [
        (None, "4.2.2", r"needs rpy2.*pip install 'qnmm\[r\]'"),
        ("3.5.17", None, r"R was not found\. Install R"),
        (None, None, r"Install R.*then: pip install 'qnmm\[r\]'"),
        ("3.6.9", "4.2.2", r"rpy2 3\.6\.9 does not work with the installed R 4\.2\.2.*'rpy2==3\.5\.17'"),
        ("3.5.17", "4.4.0", "Rebuild it for this R"),
    ],
)
def test_the_advice_fits_what_is_installed(monkeypatch, rpy2, r, wanted):
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(RuntimeError, match=wanted):
        raise RuntimeError(_advice(rpy2, r, OSError("undefined symbol")))


def test_a_package_that_is_not_on_cran_is_installed_from_github():
    assert 'install_github("medhaaga/quasiNewtonMM")' in _install_command("quasiNewtonMM")


def test_an_rpy2_that_fails_on_import_gives_one_clear_error(tmp_path):
    (tmp_path / "rpy2.py").write_text("raise Exception('undefined symbol: R_getVar')")
    code = "import qnmm.r\ntry: qnmm.r.require()\nexcept qnmm.r.RUnavailableError as error: print(error)"
    path = os.pathsep.join([str(tmp_path), *sys.path])
    run = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert "install" in run.stdout.lower()
