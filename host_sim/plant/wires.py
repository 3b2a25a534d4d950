"""Everything that passes between the microcontroller and the plant: levels, counts and bytes."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from .faults import Faults


class Drive(NamedTuple):
    """What the gate pair does. `duty` is gate_high's share of the period, before dead time."""

    hz: int
    duty: float
    dead_ns: int
    push_pull: bool = False  # gate_low gives the same pulse, half a period later
    single: bool = False  # only gate_high is wired


class I2cDevice(Protocol):
    def exchange(self, data: bytes, count: int) -> bytes:
        """Take a write, then answer a read of `count` bytes. OSError is a missing acknowledge."""


class SpiDevice(Protocol):
    def transfer(self, data: bytes, hz: int, mode: int) -> bytes:
        """Answer one chip-select period with as many bytes as it got."""


class Wires:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._welded: set[str] = set()
        self.levels: dict[str, float] = {}
        self.duties: dict[str, float] = {}  # of each PWM, 0 to 1
        self.drive: Drive | None = None
        self.inputs: dict[str, Callable[[], int]] = {}
        self.analog: dict[str, Callable[[], int]] = {}  # counts, 0 to 65535
        self.i2c: dict[int, I2cDevice] = {}
        self.spi: dict[str, SpiDevice] = {}  # by the name of its chip select
        self.uart: list[Callable[[bytes], None]] = []
        self.can: list[Callable[[int, bytes], bool]] = []  # False: no room for the frame
        # Each is called with the name of a signal that has just changed, or "gates" for the gate
        # pair.
        self.watchers: list[Callable[[str], None]] = []

    def set(self, name: str, level: float) -> None:
        """Set a signal to 0 or 1, or to a duty if a monitor chip pulses its own switch."""
        if self.levels.get(name, 0) != level:
            self.conducts(name)  # a contact welds while it is still closed
            self.levels[name] = level
            self._tell(name)

    def set_duty(self, name: str, duty: float) -> None:
        if self.duties.get(name, 0) != duty:
            self.duties[name] = duty
            self._tell(name)

    def set_drive(self, drive: Drive | None) -> None:
        if self.drive != drive:
            self.drive = drive
            self._tell("gates")

    def _tell(self, name: str) -> None:
        for watcher in self.watchers:
            watcher(name)

    def conducts(self, name: str) -> float:
        """The true state of the switch on this signal.

        With a fault, it can differ from the level.
        """
        level = self.levels.get(name, 0)
        for fault in self._faults.now:
            if fault.signal == name:
                if fault.kind == "open_relay":
                    return 0
                if fault.kind == "welded_relay" and level:
                    self._welded.add(name)
                if fault.kind == "stuck_switch" or name in self._welded:
                    return 1
        return level

    def asserted(self, name: str) -> int:
        if any(fault.signal == name for fault in self._faults.active("input")):
            return 1
        return self.inputs[name]() if name in self.inputs else 0
