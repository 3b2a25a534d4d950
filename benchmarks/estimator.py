"""Score the state of charge on measured cycles: `python -m benchmarks.estimator DATA`.

Each cycle is replayed through the whole controller with 25 mA added to its current. The controller
is told the chemistry and the capacity, and sees neither the start nor the tester's counter.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from host_sim.errors import InputError
from host_sim.fit.presets import SOURCES
from host_sim.logs import Sample, open_log
from host_sim.replay.run import Replay, Row
from host_sim.replay.settings import replay_config
from host_sim.simulation.loop import Simulation

_OFFSET_A = 0.025
_SETTLE_S = 600
# The slow discharge's capacity, which defines the truth, and the data sheet's.
_MEASURED_MAH = {"nca": 2997.3, "lfp": 2577.6}
_RATED_MAH = {"nca": 2900, "lfp": 2500}


class Case(NamedTuple):
    chemistry: str
    cycle: str
    join_pct: int
    target_pct: float | None  # most RMS error
    covered_pct: float | None = None  # least share of the time inside the stated uncertainty


class Score(NamedTuple):
    rms_pct: float
    covered_pct: float
    stated_pct: float  # the mean uncertainty


# The presets were fitted to none of these cycles.
CASES = (
    Case("nca", "25c_us06", 100, 1.5),
    Case("nca", "25c_us06", 60, 2.5),
    Case("nca", "10c_us06", 60, 5),
    Case("nca", "0c_udds", 60, 5),
    Case("lfp", "25c_dyn20", 100, 2),
    Case("lfp", "25c_udds", 100, 2),
    Case("lfp", "25c_dyn20", 60, None, 95),
    Case("lfp", "25c_udds", 60, None, 95),
)
# Other temperatures, and another specimen.
FURTHER = (
    Case("nca", "10c_us06", 100, None),
    Case("nca", "0c_udds", 100, None),
    Case("lfp", "35c_udds", 100, None),
    Case("lfp", "5c_dyn10", 100, None),
    Case("lfp", "5c_dyn10", 60, None),
    Case("lfp", "30c_nycc_cell4", 100, None),
)


def _samples(data: Path, case: Case) -> Iterator[Sample]:
    folder, begun_s = data / SOURCES[case.chemistry][0], 0.0
    for path in sorted(folder.glob(f"{case.cycle}_part*.csv")) or [folder / f"{case.cycle}.csv"]:
        for sample in open_log(path):
            yield sample._replace(time_s=begun_s + sample.time_s)
        begun_s += sample.time_s + 1


def score(data: Path, case: Case, capacity_mah: float | None = None) -> Score:
    """The estimate against the tester's count, from ten minutes after joining."""
    true_mah = _MEASURED_MAH[case.chemistry]
    lines: list[str] = []
    times_s, truths_pct = [], []
    for sample in _samples(data, case):
        truth_pct = 100 + 1e5 * (sample.counted_ah or 0) / true_mah
        if lines or truth_pct <= case.join_pct + 0.001:
            values = sample.time_s, sample.current_a + _OFFSET_A, *sample.cell_v
            lines.append(",".join(f"{value:.4f}" for value in values + sample.temperature_c))
            times_s.append(sample.time_s)
            truths_pct.append(truth_pct)
    header = "time_s,current_a,voltage_v" + ",temperature_c" * len(sample.temperature_c)
    told = f"pack.chemistry={case.chemistry}", f"pack.capacity_mah={capacity_mah or true_mah:.0f}"
    rows: list[Row] = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "cycle.csv")
        path.write_text("\n".join([header, *lines, ""]))
        log = open_log(path)
        replay = Replay(log, replay_config(log, None, told)[0])
        replay.on_row.append(rows.append)
        replay.run()
    time_s, soc_pct, doubt_pct = np.array(
        [(row.time_s, row.soc_pct, row.doubt_pct) for row in rows[_SETTLE_S:]]
    ).T
    error_pct = soc_pct - np.interp(time_s + times_s[0], times_s, truths_pct)
    covered = np.mean(abs(error_pct) <= doubt_pct)
    return Score(float(np.sqrt(np.mean(error_pct**2))), 100 * float(covered), doubt_pct.mean())


def meets(case: Case, found: Score) -> bool:
    return found.rms_pct <= (case.target_pct or 100) and found.covered_pct >= (
        case.covered_pct or 0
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


class Drift(NamedTuple):
    worst_pct: float  # error, over all days
    covered_pct: float
    stated_pct: float  # at the end of the last day
    knee_error_pct: float  # once the cell is then run down to 4 % and rested
    knee_stated_pct: float


def drift(chemistry: str, days: float = 30, speed: int = 1) -> Drift:
    """A 280 Ah cell that is never filled, on a sensor whose zero moves by 0.3 A after the start.

    Each day takes it from 70 to 40 % and back, with two rests. `speed` shortens the day and
    raises every current alike.
    """
    rig = {
        "pack": {"cells": 1, "chemistry": chemistry, "capacity_mah": 280_000},
        "equalizer": {"kind": "bleed"},
        "control": {"tick_ms": 1000},
        "estimator": {"initial_soc_pct": 70, "offset_ma": 500 * speed},
        "sim": {"initial_soc_pct": 70, "noise_mv": 1},
    }
    run, hour_s = Simulation(rig), 3600 / speed
    estimator = run.controller.parts["estimator"]

    def error_pct() -> float:
        return abs(estimator.soc_ppm / 1e4 - 100 * run.plant.cells.soc[0])

    # An offset that is there from the start would be taken for the zero, and do no harm.
    run.advance(180)
    run.plant.sim["current_offset_ma"] = 300 * speed
    errors_pct, stated_pct = [], []
    for hour in range(round(24 * days)):
        run.plant.demand(14 * speed * (-1, 0, 1, 0)[hour // 6 % 4])
        run.advance(hour_s)
        errors_pct.append(error_pct())
        stated_pct.append(estimator.doubt_ppm / 1e4)
    run.plant.demand(-70)
    run.advance(4 * 3600 * (run.plant.cells.soc[0] - 0.04))
    run.plant.demand(0)
    run.advance(1800)
    covered = float(np.mean(np.less_equal(errors_pct, stated_pct)))
    knee = error_pct(), estimator.doubt_ppm / 1e4
    return Drift(max(errors_pct), 100 * covered, stated_pct[-1], *knee)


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
