"""The I2C link to a BQ769x2: direct commands, subcommands and their checksums."""

from ..integers import TICKS_MASK
from .monitor_chip import crc, crc_table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config

_CELLS, _SUBCOMMAND, _BUFFER, _CHECKSUM = 0x14, 0x3E, 0x40, 0x60
_BUSY_MS = 2  # a clock that has counted this many has run for longer than a subcommand takes


def _crc_of_each_byte() -> bytes:
    table, every = crc_table(0x0700), bytes(range(256))
    return bytes(crc(table, 0, every, i, i + 1) >> 8 for i in range(256))


class Link:
    """Each buffer is made at the first transfer of its size, and then used again."""

    def __init__(self, hal: "Hal", config: "Config") -> None:
        self._hal = hal
        self._i2c = hal.i2c()
        self._address: int = config["sensor.address"]
        self._crc = _crc_of_each_byte() if config["sensor.crc"] else b""
        self._pointer, self._word = bytearray(1), bytearray(2)
        self._filler = bytearray(32)
        self._frames: "dict[int, bytearray]" = {}
        self._answers: "dict[int, tuple[bytearray, bytearray]]" = {}
        self._subcommand = 0
        self._commanded_ms = hal.ticks_ms()

    def read(self, register: int, size: int) -> bytearray:
        """The data, in a buffer that the next read of this size reuses."""
        if size not in self._answers:
            self._answers[size] = bytearray(size), bytearray(2 * size if self._crc else size)
        data, other = self._answers[size]
        self._pointer[0] = register
        self._i2c.write_read(self._address, self._pointer, other)
        if self._crc:
            self._unpack(other, data)
        else:
            self._confirm(other, data)
        return data

    def _unpack(self, frame: bytearray, data: bytearray) -> None:
        table, address = self._crc, self._address << 1
        # The first byte's checksum also covers the address, the register and the address again.
        lead = table[table[table[address] ^ self._pointer[0]] ^ (address | 1)]
        for i in range(len(data)):
            data[i] = frame[2 * i]
            if table[lead ^ data[i]] != frame[2 * i + 1]:
                raise OSError("bad checksum" if any(frame) else "data line stuck low")
            lead = 0

    def _confirm(self, other: bytearray, data: bytearray) -> None:
        """Without a checksum, each word must agree with the read before it or the one after.

        The chip updates some cell every few ms, so two whole reads may seldom agree.
        """
        self._i2c.write_read(self._address, self._pointer, data)
        if data != other:
            changed = self._changed_words(other, data)
            self._i2c.write_read(self._address, self._pointer, other)
            if changed & self._changed_words(other, data):
                raise OSError("corrupt answer")

    def _changed_words(self, a: bytearray, b: bytearray) -> int:
        words = 0
        for i in range(len(a)):
            if a[i] != b[i]:
                words |= 1 << (i >> 1)
        return words

    def read_word(self, register: int) -> int:
        data = self.read(register, 2)
        return data[0] | data[1] << 8

    def _write(self, register: int, data: "bytes | bytearray") -> None:
        size, table = len(data), self._crc
        if size not in self._frames:
            self._frames[size] = bytearray(1 + (2 * size if table else size))
        frame = self._frames[size]
        frame[0] = register
        lead = table[table[self._address << 1] ^ register] if table else 0
        for i in range(size):
            if table:
                frame[2 * i + 1], frame[2 * i + 2] = data[i], table[lead ^ data[i]]
                lead = 0
            else:
                frame[i + 1] = data[i]
        self._i2c.write(self._address, frame)

    def write_word(self, register: int, value: int) -> None:
        self._word[0], self._word[1] = value & 255, value >> 8
        self._write(register, self._word)

    def command(self, subcommand: int, data: "bytes | bytearray" = b"") -> None:
        """Give a subcommand, or an address in the data memory, with any data to write there."""
        if (self._hal.ticks_ms() - self._commanded_ms) & TICKS_MASK < _BUSY_MS:
            # The last one may still run, for up to 0.66 ms. This read takes 0.8 ms at 400 kHz.
            self._pointer[0] = _CELLS
            self._i2c.write_read(self._address, self._pointer, self._filler)
        self._subcommand = subcommand
        self.write_word(_SUBCOMMAND, subcommand)
        if data:
            self._write(_BUFFER, data)
            checksum = ~(sum(data) + subcommand + (subcommand >> 8)) & 255
            self.write_word(_CHECKSUM, checksum | len(data) + 4 << 8)
        self._commanded_ms = self._hal.ticks_ms()

    def answer(self, offset: int, size: int) -> bytearray:
        """A part of the answer to the last `command`, which must have had time to finish."""
        # Until then the buffer holds an older answer, and this register reads 0xFFFF.
        if self.read_word(_SUBCOMMAND) != self._subcommand:
            raise OSError("no answer to a subcommand")
        return self.read(_BUFFER + offset, size)
