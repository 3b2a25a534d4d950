"""How many parts each kind's power stage has. Sensing, logic and gate drivers are left out."""

from typing import Any

from evencell.equalizers.relay_inductor import relay_map

_NAMES = ("switches", "diodes", "magnetics", "capacitors", "resistors")
# Diodes and inductors of one charger; and switches and capacitors of one generator.
_CHARGERS = {
    "two-inductor": (2, 2),
    "series-diodes": (4, 2),
    "freewheel-diodes": (6, 2),
    "one-inductor": (5, 1),
}
_GENERATORS = {"full-bridge": (4, 0), "half-bridge": (2, 2), "push-pull": (2, 0)}


def _coupled_charger(config: dict[str, Any]) -> tuple[int, ...]:
    cells = chargers = config["pack.cells"]
    modules = -(-cells // config["equalizer.module_cells"])
    generators = {"pack": 1, "module": modules, "cell": cells}[config["equalizer.generators"]]
    if modules > 1 and config["equalizer.supply"] == "module":
        chargers, generators = cells + modules, generators + modules
    diodes, inductors = _CHARGERS[config["equalizer.charger"]]
    switches, capacitors = _GENERATORS[config["equalizer.generator"]]
    rectifiers = diodes * chargers
    active = rectifiers if config["equalizer.synchronous"] else 0
    return (
        chargers + switches * generators + active,
        rectifiers - active,
        inductors * chargers + generators,
        2 * chargers + capacitors * generators,
        0,
    )


def part_counts(config: dict[str, Any]) -> dict[str, int] | None:
    """Relay contacts count as switches, and body diodes are not counted.

    None for a ready-made balancer.
    """
    kind, n = config["equalizer.kind"], config["pack.cells"]
    links = sum(max(0, n - tier - 1) for tier in range(config.get("equalizer.tiers", 1)))
    modules = -(-n // 4)
    supplies = modules if modules > 1 else 0  # a transformer to each module's bridge
    two_way = config.get("equalizer.direction") == "both"
    counts = {
        "bleed": (n, 0, 0, 0, n),
        "shunt-mosfet": (n, 0, 0, 0, n),
        "multi-transformer": (2 * n, 2 * n, n, 0, 0),
        "wave-trap": (2 * modules, n, n + modules + supplies, n + modules, 0),
        "relay-inductor": (2 + len(relay_map(n)), 0, 1, 0, 0),
        "sb-capacitor": (2 * n + links, 0, 0, links, 0),
        "rc-hybrid": (6 * links, 0, 0, links, links),
        "switched-capacitor": (2 * n, 0, 0, links, 0),
        "lc-network": (2 * n, 0, links, links, 0),
        "single-capacitor": (4 * n + 4, 0, 0, 1, 0),
        "switched-inductor": (2 * links, 0, links, 0, 0),
        "layered-inductor": (2 * links, 0, links, 0, 0),
        "matrix-inductor": (2 * n + 2, 2 * n + 2, 1, 0, 0),
        "cuk": (2 * links, 0, 2 * links, links, 0),
        "buck-boost": (n, n, n, 0, 0),
        "flyback": (2 * n, 0, n, 0, 0) if two_way else (n, n, n, 0, 0),
    }.get(kind, _coupled_charger(config) if kind == "coupled-charger" else None)
    return dict(zip(_NAMES, counts, strict=True)) if counts else None
