"""MicroPython on the STM32F4: PYBV11 and Nucleo F446RE. Each bus has fixed pins."""

import pyb
from machine import I2C, SPI, UART

from evencell.integers import scale

from .machine_hal import I2c, MachineHal, Rs485

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.hal import Buffer

    from .gates import Gates


class _Pwm:
    def __init__(self, pin: "Any", timer: int, channel: int) -> None:
        self._hz = 20_000
        self._timer = pyb.Timer(timer, freq=self._hz)
        self._channel = self._timer.channel(channel, pyb.Timer.PWM, pin=pin, pulse_width=0)

    def set(self, hz: int, duty_permille: int) -> None:
        if duty_permille and hz != self._hz:
            self._timer.freq(hz)
            self._hz = hz
        self._channel.pulse_width(scale(self._timer.period() + 1, duty_permille, 1000))


class _I2c(I2c):
    def _open(self) -> I2C:
        return I2C(self._number, freq=self._hz)


class _Uart:
    def __init__(self, uart: "Any", baud: int) -> None:
        self.uart = uart
        # This port has no queue, so a write lasts as long as its bytes do: 10 ms of them.
        self._most = max(1, baud // 1000)

    def write(self, data: "bytes | Buffer", count: int) -> int:
        return self.uart.write(data, min(count, self._most)) or 0


class _Can:
    def __init__(self, number: int, bitrate: int) -> None:
        self._can = pyb.CAN(number, pyb.CAN.SILENT)  # until it has the right bit rate
        self._can.init(pyb.CAN.NORMAL, baudrate=bitrate, auto_restart=True)
        self._info = [0] * 8

    def send(self, identifier: int, data: "bytes | Buffer") -> bool:
        # Check first, since the exception raised when all three mailboxes are full would allocate.
        if self._can.info(self._info)[5] == 3:
            return False
        self._can.send(data, identifier)
        return True


class Hal(MachineHal):
    save_period_s = 86400  # FAT without wear levelling, on flash rated for 10,000 erases

    def _new_pwm(self, name: str) -> _Pwm:
        return _Pwm(self._pin(name), *self._wiring["timers"][name])

    def _new_gates(self, pins: "list[str]", dead_ns: int) -> "Gates":
        from .stm32_gates import Stm32Gates

        return Stm32Gates(pins, self._pins["gate_break"], self._wiring["timers"], dead_ns)

    def i2c(self) -> _I2c:
        # A wiring by hand may give only the bus's number.
        pins = (self._pin("i2c_scl"), self._pin("i2c_sda")) if "i2c_scl" in self._pins else ()
        return _I2c(pins, self._wiring["i2c"], self._wiring["i2c_hz"])

    def _new_spi(self) -> SPI:
        return SPI(self._wiring["spi"], 1_000_000)

    def uart(self, baud: int) -> _Uart:
        return _Uart(UART(self._wiring["uart"], baud, timeout=10), baud)

    def rs485(self, baud: int) -> Rs485:
        return Rs485(_Uart(UART(self._wiring["rs485"], baud, timeout=10, rxbuf=128), baud))

    def can(self, bitrate: int) -> _Can:
        return _Can(self._wiring["can"], bitrate)
