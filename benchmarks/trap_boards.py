"""Random wave-trap boards, with and without calibration: `python -m benchmarks.trap_boards`.

Each board is the shipped rig with every inductor and trap capacitor drawn within the tolerance.
The starting voltages rotate from board to board, so that every trap has to work.
"""

from argparse import ArgumentParser

from host_sim.studies.sweep import run_all
from tests.fixtures.trap_boards import try_board

_STARVED_A = 0.02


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
