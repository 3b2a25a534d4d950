"""UARTs, SPI with its DMA, I2C and CAN.

A byte is done as soon as it is written, and the clock jumps by the time that it would have taken.
"""

import struct
from collections import deque
from collections.abc import Callable

from .peripheral import APB1_HZ, Core, Peripheral, bus_hz

# By number: the address and the interrupt.
UARTS = {1: (0x40011000, 37), 2: (0x40004400, 38), 3: (0x40004800, 39), 4: (0x40004C00, 52)}
UARTS |= {5: (0x40005000, 53), 6: (0x40011400, 71)}
SPIS = (0x40013000, 0x40003800, 0x40003C00)
I2CS = (0x40005400, 0x40005800, 0x40005C00)
CANS = (0x40006400, 0x40006800)
# By address: the interrupt of each stream.
DMAS = {0x40026000: (11, 12, 13, 14, 15, 16, 17, 47), 0x40026400: (56, 57, 58, 59, 60, 68, 69, 70)}


class Uart(Peripheral):
    _SR, _DR, _BRR, _CR1 = 0x00, 0x04, 0x08, 0x0C
    _RXNE, _SENT = 0x20, 0xC0  # RXNE has the same place in CR1, where it enables the interrupt

    def __init__(self, core: Core, number: int) -> None:
        super().__init__(core)
        self._base, self._irq = UARTS[number]
        self.send: Callable[[int], object] = lambda byte: None
        self._arriving: deque[int] = deque()
        self._sent_s = 0.0  # when the last byte written will have left
        self._next_s = 0.0  # when the first of those arrives

    @property
    def baud(self) -> int:
        return round(bus_hz(self._base) / max(1, self.registers[self._BRR]))

    @property
    def _arrived(self) -> bool:
        return bool(self._arriving) and self.core.time_s >= self._next_s

    def receive(self, data: bytes) -> None:
        """The bytes arrive one after another, from now on."""
        if not self._arriving:
            self._next_s = self.core.time_s
        self._arriving += data

    def read(self, offset: int) -> int:
        if offset == self._SR:
            return self._SENT | (self._RXNE if self._arrived else 0)
        if offset == self._DR and self._arrived:
            self._next_s += 10 / self.baud
            return self._arriving.popleft()
        return self.registers[offset]

    def write(self, offset: int, value: int) -> None:
        if offset == self._DR:
            # A byte is taken when the one before it has begun to leave.
            byte_s = 10 / self.baud
            self.core.time_s = max(self.core.time_s, self._sent_s - byte_s)
            self._sent_s = max(self._sent_s, self.core.time_s) + byte_s
            self.send(value & 0xFF)
        else:
            self.registers[offset] = value

    def step(self) -> None:
        if self._arrived and self.registers[self._CR1] & self._RXNE:
            self.core.interrupt(self._irq)


class Dma(Peripheral):
    _LIFCR, _HIFCR, _STREAMS, _STREAM_SIZE = 0x08, 0x0C, 0x10, 0x18
    _NDTR, _PAR, _M0AR = 0x04, 0x08, 0x0C
    _COMPLETE = (1 << 5, 1 << 11, 1 << 21, 1 << 27)

    def __init__(self, core: Core, irqs: tuple[int, ...]) -> None:
        super().__init__(core)
        self._irqs = irqs

    def write(self, offset: int, value: int) -> None:
        if offset in (self._LIFCR, self._HIFCR):
            self.registers[offset - self._LIFCR] &= ~value
        else:
            self.registers[offset] = value

    def complete(self, register: int, sending: bool) -> tuple[int, int] | None:
        """End the stream that serves a peripheral's register. Return its buffer and length."""
        registers = self.registers
        for stream, irq in enumerate(self._irqs):
            at = self._STREAMS + stream * self._STREAM_SIZE
            enabled, direction = registers[at] & 1, registers[at] >> 6 & 3
            if enabled and direction == sending and registers[at + self._PAR] == register:
                count, registers[at + self._NDTR] = registers[at + self._NDTR], 0
                registers[at] &= ~1
                registers[4 * (stream >> 2)] |= self._COMPLETE[stream & 3]
                self.core.interrupt(irq)
                return registers[at + self._M0AR], count
        return None


