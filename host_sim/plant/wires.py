"""Everything that passes between the microcontroller and the plant: levels, counts and bytes."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

from .faults import Faults

_GATES = ("gate_high", "gate_low")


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
        """Answer one chip-select period with as many bytes as it got. It has just ended."""


class Rs485Device(Protocol):
    delay_s: float  # from the end of a request to the start of its answer

    def hear(self, data: bytes, baud: int) -> bytes:
        """Take bytes that came without a gap, the last just now. Return the answer, if any."""


class Wires:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._welded: set[str] = set()
        self._swapped: dict[str, str] = {}  # for a wire on the wrong pin, that pin
        # These three are at the microcontroller's pins. A fault can change what arrives.
        self.levels: dict[str, float] = {}
        self.duties: dict[str, float] = {}  # of each PWM, 0 to 1
        self.pin_drive: Drive | None = None
        self.drive: Drive | None = None  # what reaches the gates
        self.inputs: dict[str, Callable[[], int]] = {}
        self.analog: dict[str, Callable[[], int]] = {}  # counts, 0 to 65535
        self.i2c: dict[int, I2cDevice] = {}
        self.spi: dict[str, SpiDevice] = {}  # by the name of its chip select
        self.rs485: Rs485Device | None = None
        self.uart: list[Callable[[bytes], None]] = []
        self.can: list[Callable[[int, bytes], bool]] = []  # False: no room for the frame
        # Each is called with the name of a signal that has just changed, or "gates" for the gate
        # pair.
        self.watchers: list[Callable[[str], None]] = []
        self.before_change: Callable[[], None] = lambda: None

    def set(self, name: str, level: float) -> None:
        """Set a signal to 0 or 1, or to a duty if a monitor chip pulses its own switch."""
        if self.levels.get(name, 0) != level:
            self.before_change()
            self.conducts(self._wire_of(name))  # a contact welds while it is still closed
            self.levels[name] = level
            self._tell(name)

    def set_duty(self, name: str, duty: float) -> None:
        if self.duties.get(name, 0) != duty:
            self.before_change()
            self.duties[name] = duty
            self._tell(name)

    def set_drive(self, drive: Drive | None) -> None:
        if self.pin_drive != drive:
            self.before_change()
            self.pin_drive = drive
            self.drive = self._arriving_drive() if self._swapped else drive
            self._tell("gates")
            for gate in _GATES:
                if gate in self._swapped:
                    self._tell(gate)

    def _arriving_drive(self) -> Drive | None:
        drive, pins = self.pin_drive, tuple(self.pin_of(gate) for gate in _GATES)
        if not drive or pins == _GATES or (drive.single and pins[0] == "gate_high"):
            return drive
        if pins != _GATES[::-1] or drive.single:
            return None  # a bridge does not switch on one gate's pulses
        return drive if drive.push_pull else drive._replace(duty=1 - drive.duty)

    def rewire(self, signals: Iterable[str]) -> None:
        """Follow the faults. Those on `signals` may have begun or ended."""
        self._swapped = swapped = {}
        for fault in self._faults.active("swapped_signals"):
            pins = self.pin_of(fault.other), self.pin_of(fault.signal)
            swapped[fault.signal], swapped[fault.other] = pins
        before, self.drive = self.drive, self._arriving_drive()
        for name in sorted(signals) + ["gates"] * (self.drive != before):
            for watcher in self.watchers:
                watcher(name)

    def pin_of(self, wire: str) -> str:
        """The pin that this wire is on."""
        return self._swapped.get(wire, wire)

    def _wire_of(self, pin: str) -> str:
        if pin not in self._swapped:
            return pin
        return next(wire for wire, its_pin in self._swapped.items() if its_pin == pin)

    def _tell(self, pin: str) -> None:
        name = self._wire_of(pin) if self._swapped else pin
        for watcher in self.watchers:
            watcher(name)

    def _mean_level(self, pin: str, wire: str) -> float:
        drive = self.pin_drive
        if drive and pin in _GATES and wire not in _GATES:
            if pin == "gate_high":
                return drive.duty
            return 0.0 if drive.single else drive.duty if drive.push_pull else 1 - drive.duty
        return self.levels.get(pin) or self.duties.get(pin, 0)

    def duty(self, name: str) -> float:
        """The duty that arrives on a PWM's wire."""
        return self.conducts(name) if self._faults.now else self.duties.get(name, 0.0)

    def conducts(self, name: str) -> float:
        """The true state of the switch on this signal.

        With a fault, it can differ from the level.
        """
        if not self._faults.now:
            return self.levels.get(name, 0)
        level = self._mean_level(self.pin_of(name), name)
        for fault in self._faults.now:
            if fault.signal == name:
                if fault.kind == "open_relay":
                    return 0
                if fault.kind == "welded_relay" and level:
                    self._welded.add(name)
                if fault.kind == "stuck_switch" or name in self._welded:
                    return 1
        return level

    def counts(self, pin: str) -> int:
        source = self.analog.get(self._wire_of(pin) if self._swapped else pin)
        return min(65535, max(0, source())) if source else 0

    def asserted(self, pin: str) -> int:
        name = self._wire_of(pin)
        if any(fault.signal == name for fault in self._faults.active("input")):
            return 1
        return self.inputs[name]() if name in self.inputs else 0
