"""What MicroPython's `machine` module gives on both of its ports, and the loop on a timer."""

from time import ticks_ms

from machine import ADC, WDT, Pin, Timer

from evencell.integers import TICKS_MASK

from . import running
from .base import Base
from .loop import StoringLoop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from machine import I2C, SPI

    from evencell.hal import Buffer
    from evencell.settings.check import Config, Table

_timer: "Any" = None  # a timer that nothing refers to is collected, and stops


class _Adc:
    def __init__(self, pin: Pin) -> None:
        self._adc = ADC(pin)

    def read(self) -> int:
        return self._adc.read_u16()


class _I2c:
    def __init__(self, bus: "I2C") -> None:
        self._bus = bus

    def write(self, address: int, data: "bytes | Buffer", stop: bool = True) -> None:
        # A refused byte is no exception here: the count of those taken falls short.
        if self._bus.writeto(address, data, stop) < len(data):
            raise OSError(5)

    def write_read(self, address: int, data: "bytes | Buffer", into: "Buffer") -> None:
        self.write(address, data, False)
        self._bus.readfrom_into(address, into)


class _Spi:
    def __init__(
        self, hal: "MachineHal", select: "Callable[[int], Any]", hz: int, mode: int
    ) -> None:
        self._hal = hal
        self._bus = hal._new_spi()
        self._select = select
        self._hz = hz
        self._mode = mode

    def transfer(self, data: "bytes | Buffer", into: "Buffer") -> None:
        bus = self._bus
        if self._hal._spi_user is not self:
            bus.init(baudrate=self._hz, polarity=self._mode >> 1, phase=self._mode & 1)
            # With no chip selected: an STM32's clock finds its idle level only by running.
            bus.write(b"\xff")
            self._hal._spi_user = self
        self._select(0)
        try:
            bus.write_readinto(data, into)
        finally:
            self._select(1)


class MachineHal(Base):
    save_period_s = 900  # between writes of the counters, for the flash's endurance
    _spi_user: "_Spi | None" = None

    def ticks_ms(self) -> int:
        now_ms: "Any" = ticks_ms()
        return now_ms & TICKS_MASK

    def _pin(self, name: str) -> Pin:
        return Pin(self._pins[name])

    def _drive(self, name: str, level: int) -> "Callable[[int], Any]":
        # In this form the level is set before the pin is taken from PWM or PIO.
        return Pin(self._pins[name], Pin.OUT, value=level)

    def _sense(self, name: str, pull: int) -> "Callable[[], Any]":
        return Pin(self._pins[name], Pin.IN, Pin.PULL_UP if pull else Pin.PULL_DOWN)

    def _arm(self, timeout_ms: int) -> WDT:
        return WDT(timeout=timeout_ms)

    def adc(self, name: str) -> _Adc:
        return _Adc(self._pin(name))

    def i2c(self) -> _I2c:
        return _I2c(self._new_i2c())

    def spi(self, select: str, hz: int, mode: int) -> _Spi:
        self._spi_user = None
        return _Spi(self, self._drive(select, 1), hz, mode)

    def _new_i2c(self) -> "I2C":
        raise NotImplementedError

    def _new_spi(self) -> "SPI":
        raise NotImplementedError

    def launch(
        self,
        config: "Config",
        table: "Callable[[], Table] | None" = None,
        *,
        sensor: "Any" = None,
        circuit: "Any" = None,
    ) -> "Any":
        """Run the controller behind the REPL, and return `bms`."""
        global _timer
        from evencell.bench import BenchApp

        hal: "Any" = self  # a port has only the parts of the contract that its chip has
        app = BenchApp(hal, config, table, self.save_period_s, sensor, circuit)
        loop = StoringLoop(app)
        running.append(loop)

        def step(timer: "Any") -> None:
            # Periodic, so that it comes again if the scheduler drops it or Ctrl-C ends it.
            timer.init(period=loop.step(), callback=step)

        _timer = Timer(-1)
        step(_timer)
        return app.bms
