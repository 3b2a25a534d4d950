"""What balancing buys: the charge that a mismatched pack delivers over 20 cycles."""

from host_sim.simulation.loop import ClosedLoop
from host_sim.studies.sweep import run_all
from tests.fixtures.packs import KINDS

_CYCLES = 20
_CURRENT_A = 1.45
_REST_S = 1800


def _until(run: ClosedLoop, amps: float, side: str) -> None:
    """Until protection ends it, or a charger's current has fallen to C/20."""
    run.plant.demand(amps)
    run.advance(10)
    while not run.controller.why()[side] and abs(run.plant.pack_a) > _CURRENT_A / 10:
        run.advance(5)
    run.plant.demand(0)
    run.advance(_REST_S)


def delivered_mah(kind: str) -> tuple[list[float], float]:
    """Each cycle's discharge, and the joules that balancing took in all."""
    run = ClosedLoop(
        {
            "pack": {"cells": 4, "chemistry": "nca", "capacity_mah": 2900},
            "equalizer": {"kind": kind.replace("none", "bleed")},
            "balance": {"policy": "off" if kind == "none" else "planned"},
            "limits": {"cell_low_mv": 3000, "cell_low_release_mv": 3200},
            "control": {"tick_ms": 1000},
            "estimator": {"enabled": False},
            "sim": {
                "capacity_mah": [2900, 2610, 2900, 2760],
                "initial_soc_pct": [60, 45, 55, 50],
                "leak_ma": [0, 1, 0, 0.5],
                "charger_mv": 4 * 4180,
            },
        }
    )
    cycles = []
    for _ in range(_CYCLES):
        _until(run, _CURRENT_A, "charge")
        before_c = run.plant.totals.delivered_c
        _until(run, -_CURRENT_A, "discharge")
        cycles.append((run.plant.totals.delivered_c - before_c) / 3.6)
    if run.plant.judge.violations:
        raise RuntimeError(f"{kind}: {run.plant.judge.violations[0]}")
    return cycles, run.plant.totals.energy_lost_j


def main() -> None:
    kinds = ["none", *KINDS]
    print("| Kind | Cycle 1 (mAh) | Cycle 5 | Cycle 20 | Lost in all (Wh) |")
    for kind, (mah, lost_j) in zip(kinds, run_all(delivered_mah, kinds), strict=True):
        print(f"| `{kind}` | {mah[0]:.0f} | {mah[4]:.0f} | {mah[-1]:.0f} | {lost_j / 3600:.1f} |")


if __name__ == "__main__":
    main()
