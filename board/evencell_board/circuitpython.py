"""CircuitPython on the RP2040. It has no timer, so the loop reads the console itself."""

import os
import sys
import time
from array import array

import analogio
import busio
import digitalio
import microcontroller
import pwmio
import rp2pio
import storage
import supervisor
from watchdog import WatchDogMode

from .base import Base, free_i2c
from .loop import StoringLoop
from .pio import PioGates, divider, program

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from evencell.hal import Buffer
    from evencell.settings.check import Config, Table

_KEEP_S = 21600  # between writes of the counters: FAT has no wear levelling
_CONSOLE_MS = 20


def _gpio(number: int) -> microcontroller.Pin:
    pin: microcontroller.Pin = getattr(microcontroller.pin, "GPIO%d" % number)  # type: ignore[attr-defined]
    return pin


def _setter(pin: digitalio.DigitalInOut) -> "Callable[[int], Any]":
    def write(level: int) -> None:
        pin.value = bool(level)

    return write


class _Adc:
    def __init__(self, pin: microcontroller.Pin) -> None:
        self._adc = analogio.AnalogIn(pin)

    def read(self) -> int:
        return self._adc.value


class _Pwm:
    def __init__(self, pin: microcontroller.Pin) -> None:
        self._hz = 20_000
        self._pwm = pwmio.PWMOut(pin, frequency=self._hz, variable_frequency=True)

    def set(self, hz: int, duty_permille: int) -> None:
        if duty_permille and hz != self._hz:
            self._pwm.frequency = self._hz = hz
        self._pwm.duty_cycle = duty_permille * 65535 // 1000


class _Gates(PioGates):
    def __init__(self, pins: "list[int]", dead_ns: int) -> None:
        system_hz = microcontroller.cpu.frequency
        super().__init__(system_hz, dead_ns)
        self._word = array("L", [0])
        self._machine = rp2pio.StateMachine(
            array("H", program(len(pins))),
            system_hz // divider(system_hz),
            first_set_pin=_gpio(pins[0]),
            first_sideset_pin=_gpio(pins[1]) if len(pins) == 2 else None,
            wait_for_txstall=False,
        )

    def _put(self, word: int) -> None:
        self._word[0] = word
        self._machine.write(self._word)

    def _halt(self) -> None:
        self._machine.restart()


class _I2c:
    """Opened on use: busio refuses a bus that is stuck low, and that must not stop start-up."""

    def __init__(self, scl: microcontroller.Pin, sda: microcontroller.Pin, hz: int) -> None:
        self._scl, self._sda, self._hz = scl, sda, hz
        self._bus: "busio.I2C | None" = None

    def _open(self) -> busio.I2C:
        scl, sda = digitalio.DigitalInOut(self._scl), digitalio.DigitalInOut(self._sda)
        try:
            scl.switch_to_output(True, digitalio.DriveMode.OPEN_DRAIN)
            free_i2c(_setter(scl), lambda: sda.value, microcontroller.delay_us)
        finally:
            scl.deinit()
            sda.deinit()
        try:
            bus = busio.I2C(self._scl, self._sda, frequency=self._hz)
        except RuntimeError:
            raise OSError("bus stuck low")
        bus.try_lock()
        return bus

    def write(self, address: int, data: "bytes | Buffer") -> None:
        self.write_read(address, data, None)

    def write_read(self, address: int, data: "bytes | Buffer", into: "Buffer | None") -> None:
        if not self._bus:
            self._bus = self._open()
        try:
            if into is None:
                self._bus.writeto(address, data)
            else:
                self._bus.writeto_then_readfrom(address, data, into)
        except OSError:
            # Each transfer on a stuck bus waits for a second; opening it again fails at once.
            self._bus.deinit()
            self._bus = None
            raise


class _Spi:
    def __init__(self, bus: busio.SPI, select: "Callable[[int], Any]", hz: int, mode: int) -> None:
        self._bus, self._select, self._hz, self._mode = bus, select, hz, mode

    def transfer(self, data: "bytes | Buffer", into: "Buffer") -> None:
        self._bus.configure(baudrate=self._hz, polarity=self._mode >> 1, phase=self._mode & 1)
        self._select(0)
        try:
            self._bus.write_readinto(data, into)
        finally:
            self._select(1)


