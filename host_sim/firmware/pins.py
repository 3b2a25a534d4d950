"""Join an emulated chip's pins to the plant's signals. Every call gives the chip's time."""

from ..deploy.models import Pin
from ..deploy.wiring import Wiring
from ..plant.plant import Plant
from ..plant.wires import Drive

_GATES = ("gate_high", "gate_low")
_RESTING_HIGH = ("shift_oe", "gate_break", "deploy_jumper", "i2c_scl", "i2c_sda")
# A gap is rounded to the timer's step, which is two cycles of 125 MHz at most.
_ROUNDING_NS = 17


class _ShiftRegisters:
    """A chain of 74HC595."""

    def __init__(self) -> None:
        self._shifted = self.latched = 0  # bit 0 is Q0

    def rose(self, name: str, data: int, bits: int) -> None:
        if name == "shift_clock":
            self._shifted = (self._shifted << 1 | data) & (1 << bits) - 1
        elif name == "shift_latch":
            self.latched = self._shifted


class Pins:
    def __init__(self, plant: Plant, wiring: Wiring) -> None:
        self._plant, self._wires, self._wiring = plant, plant.wires, wiring
        self._names = {pin: name for name, pin in wiring.pins.items()}
        self._active_low = wiring.settings["active_low"]
        self._levels = {name: self._resting(name) for name in wiring.pins}
        self._registers = _ShiftRegisters()

    def of_kind(self, *kinds: str) -> list[Pin]:
        return [pin for pin, name in self._names.items() if self._wiring.kinds[name] in kinds]

    @property
    def gates(self) -> list[Pin]:
        return [self._wiring.pins[name] for name in _GATES if name in self._wiring.pins]

    @property
    def driven(self) -> list[Pin]:
        """Those whose level `drive` wants to know."""
        return self.of_kind("output", "selector", "select", "shift")

    @property
    def selected(self) -> list[str]:
        """The chip selects that are low."""
        kinds = self._wiring.kinds
        return [name for name, high in self._levels.items() if kinds[name] == "select" and not high]

    def _resting(self, name: str) -> int:
        """The level that the board's resistor gives a pin that nothing drives."""
        pulled_up = self._wiring.kinds[name] == "select" or name in _RESTING_HIGH
        return int(pulled_up or name in self._active_low)

    def drive(self, time_s: float, pin: Pin, level: int | None) -> None:
        """`level` is None if the chip has let go of the pin."""
        name = self._names[pin]
        level = self._resting(name) if level is None else level
        if level == self._levels[name]:
            return
        self._levels[name] = level
        kind = self._wiring.kinds[name]
        if kind == "shift":
            self._shift(time_s, name, level)
        elif kind != "select":
            self._plant.advance_to(time_s)
            self._wires.set(name, level ^ (name in self._active_low))

    def _shift(self, time_s: float, name: str, level: int) -> None:
        chain = self._wiring.chain
        if level:
            self._registers.rose(name, self._levels["shift_data"], max(chain.values()) + 1)
        if name in ("shift_latch", "shift_oe"):
            self._plant.advance_to(time_s)
            enabled, latched = not self._levels["shift_oe"], self._registers.latched
            wanted = {
                signal: int(enabled and latched >> bit & 1 != (signal in self._active_low))
                for signal, bit in chain.items()
            }
            # The outputs change together, so no switch closes before another has opened.
            for signal in sorted(wanted, key=wanted.__getitem__):
                self._wires.set(signal, wanted[signal])

    def pwm(self, time_s: float, pin: Pin, duty: float) -> None:
        name = self._names[pin]
        if self._wires.duties.get(name, 0) != duty:
            self._plant.advance_to(time_s)
            self._wires.set_duty(name, duty)

    def switch_gates(self, time_s: float, period_ns: float, high_ns: float, low_ns: float) -> None:
        """The gates' period, and how long each is on in it. A period of 0 means that both are off."""
        drive = self._drive_of(period_ns, high_ns, low_ns) if period_ns else None
        if drive != self._wires.pin_drive:
            self._plant.advance_to(time_s)
            self._wires.set_drive(drive)

    def _drive_of(self, period_ns: float, high_ns: float, low_ns: float) -> Drive:
        hz, asked_ns = round(1e9 / period_ns), self._plant.config["equalizer.dead_ns"]
        if len(self.gates) == 1:
            return Drive(hz, (high_ns + asked_ns) / period_ns, asked_ns, single=True)
        gap_ns = (period_ns - high_ns - low_ns) / 2
        if abs(high_ns - low_ns) > _ROUNDING_NS:
            return Drive(hz, (high_ns + gap_ns) / period_ns, round(gap_ns))
        if gap_ns > asked_ns + _ROUNDING_NS:
            return Drive(hz, high_ns / period_ns, asked_ns, push_pull=True)
        return Drive(hz, 0.5, round(gap_ns))

    def hold_gate(self, time_s: float, pin: Pin, held: bool) -> None:
        """Whether a gate stays on, as opposed to switching or being off."""
        name = self._names[pin]
        if self._wires.levels.get(name, 0) != held:
            self._plant.advance_to(time_s)
            self._wires.set(name, int(held))

    def gates_overlap(self, time_s: float) -> None:
        self._plant.advance_to(time_s)
        self._plant.pack.violations.record("both_gates_on", None, "their pulses overlap")

    def sense(self, time_s: float, pin: Pin) -> int:
        """The level of a pin that the chip does not drive."""
        name = self._names[pin]
        if self._wiring.kinds[name] != "input":
            return self._resting(name)
        self._plant.advance_to(time_s)
        return self._resting(name) ^ self._wires.asserted(name)

    def convert(self, time_s: float, pin: Pin) -> int:
        """A 12-bit sample."""
        self._plant.advance_to(time_s)
        return self._wires.counts(self._names[pin]) >> 4 if pin in self._names else 0

    def release(self, time_s: float) -> None:
        """The chip is reset, and lets go of every pin."""
        self.switch_gates(time_s, 0, 0, 0)
        for pin in self.gates:
            self.hold_gate(time_s, pin, False)
        for pin in self.of_kind("pwm"):
            self.pwm(time_s, pin, 0)
        for pin in self.driven:
            self.drive(time_s, pin, None)
