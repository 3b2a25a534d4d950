"""Heap, allocation and tick cost of the deployed controller."""

from host_sim.deploy.image import build
from host_sim.rig import Rig
from host_sim.studies.sweep.report import percentile
from tests.fixtures.device.recording import heap_bytes, on_32_bits
from tests.fixtures.packs import KINDS, uneven_rig

_PLAYS = 5


def _cost(rig: Rig) -> tuple[float, float, float]:
    """The median and the worst tick in bare loops, and the median in us."""
    plays = [on_32_bits(rig, 130) for _ in range(_PLAYS)]
    # Each tick's best of several plays, which leaves out what else the machine was doing.
    spent_us = [min(us) for us in zip(*(play["spent_us"] for play in plays), strict=True)]
    spent_us = [us for us in spent_us if us >= 0]
    bare_us, median_us = min(play["bare_us"] for play in plays), percentile(spent_us, 50)
    return median_us / bare_us, max(spent_us) / bare_us, median_us


def main() -> None:
    print("| Kind | Files (KiB) | Heap (KiB) | Median tick | Worst tick |")
    for kind in KINDS:
        rig = uneven_rig(kind, 16)
        files_kib = sum(map(len, build(rig).files.values())) / 1024
        heap_kib, (median, worst, _) = heap_bytes(rig)[0] / 1024, _cost(rig)
        print(
            f"| `{kind}` | {files_kib:.1f} | {heap_kib:.1f} | {median:.0f} | {worst:.0f} |",
            flush=True,
        )
    small_us, large_us = (_cost(uneven_rig("relay-inductor", cells))[2] for cells in (16, 96))
    print(f"Six times the cells make the median tick {large_us / small_us:.1f} times as long")


if __name__ == "__main__":
    main()