class _Uart:
    def __init__(
        self, tx: microcontroller.Pin, rx: "microcontroller.Pin | None", baud: int
    ) -> None:
        self._uart: "Any" = busio.UART(tx, rx, baudrate=baud, timeout=0, receiver_buffer_size=128)
        # A write waits until the chip's small queue has taken it all: 10 ms of bytes.
        self._most = max(1, baud // 1000)

    def write(self, data: "bytes | Buffer", count: int) -> int:
        return self._uart.write(data, min(count, self._most)) or 0

    def read(self, into: "Buffer") -> int:
        return self._uart.readinto(into) or 0


class Hal(Base):
    _i2c: "_I2c | None" = None
    _spi: "busio.SPI | None" = None

    def ticks_ms(self) -> int:
        return supervisor.ticks_ms()

    def _pin(self, name: str) -> microcontroller.Pin:
        return _gpio(self._pins[name])

    def _drive(self, name: str, level: int) -> "Callable[[int], Any]":
        pin = digitalio.DigitalInOut(self._pin(name))
        pin.switch_to_output(bool(level))
        return _setter(pin)

    def _sense(self, name: str, pull: int) -> "Callable[[], Any]":
        pin = digitalio.DigitalInOut(self._pin(name))
        pin.switch_to_input(digitalio.Pull.UP if pull else digitalio.Pull.DOWN)
        return lambda: int(pin.value)

    def _new_pwm(self, name: str) -> _Pwm:
        return _Pwm(self._pin(name))

    def _new_gates(self, pins: "list[int]", dead_ns: int) -> _Gates:
        return _Gates(pins, dead_ns)

    def _arm(self, timeout_ms: int) -> "Any":
        watchdog = microcontroller.watchdog
        assert watchdog
        watchdog.timeout = timeout_ms / 1000
        watchdog.mode = WatchDogMode.RESET
        return watchdog

    def adc(self, name: str) -> _Adc:
        return _Adc(self._pin(name))

    def i2c(self) -> _I2c:
        if not self._i2c:
            self._i2c = _I2c(self._pin("i2c_scl"), self._pin("i2c_sda"), self._wiring["i2c_hz"])
        return self._i2c

    def spi(self, select: str, hz: int, mode: int) -> _Spi:
        if not self._spi:
            pin = self._pin
            self._spi = busio.SPI(pin("spi_sck"), pin("spi_mosi"), pin("spi_miso"))
            self._spi.try_lock()
        return _Spi(self._spi, self._drive(select, 1), hz, mode)

    def uart(self, baud: int) -> _Uart:
        return _Uart(self._pin("uart_tx"), None, baud)

    def rs485(self, baud: int) -> _Uart:
        return _Uart(self._pin("rs485_tx"), self._pin("rs485_rx"), baud)

    def save(self, name: str, data: bytes) -> None:
        if storage.getmount("/").readonly:
            fix = "take the jumper off" if self.has("deploy_jumper") else "wire a deploy_jumper"
            raise OSError("the drive belongs to the computer; %s and reset the board" % fix)
        super().save(name, data)

    def launch(
        self,
        config: "Config",
        table: "Callable[[], Table] | None" = None,
        *,
        sensor: "Any" = None,
        circuit: "Any" = None,
    ) -> None:
        """Run the controller and the console, until Ctrl-C or until a deploy removes code.py."""
        from evencell.bench import BenchApp

        runtime = supervisor.runtime
        # Any write to the drive, by a file indexer too, would otherwise drop the load.
        runtime.autoreload = False
        hal: "Any" = self  # a port has only the parts of the contract that its chip has
        app = BenchApp(hal, config, table, _KEEP_S, sensor, circuit)
        program = None
        if "evencell_user.py" in os.listdir("/"):
            from .program import Program

            program = Program(app.bms, "step")
        app.console("\r")
        loop = StoringLoop(app)
        try:
            while "code.py" in os.listdir("/"):
                for _ in range(25):
                    wait_ms = loop.step()
                    if program:
                        program.call()
                    if runtime.serial_bytes_available:
                        app.console(sys.stdin.read(1))
                    else:
                        time.sleep(min(wait_ms, _CONSOLE_MS) / 1000)
        finally:
            loop.stop()
            runtime.autoreload = True