class Spi(Peripheral):
    """MicroPython sends a single byte itself, and anything longer in one piece by DMA."""

    _CR1, _CR2, _SR, _DR = 0x00, 0x04, 0x08, 0x0C
    _TXDMAEN, _READY = 2, 3

    def __init__(self, core: Core, base: int, dmas: list[Dma]) -> None:
        super().__init__(core)
        self._base, self._dmas = base, dmas

    def _exchange(self, frame: bytes) -> bytes:
        control = self.registers[self._CR1]
        hz = bus_hz(self._base) // (2 << (control >> 3 & 7))
        self.core.time_s += 8 * len(frame) / hz
        return self.core.around.buses.spi(self.core.time_s, frame, hz, control & 3)

    def _buffer(self, sending: bool) -> tuple[int, int] | None:
        found = (dma.complete(self._base + self._DR, sending) for dma in self._dmas)
        return next(filter(None, found), None)

    def read(self, offset: int) -> int:
        return self._READY if offset == self._SR else self.registers[offset]

    def write(self, offset: int, value: int) -> None:
        begins = offset == self._CR2 and value & ~self.registers[offset] & self._TXDMAEN
        if offset == self._DR:
            value = self._exchange(bytes([value & 0xFF]))[0]
        elif begins and (source := self._buffer(True)):
            answer = self._exchange(bytes(self.core.cpu.mem_read(*source)))
            if target := self._buffer(False):
                self.core.cpu.mem_write(target[0], answer)
        self.registers[offset] = value


class I2c(Peripheral):
    _CR1, _DR, _SR1, _CCR = 0x00, 0x10, 0x14, 0x1C
    _START, _STOP = 0x100, 0x200
    _STARTED, _ACKNOWLEDGED, _REFUSED = 0x01, 0xC6, 0x400  # SB; TXE, RXNE, BTF and ADDR; AF

    def _pass_a_byte(self) -> float:
        control = self.registers[self._CCR]
        fast, long_low = control >> 15 & 1, control >> 14 & 1
        parts = 2 if not fast else 25 if long_low else 3
        self.core.time_s += 9 * parts * (control & 0xFFF) / APB1_HZ
        return self.core.time_s

    def read(self, offset: int) -> int:
        if offset == self._DR:
            return self.core.around.buses.i2c.read(self._pass_a_byte())
        return self.registers[offset]

    def write(self, offset: int, value: int) -> None:
        bus, registers = self.core.around.buses.i2c, self.registers
        if offset == self._CR1:
            if value & self._STOP:
                bus.stop(self.core.time_s)
            if value & self._START:
                registers[self._SR1] = self._STARTED
            registers[offset] = value & ~(self._START | self._STOP)
        elif offset == self._DR and registers[self._SR1] == self._STARTED:
            there = bus.start(self._pass_a_byte(), value >> 1 & 0x7F, bool(value & 1))
            registers[self._SR1] = self._ACKNOWLEDGED if there else self._REFUSED
        elif offset == self._DR:
            self._pass_a_byte()
            bus.write(value & 0xFF)
        elif offset != self._SR1:
            registers[offset] = value


class Can(Peripheral):
    """The transmitter, for 11-bit identifiers. Its bit rate is not checked."""

    _MCR, _MSR, _TSR = 0x00, 0x04, 0x08
    _MAILBOXES = (0x180, 0x190, 0x1A0)

    def _send_waiting(self) -> None:
        registers = self.registers
        for at in self._MAILBOXES:
            if registers[at] & 1:
                data = struct.pack("<II", registers[at + 8], registers[at + 12])
                frame = registers[at] >> 21, data[: registers[at + 4] & 15]
                if self.core.around.buses.can(self.core.time_s, *frame):
                    registers[at] &= ~1

    def read(self, offset: int) -> int:
        if offset == self._MSR:
            return self.registers[self._MCR] & 1  # it enters and leaves initialization at once
        if offset == self._TSR:
            self._send_waiting()
            empty = [n for n, at in enumerate(self._MAILBOXES) if not self.registers[at] & 1]
            return sum(1 << 26 + n for n in empty) | (empty[0] << 24 if empty else 0)
        return self.registers[offset]

    def write(self, offset: int, value: int) -> None:
        self.registers[offset] = value
        if offset in self._MAILBOXES:
            self._send_waiting()
