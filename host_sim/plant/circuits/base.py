"""What the plant asks of a circuit. Currents are means over a switching period."""

from collections.abc import Hashable, Mapping
from math import inf
from typing import Any, NamedTuple

from ..pack import Pack
from .selectors import Selectors

# A small MOSFET: 10 nC of gate charge, from 10 V.
GATE_J = 1e-7


class Mode(NamedTuple):
    """One way to run the circuit at full current. `simulation/bound.py` combines these."""

    amps: list[float]  # into each cell
    uses: Mapping[Hashable, float]  # the share of each piece of hardware that it occupies


class Circuit:
    """The base of every circuit's model.

    `volts` and `ohms` describe each cell as a source: its voltage with the pack's current but
    without the equalizer's, and its series resistance.
    """

    def __init__(self, pack: Pack) -> None:
        self.pack = pack
        self.wires = pack.wires
        self.cells = pack.cells.count
        # The rig's [equalizer], without the prefix.
        self.parts: dict[str, Any] = {
            key.removeprefix("equalizer."): value
            for key, value in pack.config.items()
            if key.startswith("equalizer.")
        }
        self.violation = pack.violations.record
        self.selectors = Selectors(pack, [])
        self.drive_w = 0.0  # gate drive, from the controller's supply; set by `currents`
        self.drive_j = self.coil_j = 0.0

    @property
    def next_s(self) -> float:
        """The time of the circuit's next change, if no signal changes before then."""
        return self.selectors.next_s

    def changed(self, signal: str) -> None:
        """A signal has just changed; "gates" is the gate pair."""
        self.selectors.changed(signal)

    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        """The amps into each cell, as a new list; None if nothing flows. Records violations."""
        raise NotImplementedError

    def modes(self, volts: list[float], ohms: list[float]) -> list[Mode] | None:
        """Every way to run at these voltages; None if the circuit has no time bound."""
        return None

    def step(self, dt_s: float) -> None:
        self.drive_j += self.drive_w * dt_s
        self.coil_j += self.selectors.energized * self.parts.get("coil_mw", 0) / 1000 * dt_s

    def source(
        self, volts: list[float], ohms: list[float], first: int, end: int
    ) -> tuple[float, float]:
        """The voltage and resistance between two taps, including the tap wires."""
        lead_ohm = self.pack.lead_ohm
        return sum(volts[first:end]), sum(ohms[first:end]) + lead_ohm[first] + lead_ohm[end]

    def rating(self, key: str) -> float:
        """A rating given in mV, mA or mW, converted to V, A or W; inf if the rig sets none."""
        return self.parts.get(key, inf) / 1000
