"""A month of cycling on the LFP plateau, where voltage says nothing about charge."""

from tests.fixtures.plateau import plateau_cycling


def main() -> None:
    from host_sim.studies.sweep import run_all

    kinds = ["bleed", "relay-inductor"]
    for kind, (moved_mah, gap_pct) in zip(kinds, run_all(_month, kinds), strict=True):
        print(f"{kind}: {moved_mah:.1f} mAh moved in 30 days; {gap_pct:.2f} points apart when full")


def _month(kind: str) -> tuple[float, float]:
    return plateau_cycling(kind, 30, 12)


if __name__ == "__main__":
    main()
