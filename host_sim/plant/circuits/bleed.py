"""A switch and a resistor across each cell."""

from ..pack import Pack
from .base import Circuit, Mode


class Bleed(Circuit):
    def __init__(self, pack: Pack) -> None:
        super().__init__(pack)
        self._index = {f"bleed{i + 1}": i for i in range(self.cells)}
        self._channels, self._most_w = (
            self.parts.get("channels", self.cells),
            self.rating("heat_mw"),
        )
        self._on: dict[int, float] = {}  # the share of the time that each closed switch conducts

    def changed(self, signal: str) -> None:
        if signal in self._index:
            self._on[self._index[signal]] = self.wires.conducts(signal)
            self._on = {i: share for i, share in self._on.items() if share}

    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        if not self._on:
            return None
        amps, heat_w = [0.0] * self.cells, 0.0
        resistor_ohm, lead_ohm = self.parts["resistor_ohm"], self.pack.lead_ohm
        for i, share in self._on.items():
            # In the wire between two bleeding cells, their currents cancel.
            wires_ohm = lead_ohm[i] * (i - 1 not in self._on)
            wires_ohm += lead_ohm[i + 1] * (i + 1 not in self._on)
            on_a = volts[i] / (resistor_ohm + ohms[i] + wires_ohm)
            amps[i] = -share * on_a
            heat_w += share * on_a * on_a * resistor_ohm
        if len(self._on) > self._channels:
            self.violation("overheated", None, f"{len(self._on)} resistors are on together")
        elif heat_w > self._most_w * 1.02:
            self.violation("overheated", None, f"{heat_w:.2f} W in the resistors")
        return amps

    def modes(self, volts: list[float], ohms: list[float]) -> list[Mode]:
        modes, resistor_ohm = [], self.parts["resistor_ohm"]
        for i in range(self.cells):
            amps = [0.0] * self.cells
            amps[i] = -volts[i] / (resistor_ohm + ohms[i])
            heat = amps[i] ** 2 * resistor_ohm / self._most_w
            modes.append(Mode(amps, {i: 1, "channels": 1 / self._channels, "heat": heat}))
        return modes
