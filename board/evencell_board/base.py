"""What the three HALs share. `evencell.hal` is the contract.

`wiring` is the dict that deploy works out from `[board]`: `pins` and `chain` map signals to pins
and to outputs of the shift registers; `i2c`, `spi`, `uart`, `rs485` and `can` number the buses.
"""

import os
from errno import ENOENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from evencell.hal import Adc, Input, Output, Pwm

    from .gates import Gates
    from .shift_registers import ShiftRegisters

    Wiring = dict[str, Any]

_STALL_MS = 8000  # outlasts any flash erase, and every port's watchdog can count it


def free_i2c(
    scl: "Callable[[int], Any]", sda: "Callable[[], Any]", wait_us: "Callable[[int], Any]"
) -> None:
    """Clock until a chip that was left in the middle of a byte lets go of the data line.

    One clock more could write a byte of ones to it. The next start puts it back in step.
    """
    for _ in range(9):
        wait_us(5)
        if sda():
            break
        scl(0)
        wait_us(5)
        scl(1)


class Signal:
    """An output, input or ADC. Its `set`, `get` or `read` is the pin's own where it can be, since a
    method between would take several times as long.
    """


class Base:
    """A port adds the clock, the buses and the methods that raise NotImplementedError here."""

    def __init__(self, wiring: "Wiring", complete: bool = False) -> None:
        if not complete:
            from evencell.settings.on_demand import unload

            from .by_hand import completed

            wiring = completed(wiring)
            unload("evencell_board.by_hand")
        self._wiring = wiring
        self._pins = wiring["pins"]
        self._outputs: "list[Output]" = []
        self._pwms: "list[Pwm]" = []
        self._gates: "Gates | None" = None
        self._registers: "ShiftRegisters | None" = None
        self._watchdog: "Any" = None
        self._watchdog_ms = wiring["watchdog_ms"]
        self._root = os.getcwd().rstrip("/") + "/"

    def forget_wiring(self) -> None:
        """Free its heap. No signal can be claimed after this."""
        del self._wiring, self._pins

    def has(self, name: str) -> bool:
        return name in self._pins or name in self._wiring["chain"]

    def output(self, name: str, selector: bool = False) -> "Output":
        if selector and name in self._wiring["chain"]:
            if not self._registers:
                from .shift_registers import ShiftRegisters

                self._registers = ShiftRegisters(self._wiring, self._drive)
            return self._registers.output(self._wiring["chain"][name])
        off = int(name in self._wiring["active_low"])
        write = self._drive(name, off)
        output: "Any" = Signal()
        output.set = (lambda level: write(not level)) if off else write
        if not selector:
            self._outputs.append(output)
        return output

    def input(self, name: str) -> "Input":
        off = int(name in self._wiring["active_low"])
        read = self._sense(name, off)
        signal: "Any" = Signal()
        signal.get = (lambda: 1 - read()) if off else read
        return signal

    def pwm(self, name: str) -> "Pwm":
        self._pwms.append(self._new_pwm(name))
        return self._pwms[-1]

    def gates(self, dead_ns: int, single: bool = False) -> "Gates":
        names = ("gate_high",) if single else ("gate_high", "gate_low")
        self._gates = self._new_gates([self._pins[name] for name in names], dead_ns)
        return self._gates

    def broken(self) -> bool:
        """Whether a break input has stopped the gates since the last call."""
        if not (self._gates and self._gates.broken):
            return False
        self._gates.broken = False
        return True

    def feed(self) -> None:
        # Armed by the first feed, so that a failed start-up leaves its message on the console.
        if not self._watchdog:
            self._watchdog = self._arm(self._watchdog_ms)
        self._watchdog.feed()
        if self._gates:
            self._gates.feed()

    def off(self) -> None:
        if self._gates:
            self._gates.stop()
        for pwm in self._pwms:
            pwm.set(0, 0)
        for output in self._outputs:
            output.set(0)

    def load(self, name: str) -> "bytes | None":
        try:
            with open(self._root + name, "rb") as file:
                return file.read()
        except OSError as error:
            if error.args[0] != ENOENT:
                raise
        return None

    def save(self, name: str, data: bytes) -> None:
        if self._gates:
            self._gates.pause()
        if self._watchdog:
            self._arm(_STALL_MS)
        path, mode = self._root + name, "wb"
        try:
            # Emptying the file first costs an STM32 a third erase, so do it only if it must shrink.
            if os.stat(path)[6] <= len(data):
                mode = "r+b"
        except OSError:
            pass
        try:
            with open(path, mode) as file:
                file.write(data)
            # An STM32 would otherwise stall five seconds later, with the equalizer running.
            os.sync()
        finally:
            if self._watchdog:
                self._arm(self._watchdog_ms)

    def ticks_ms(self) -> int:
        raise NotImplementedError

    def adc(self, name: str) -> "Adc":
        raise NotImplementedError

    def _drive(self, name: str, level: int) -> "Callable[[int], Any]":
        """Make a pin an output at `level`, and return what sets it."""
        raise NotImplementedError

    def _sense(self, name: str, pull: int) -> "Callable[[], Any]":
        """Make a pin an input, pulled to the level `pull`, and return what reads it."""
        raise NotImplementedError

    def _new_pwm(self, name: str) -> "Pwm":
        raise NotImplementedError

    def _new_gates(self, pins: "list[Any]", dead_ns: int) -> "Gates":
        raise NotImplementedError

    def _arm(self, timeout_ms: int) -> "Any":
        """Start the watchdog, or change its timeout."""
        raise NotImplementedError
