"""A month of cycling on the LFP plateau, where voltage says nothing about charge."""

from host_sim.simulation.loop import Simulation

_CAPACITY_MAH = [100_000, 100_000, 100_000, 90_000]
_SWING_AH = 50


def plateau_cycling(kind: str, cycles: int, hours: float) -> tuple[float, float]:
    """The mAh moved during the cycles, and the points between the cells after a full charge.

    A top-balanced pack swings between 30 and 80 %, `hours` each way, with one reading 3 mV out.
    """
    run = Simulation(
        {
            "pack": {"cells": 4, "chemistry": "lfp", "capacity_mah": 100_000},
            "equalizer": {"kind": kind},
            "control": {"tick_ms": 1000},
            "sim": {
                "capacity_mah": _CAPACITY_MAH,
                "initial_soc_pct": [100 - 100 * 20_000 / mah for mah in _CAPACITY_MAH],
                "offset_mv": [0, 3, 0, 0],
                "charger_mv": 4 * 3500,
            },
        }
    )
    for side in (-1, 1) * cycles:
        run.plant.demand(side * _SWING_AH / hours)
        run.advance(3600 * hours)
    moved_mah = run.plant.tally.moved_c / 3.6
    run.plant.demand(50)
    run.advance(3600)
    return moved_mah, 100 * (max(run.plant.cells.soc) - min(run.plant.cells.soc))


def main() -> None:
    from host_sim.studies.sweep import run_all

    kinds = ["bleed", "relay-inductor"]
    for kind, (moved_mah, gap_pct) in zip(kinds, run_all(_month, kinds), strict=True):
        print(f"{kind}: {moved_mah:.1f} mAh moved in 30 days; {gap_pct:.2f} points apart when full")


def _month(kind: str) -> tuple[float, float]:
    return plateau_cycling(kind, 30, 12)


if __name__ == "__main__":
    main()
