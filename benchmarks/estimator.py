"""Score the state of charge on measured cycles: `python -m benchmarks.estimator DATA`.

Each cycle is replayed through the whole controller with 25 mA added to its current. The controller
is told the chemistry and the capacity, and sees neither the start nor the tester's counter.
"""

import argparse
from pathlib import Path

from host_sim.errors import InputError
from tests.fixtures.estimator import (
    CASES,
    Case,
    drift,
    meets,
    score,
)

_RATED_MAH = {"nca": 2900, "lfp": 2500}
# Other temperatures, and another specimen.
FURTHER = (
    Case("nca", "10c_us06", 100, None),
    Case("nca", "0c_udds", 100, None),
    Case("lfp", "35c_udds", 100, None),
    Case("lfp", "5c_dyn10", 100, None),
    Case("lfp", "5c_dyn10", 60, None),
    Case("lfp", "30c_nycc_cell4", 100, None),
)


def report(data: Path, cases: tuple[Case, ...] = CASES) -> bool:
    """Print the table. True if every target is met."""
    print("State of charge, in points: RMS error, the same given the data sheet's capacity,")
    print("the mean stated uncertainty, and the share of the time that it covers the truth")
    print(f"{'Cycle':20}{'From':>6}{'RMS':>7}{'Rated':>7}{'Stated':>8}{'Covers':>9}  Target")
    met = True
    for case in cases:
        found, rated = score(data, case), score(data, case, _RATED_MAH[case.chemistry])
        target = f"covers {case.covered_pct} %" if case.covered_pct else case.target_pct or "none"
        met &= meets(case, found)
        print(
            f"{case.chemistry + ' ' + case.cycle:20}{case.join_pct:4} %{found.rms_pct:7.2f}"
            f"{rated.rms_pct:7.2f}{found.stated_pct:8.1f}{found.covered_pct:7.1f} %  {target}"
            + ("" if meets(case, found) else "  MISSED"),
            flush=True,
        )
    return met


def report_drift() -> None:
    print("30 days without a full charge, 280 Ah, 0.3 A offset; in points")
    print(f"{'':4}{'Worst':>7}{'Covers':>9}{'Stated':>8}  At the knee")
    for chemistry in "nmc", "lfp":
        found = drift(chemistry)
        print(
            f"{chemistry:4}{found.worst_pct:7.1f}{found.covered_pct:7.1f} %{found.stated_pct:8.1f}"
            f"  {found.knee_error_pct:.1f}, stated {found.knee_stated_pct:.1f}",
            flush=True,
        )


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.estimator", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of tests that docs/cells.md describes")
    parser.add_argument("--all", action="store_true", help="add more cycles, and a month's drift")
    args = parser.parse_args()
    try:
        met = report(args.data, CASES + FURTHER * args.all)
    except InputError as error:
        parser.error(str(error))
    if args.all:
        report_drift()
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
