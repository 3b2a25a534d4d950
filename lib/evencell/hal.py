"""What the controller asks of a port. Types only: this file is never deployed.

Signals are named, and `[board] pins` maps each name to a pin. Asking for a signal claims it and
leaves it off. No method waits, and none allocates once its signal is claimed, except `load` and
`save`. A bus that does not answer raises OSError. Where a UART has no queue, a write takes at most
10 ms of bytes, and lasts until they have left.
"""

from typing import Protocol

Buffer = bytearray | memoryview


class Output(Protocol):
    def set(self, level: int) -> None:
        """Drive 1 (on) or 0 (off)."""


class Input(Protocol):
    def get(self) -> int:
        """1 while the input is asserted."""


class Adc(Protocol):
    def read(self) -> int:
        """One sample, scaled to 0..65535."""


class Pwm(Protocol):
    """A reference level or another signal that is harmless at any duty. Never a power gate."""

    def set(self, hz: int, duty_permille: int) -> None:
        """Duty 0 holds the pin low."""


class Gates(Protocol):
    """`gate_high` and `gate_low`: never on together, and both low when stopped.

    Switching goes on only while `Hal.feed` is called. Repeating a call changes nothing.
    """

    def complementary(self, hz: int, duty_permille: int) -> None:
        """`gate_high` for the duty and `gate_low` for the rest, less the dead time."""

    def push_pull(self, hz: int, pulse_ns: int) -> None:
        """One pulse on each gate, half a period apart."""

    def stop(self) -> None: ...


class I2c(Protocol):
    """`i2c_scl` and `i2c_sda`."""

    def write(self, address: int, data: bytes | Buffer) -> None: ...

    def write_read(self, address: int, data: bytes | Buffer, into: Buffer) -> None:
        """Write, then read after a repeated start."""


class Spi(Protocol):
    """One chip select on `spi_sck`, `spi_mosi` and `spi_miso`."""

    def transfer(self, data: bytes | Buffer, into: Buffer) -> None:
        """Select, exchange two buffers of one length, deselect."""


class Uart(Protocol):
    """`uart_tx` and `uart_rx`."""

    def write(self, data: bytes | Buffer, count: int) -> int:
        """Queue up to the first `count` bytes, and return how many were taken."""


class Rs485(Protocol):
    """A second UART, on `rs485_tx` and `rs485_rx`. Its transceiver changes direction by itself."""

    def write(self, data: bytes | Buffer, count: int) -> int:
        """Queue up to the first `count` bytes, and return how many were taken."""

    def read(self, into: Buffer) -> int:
        """Move what has arrived to the start of `into`, and return how many bytes that is.

        At least 128 bytes are kept between two reads.
        """


class Can(Protocol):
    """The microcontroller's own CAN, on `can_tx` and `can_rx`."""

    def send(self, identifier: int, data: bytes | Buffer) -> bool:
        """Queue a frame. False if there is no room."""


class Meter(Protocol):
    """The desktop's stand-in for measuring chips, used by a rig without `[sensor]`."""

    def read(self, cell_mv: list[int], temp_dc: list[int]) -> int:
        """Fill both lists and return the pack current in mA."""


class Hal(Protocol):
    def ticks_ms(self) -> int:
        """A clock that wraps at 2**29."""

    def has(self, name: str) -> bool:
        """Whether an optional signal is wired."""

    def output(self, name: str, selector: bool = False) -> Output:
        """A `selector` moves no energy by itself, so it may sit on a shift register."""

    def input(self, name: str) -> Input: ...

    def adc(self, name: str) -> Adc: ...

    def pwm(self, name: str) -> Pwm: ...

    def gates(self, dead_ns: int, single: bool = False) -> Gates:
        """With `single`, only `gate_high` is wired."""

    def i2c(self) -> I2c: ...

    def spi(self, select: str, hz: int, mode: int) -> Spi: ...

    def uart(self, baud: int) -> Uart: ...

    def rs485(self, baud: int) -> Rs485: ...

    def can(self, bitrate: int) -> Can: ...

    def meter(self) -> Meter: ...

    def feed(self) -> None:
        """Feed the watchdog and keep the gates going. The port's loop calls it, not the tick."""

    def off(self) -> None:
        """Stop the gates, then zero every PWM and every output that is no selector.

        Selectors stay, because a relay must not move before its current has decayed.
        """

    def load(self, name: str) -> bytes | None:
        """A stored file, or None if there is none."""

    def save(self, name: str, data: bytes) -> None:
        """Store a file. It may stall, and a power cut may leave any prefix. Raises OSError."""
