"""What MicroPython's `machine` module gives on both of its ports, and the loop on a timer."""

from time import sleep_ms, sleep_us, ticks_ms

from machine import ADC, WDT, Pin, Timer

from evencell.integers import TICKS_MASK

from . import running
from .base import Base, Signal, free_i2c
from .loop import StoringLoop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from machine import I2C, SPI

    from evencell.hal import Adc, Buffer
    from evencell.settings.check import Config, Table

# A timer that nothing refers to is collected, and stops.
_timer: "Any" = None
_backstop: "Any" = None


class I2c:
    """A port adds `_open`. Without `pins`, the clock and the data, it cannot free a stuck line."""

    def __init__(self, pins: "tuple[Pin, ...]", number: int, hz: int) -> None:
        self._pins, self._number, self._hz = pins, number, hz
        self._bus: "I2C | None" = self._reopen()  # None after a transfer that did not end well

    def _open(self) -> "I2C":
        """Reset the bus, and give it its pins."""
        raise NotImplementedError

    def _reopen(self) -> "I2C":
        pins = self._pins
        for pin in pins:
            pin.init(Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
        if pins:
            free_i2c(pins[0], pins[1], sleep_us)
        return self._open()

    def write(self, address: int, data: "bytes | Buffer") -> None:
        self.write_read(address, data, None)

    def write_read(self, address: int, data: "bytes | Buffer", into: "Buffer | None") -> None:
        bus = self._bus or self._reopen()
        self._bus = None
        # A refused byte is no exception here: the count of those taken falls short. For that
        # reason `readfrom_mem_into` is no use: it would return with `into` as it was.
        if bus.writeto(address, data, not into) < len(data):
            raise OSError(5)
        if into:
            bus.readfrom_into(address, into)
        self._bus = bus


class _Spi:
    def __init__(
        self, hal: "MachineHal", select: "Callable[[int], Any]", hz: int, mode: int
    ) -> None:
        self._hal = hal
        self._bus = hal._new_spi()
        self._select = select
        self._hz = hz
        self._mode = mode

    def _take_bus(self) -> None:
        if self._hal._spi_user:
            self._hal._spi_user._select(1)  # in case its last transfer ended in an error
        self._bus.init(baudrate=self._hz, polarity=self._mode >> 1, phase=self._mode & 1)
        # With no chip selected: an STM32's clock finds its idle level only by running.
        self._bus.write(b"\xff")
        self._hal._spi_user = self

    def transfer(self, data: "bytes | Buffer", into: "Buffer") -> None:
        # A `try` or the call of `init` here would put this frame on the heap, and a collection
        # could then fall between waking a chip and its command.
        if self._hal._spi_user is not self:
            self._take_bus()
        self._select(0)
        self._bus.write_readinto(data, into)
        self._select(1)


class Rs485:
    """A port's sending UART, which also reads."""

    def __init__(self, sender: "Any") -> None:
        self._uart = sender.uart
        self.write = sender.write

    def read(self, into: "Buffer") -> int:
        # Asked for more than has arrived, the port would wait for the rest.
        return self._uart.readinto(into, self._uart.any()) or 0


class MachineHal(Base):
    save_period_s = 900  # between writes of the counters, for the flash's endurance
    _spi_user: "_Spi | None" = None

    def ticks_ms(self) -> int:
        now_ms: "Any" = ticks_ms()
        return now_ms & TICKS_MASK

    def idle(self, ms: int) -> None:
        """Wait at the prompt, while the timer goes on ticking."""
        sleep_ms(ms)

    def _pin(self, name: str) -> Pin:
        return Pin(self._pins[name])

    def _drive(self, name: str, level: int) -> "Callable[[int], Any]":
        # In this form the level is set before the pin is taken from PWM or PIO.
        return Pin(self._pins[name], Pin.OUT, value=level)

    def _sense(self, name: str, pull: int) -> "Callable[[], Any]":
        return Pin(self._pins[name], Pin.IN, Pin.PULL_UP if pull else Pin.PULL_DOWN)

    def _arm(self, timeout_ms: int) -> WDT:
        return WDT(timeout=timeout_ms)

    def adc(self, name: str) -> "Adc":
        adc: "Any" = Signal()
        adc.read = ADC(self._pin(name)).read_u16
        return adc

    def spi(self, select: str, hz: int, mode: int) -> _Spi:
        self._spi_user = None
        return _Spi(self, self._drive(select, 1), hz, mode)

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
        global _timer, _backstop
        from evencell.bench import BenchApp

        hal: "Any" = self  # a port has only the parts of the contract that its chip has
        app = BenchApp(hal, config, table, self.save_period_s, sensor, circuit)
        loop = StoringLoop(app)
        running.append(loop)

        def step(timer: "Any") -> None:
            # One shot at a time, or a long tick would fill the scheduler's queue with more.
            _timer.init(period=loop.step(), mode=Timer.ONE_SHOT, callback=step)

        _timer = Timer(-1)
        step(_timer)
        # This takes the loop up again if the scheduler drops that shot, or Ctrl-C ends it.
        _backstop = Timer(-1, period=250, callback=step)
        return app.bms
