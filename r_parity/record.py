"""Record the live cases, so that the same checks run with no R: ``python -m r_parity.record``."""

import sys

import qnmm.r
from r_parity import cases, facts, original
from r_parity.sources import RECORDING, Live, Recorded

ALL_PACKAGES = (*dict.fromkeys(cases.PACKAGES.values()), "numDeriv", "quantreg")


def main():
    qnmm.r.require(*ALL_PACKAGES)
    live = Live()
    if not live.reference_blas:
        sys.exit("This R does not run on the reference BLAS, so its numbers are not the ones to record.")
    tapes = [(case, live.tape(case)) for case in cases.CASES]
    Recorded.write(tapes, {name: live.fact(name) for name in facts.FACTS}, original.versions(ALL_PACKAGES))
    print(f"{len(tapes)} runs in {RECORDING.name}, {RECORDING.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
