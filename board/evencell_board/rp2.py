"""MicroPython on the RP2040 and RP2350."""

from machine import I2C, PWM, SPI, UART, Pin, Timer

from .holes import fill_holes
from .machine_hal import I2c, MachineHal, Rs485

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.hal import Buffer

    from .gates import Gates

_UART_BYTES = 512
_FEEDS_A_FILL = 12  # so that `fill_holes` runs about once a second


class _Pwm:
    def __init__(self, pin: Pin) -> None:
        # Never `deinit`: it would freeze the pin at whichever level it had.
        self._hz = 20_000
        self._pwm = PWM(pin, freq=self._hz, duty_u16=0)

    def set(self, hz: int, duty_permille: int) -> None:
        if duty_permille and hz != self._hz:
            self._pwm.freq(hz)
            self._hz = hz
        self._pwm.duty_u16(duty_permille * 65535 // 1000)


class _I2c(I2c):
    def _open(self) -> I2C:
        return I2C(self._number, scl=self._pins[0], sda=self._pins[1], freq=self._hz)


class _Uart:
    def __init__(self, uart: "Any") -> None:
        self.uart = uart

    def write(self, data: "bytes | Buffer", count: int) -> int:
        # A write that overfills the queue blocks, and the free space is known only when the queue
        # is empty.
        return self.uart.write(data, min(count, _UART_BYTES)) if self.uart.txdone() else 0


class Hal(MachineHal):
    _filler: "Timer | None" = None
    _feeds = 0

    def feed(self) -> None:
        MachineHal.feed(self)  # `super()` would allocate
        self._feeds = (self._feeds + 1) % _FEEDS_A_FILL
        if self._feeds == 1:
            # From a timer, since it must run once the loop's own frames have left the heap.
            self._filler = self._filler or Timer(-1)
            self._filler.init(period=1, mode=Timer.ONE_SHOT, callback=fill_holes)

    def _new_pwm(self, name: str) -> _Pwm:
        return _Pwm(self._pin(name))

    def _new_gates(self, pins: "list[int]", dead_ns: int) -> "Gates":
        from .rp2_gates import Rp2Gates

        return Rp2Gates(pins, dead_ns)

    def i2c(self) -> _I2c:
        pins = self._pin("i2c_scl"), self._pin("i2c_sda")
        return _I2c(pins, self._wiring["i2c"], self._wiring["i2c_hz"])

    def _new_spi(self) -> SPI:
        sck, mosi, miso = self._pin("spi_sck"), self._pin("spi_mosi"), self._pin("spi_miso")
        return SPI(self._wiring["spi"], sck=sck, mosi=mosi, miso=miso)

    def _new_uart(self, bus: str, baud: int) -> _Uart:
        # Without `rx`, the port would take its default pin from whatever uses it.
        tx, rx = self._pin(bus + "_tx"), self._pin(bus + "_rx")
        return _Uart(UART(self._wiring[bus], baud, tx=tx, rx=rx, txbuf=_UART_BYTES, rxbuf=256))

    def uart(self, baud: int) -> _Uart:
        return self._new_uart("uart", baud)

    def rs485(self, baud: int) -> Rs485:
        return Rs485(self._new_uart("rs485", baud))
