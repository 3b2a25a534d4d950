"""What balancing adds to one discharge under the measured US06 cycle."""

import sys
from pathlib import Path

from host_sim.simulation.loop import ClosedLoop
from tests.fixtures.drive_cycle import discharge


def net_mah(run: ClosedLoop) -> float:
    return (run.plant.totals.delivered_c - run.plant.totals.charged_c) / 3.6


def main(data: Path) -> None:
    runs = {policy: discharge(data, policy) for policy in ("off", "planned", "published")}
    for policy, run in runs.items():
        print(
            f"{policy:10}{net_mah(run):6.0f} mAh net ({net_mah(run) - net_mah(runs['off']):+.0f}),",
            f"ended at {run.time_s:.0f} s by {run.controller.why()['discharge']};",
            f"{len(run.plant.judge.violations)} violations",
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
