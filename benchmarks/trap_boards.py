"""Random wave-trap boards, with and without calibration: `python -m benchmarks.trap_boards`.

Each board is the shipped rig with every inductor and trap capacitor drawn within the tolerance.
The starting voltages rotate from board to board, so that every trap has to work.
"""

import io
from argparse import ArgumentParser
from contextlib import closing, redirect_stdout
from typing import NamedTuple

from host_sim.plant.plant import Plant
from host_sim.plant.wires import Drive
from host_sim.rig import Rig, load_rig
from host_sim.simulation.loop import Simulation
from host_sim.studies.sweep import run_all

_STARVED_A = 0.02
_LONGEST_S = 4 * 3600


class Outcome(NamedTuple):
    stored: bool  # a sweep's result
    sweep_s: float
    sweep_violations: int
    least_a: float  # that any cell gets at its own frequency
    stray_a: float  # the most that another cell gets, at any duty that the controller may use
    balanced: bool
    violations: int


def board(seed: int, tolerance_pct: float = 7.5) -> Rig:
    start_mv = load_rig("wave-trap").sim["initial_mv"]
    turned_mv = start_mv[seed % 4 :] + start_mv[: seed % 4]
    drawn = {"sim.seed": seed, "sim.tolerance_pct": tolerance_pct, "sim.initial_mv": turned_mv}
    return load_rig("wave-trap", drawn)


def true_currents_a(rig: Rig, trap_hz: list[int], trap_ma: list[int]) -> tuple[float, float]:
    """`least_a` and `stray_a` of a board with one module."""
    plant, own_a, stray_a = Plant(rig.config, rig.sim), [], 0.0
    for cell, hz in enumerate(trap_hz):
        for step, duty in enumerate((0.5, 0.65, 0.75, 0.85)):
            if trap_ma[4 * cell + step]:
                plant.wires.set_drive(Drive(hz, duty, rig.config["equalizer.dead_ns"]))
                plant.solve()
                fed_a = [amps - min(plant.balance_a) for amps in plant.balance_a]
                own_a += [fed_a[cell]] if duty == 0.5 else []
                stray_a = max(stray_a, sum(fed_a) - fed_a[cell])
    return min(own_a), stray_a


def calibrate(run: Simulation) -> str:
    """Give the bench's command and wait for its end. Returns what it printed."""
    run.advance(2)
    with redirect_stdout(io.StringIO()) as printed:
        run.app.bms.calibrate("traps")
        while run.controller.balancer.pilot:
            run.advance(1)
        run.advance(1)
    return printed.getvalue()


def try_board(job: tuple[int, float, bool]) -> Outcome:
    seed, tolerance_pct, calibrated = job
    with closing(Simulation(rig := board(seed, tolerance_pct))) as run:
        if calibrated:
            calibrate(run)
        config, violations = run.controller.config, run.plant.judge.violations
        stored = config["equalizer.trap_hz"] != rig.config["equalizer.trap_hz"]
        sweep = stored, run.time_s, len(violations)
        run.advance(10)
        while run.time_s < _LONGEST_S and not run.status()[0]:
            run.advance(10)
        currents_a = true_currents_a(rig, config["equalizer.trap_hz"], config["equalizer.trap_ma"])
        # The plant's spread is of open-circuit voltages, so no rest is needed to judge it.
        return Outcome(
            *sweep, *currents_a, run.plant.tally.balanced_at_s is not None, len(violations)
        )


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--boards", type=int, default=200)
    parser.add_argument("--tolerance-pct", type=float, default=7.5)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    print(f"{args.boards} wave-trap boards at {args.tolerance_pct:g} % tolerance")
    for calibrated in False, True:
        jobs = [(seed + 1, args.tolerance_pct, calibrated) for seed in range(args.boards)]
        boards = run_all(try_board, jobs, args.workers)
        print(
            f"{'calibrated' if calibrated else 'uncalibrated':<13}"
            f"balance {sum(b.balanced for b in boards)}, "
            f"have a cell under 20 mA {sum(b.least_a < _STARVED_A for b in boards)}, "
            f"feed a wrong cell over 5 mA {sum(b.stray_a > 0.005 for b in boards)}, "
            f"violations {sum(b.violations for b in boards)}"
        )
    print(
        f"{'sweeps':<13}stored {sum(b.stored for b in boards)}, "
        f"longest {max(b.sweep_s for b in boards):.0f} s, "
        f"violations {sum(b.sweep_violations for b in boards)}"
    )


if __name__ == "__main__":
    main()
