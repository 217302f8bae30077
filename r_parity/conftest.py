"""The `live` marker, the two sources of R's answers, and a closing line that says what was compared."""

import os

import pytest

import qnmm.r
from r_parity import sources

# 1 makes anything missing a failure. A list, "SQUAREM,daarem", does so for R, rpy2 and those packages.
SWITCH = "QNMM_REQUIRE_R"


def require_or_skip(packages):
    try:
        qnmm.r.require(*packages)
    except qnmm.r.RUnavailableError as error:
        required = os.environ.get(SWITCH, "0")
        if required == "1" or (required not in ("", "0") and set(packages) <= set(required.split(","))):
            pytest.fail(f"{error} ({SWITCH}={required})", pytrace=False)
        pytest.skip(str(error))


def pytest_runtest_setup(item):
    for marker in item.iter_markers("live"):
        require_or_skip(marker.args)


@pytest.fixture
def source(request, record_property):
    chosen = sources.SOURCES[request.param]()
    record_property("comparison", chosen.describe())
    return chosen


def pytest_terminal_summary(terminalreporter):
    reports = [report for kind in ("passed", "failed") for report in terminalreporter.stats.get(kind, [])]
    lines = {value for report in reports for name, value in report.user_properties if name == "comparison"}
    if lines:
        terminalreporter.section("R parity")
        for line in sorted(lines):
            terminalreporter.line(line)
