"""Isolated converters between single cells and the whole pack, modelled by their efficiency."""

from math import copysign, sqrt

from ..base import Circuit

_LEAST_DRIVE_V = 0.5  # an empty cell can still be fed


def exchange(
    circuit: Circuit, volts: list[float], ohms: list[float], asked_a: dict[int, float]
) -> list[float]:
    """The current into each cell, when each converter tries to put `asked_a` into its cell."""
    efficiency = circuit.parts["efficiency_pct"] / 100
    amps, given_w, taken_w = [0.0] * circuit.cells, 0.0, 0.0
    for i, a in asked_a.items():
        cell_v, ohm = circuit.source(volts, ohms, i, i + 1)
        # Beyond this, more current gives less power.
        most_a = max(cell_v, _LEAST_DRIVE_V if a > 0 else 0.0) / (2 * ohm + 1e-9)
        amps[i] = a = copysign(min(abs(a), most_a), a)
        if a > 0:
            taken_w += a * max(0.0, cell_v + a * ohm) / efficiency
        else:
            given_w -= a * (cell_v + a * ohm) * efficiency
    pack_v, ohm = circuit.source(volts, ohms, 0, circuit.cells)
    pack_v = max(pack_v, _LEAST_DRIVE_V)
    most_w = given_w + pack_v**2 / (4 * ohm + 1e-9)
    if taken_w > most_w:
        amps = [a * most_w / taken_w if a > 0 else a for a in amps]
        taken_w = most_w
    net_w = given_w - taken_w
    pack_a = 2 * net_w / (pack_v + sqrt(max(0.0, pack_v**2 + 4 * ohm * net_w)))
    return [a + pack_a for a in amps]
