"""Faults that a rig injects through `sim.faults`."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Any

# fmt: off
# For each kind: its keys with their defaults, and what it does. A default of None means that the
# key is required, and cell 0 means every cell.
KINDS: dict[str, tuple[dict[str, Any], str]] = {
    "open_wire": ({"cell": None}, "The tap above the cell is open"),
    "stuck_sensor": ({"cell": 0}, "The reading keeps its value"),
    "drifting_sensor": ({"cell": None, "mv_per_h": 100.0}, "The reading drifts"),
    "offset_sensor": ({"cell": None, "mv": -134.0}, "The reading is out by a fixed amount"),
    "noisy_sensor": ({"cell": 0, "mv": 50.0}, "Noise with this standard deviation"),
    "spiking_sensor": ({"cell": 0, "mv": 300.0}, "One reading in ten has a spike"),
    "corrupt_bus": ({"pct": 100.0}, "This share of the answers has a flipped bit"),
    "dead_bus": ({}, "No measuring chip answers"),
    "broken_mosi": ({}, "A monitor chip on SPI gets its clock and its select, but no data"),
    "failed_thermistor": ({"cell": 1}, "The numbered thermistor is open"),
    "welded_relay": ({"signal": None}, "The contact stays closed once it has closed"),
    "open_relay": ({"signal": None}, "The contact or switch never closes"),
    "stuck_switch": ({"signal": None}, "The switch conducts whatever its signal"),
    "swapped_signals": ({"signal": None, "other": None}, "Each of two wires goes where the other should"),
    "reversed_shunt": ({}, "The current reads with the wrong sign"),
    "unplugged_harness": ({}, "Every tap is open: the cells read 0 V, and the equalizer moves no charge"),
    "dead_equalizer": ({}, "The equalizer moves no charge"),
    "drifted_trap": ({"cell": None, "pct": 10.0}, "The trap's resonance moves"),
    "leak": ({"cell": None, "ma": None}, "The cell leaks this much more"),
    "input": ({"signal": None}, "An input, such as stop, is asserted"),
    "ground_fault": ({"cell": 0, "kohm": 5.0}, "The tap above the cell leaks to the chassis; cell 0 is the negative end"),
    "deaf_inverter": ({}, "The inverter ignores the limits"),
    "can_unplugged": ({}, "No CAN frame arrives or is acknowledged"),
    "dead_mcp2515": ({}, "The CAN chip has no supply, and comes back reset"),
    "late_ticks": ({"ms": 2000.0}, "Each tick comes this much late"),
    "slow_flash": ({"ms": 2000.0}, "Each write of a file takes this long"),
    "reset": ({}, "The microcontroller resets"),
    "power_cut": ({"bytes": 20.0}, "The next save stops after this many bytes, and a reset follows"),
}
# fmt: on


@dataclass(frozen=True)
class Fault:
    kind: str
    at_s: float
    until_s: float = inf
    cell: int = 0
    signal: str = ""
    size: float = 0.0  # in the unit that KINDS names
    other: str = ""  # the second signal


class Faults:
    def __init__(self, faults: Iterable[Fault]) -> None:
        self._all = list(faults)
        self.now: list[Fault] = []
        self.next_s = 0.0  # when `now` next changes

    def add(self, fault: Fault) -> None:
        self._all.append(fault)
        self.next_s = 0.0

    def spend(self, fault: Fault) -> None:
        """Remove a one-time fault after it has happened."""
        self._all.remove(fault)
        self.now.remove(fault)

    def update(self, time_s: float) -> None:
        self.now = [fault for fault in self._all if fault.at_s <= time_s < fault.until_s]
        times = [t for fault in self._all for t in (fault.at_s, fault.until_s) if t > time_s]
        self.next_s = min(times, default=inf)

    def active(self, kind: str) -> list[Fault]:
        return [fault for fault in self.now if fault.kind == kind] if self.now else self.now

    def last_start_s(self) -> float:
        return max((fault.at_s for fault in self._all), default=0.0)
