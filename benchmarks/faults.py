"""The fault campaign at full length, on every kind of equalizer."""

import sys

from host_sim.studies.sweep import run_all
from tests.fixtures.fault_campaign import campaign
from tests.fixtures.packs import KINDS


def main(runs: int = 10_000) -> None:
    each = -(-runs // len(KINDS))
    failures = [text for text in run_all(campaign, [(kind, each, 1) for kind in KINDS]) if text]
    print(*failures, sep="\n\n")
    print(f"{each * len(KINDS)} runs of up to 12 steps; {len(failures)} kinds failed")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
