"""BQ76PL536: six cells a chip, stacked on the SPI port of the lowest, at `monitor_cs`.

The chip's balancing timer opens the switches 3 s after they were last written.
"""

from .monitor_chip import SCAN, START, MonitorChip, crc, crc_table, raise_bad_reply
from .ntc import to_dc
from .readings import TEMPERATURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings
_CRC = crc_table(0x0700)
_ADDRESS, _CONVERT = 2, 3
_EVERY_CHIP = 0x3F
_ADC_CONTROL, _IO_CONTROL, _CB_CTRL, _CB_TIME, _ADC_CONVERT = 0x30, 0x31, 0x32, 0x33, 0x34
_ADDRESS_CONTROL, _RESET = 0x3B, 0x3C
_MEASURE = 0x75  # converter kept on, both thermistors, six cells
_TIMEOUT_S, _RENEW_MS = 3, 1000


class Bq76pl536(MonitorChip):
    def __init__(self, hal: "Hal", config: "Config") -> None:
        super().__init__(hal, config)
        self._spi = hal.spi("monitor_cs", 250_000, 1)
        self._out, self._echo = bytearray(4), bytearray(4)
        # Address, register and count, then the data and its checksum.
        self._results = bytearray(b"\x00\x00\x13" + bytes(20)), bytearray(23)
        self._controls = bytearray(b"\x00\x30\x03" + bytes(4)), bytearray(7)
        self._since_send_ms = 0
        self.flush()

    def _write(self, address: int, register: int, value: int) -> None:
        out = self._out
        out[0], out[1], out[2] = address << 1 | 1, register, value
        out[3] = crc(_CRC, 0, out, 0, 3) >> 8
        self._spi.transfer(out, self._echo)

    def _read(self, chip: int, frames: "tuple[bytearray, bytearray]") -> bytearray:
        out, into = frames
        out[0] = chip + 1 << 1
        self._spi.transfer(out, into)
        if crc(_CRC, crc(_CRC, 0, out, 0, 3), into, 3, len(into)):
            raise_bad_reply(chip, into[3:])
        return into

    def send(self) -> None:
        # The timer starts only when the switches go from all open to some closed.
        self._write(_EVERY_CHIP, _CB_CTRL, 0)
        self._write(_EVERY_CHIP, _CB_TIME, _TIMEOUT_S)
        for chip in range(len(self.cells)):
            if self.masks[chip]:
                self._write(chip + 1, _CB_CTRL, self.masks[chip])
        self._since_send_ms = 0

    def advance(self, step: int, readings: "Readings", waited_ms: int) -> int:
        self.wait_ms = 4
        if step == START:
            self._write(_EVERY_CHIP, _RESET, 0xA5)
            return _ADDRESS
        if step == _ADDRESS:
            # The lowest chip without an address answers to 0.
            for chip in range(len(self.cells)):
                self._write(0, _ADDRESS_CONTROL, 0x81 + chip)
            self._write(_EVERY_CHIP, _ADC_CONTROL, _MEASURE)
            self._write(_EVERY_CHIP, _IO_CONTROL, 3 if self.thermistors else 0)
            self.send()
            return _CONVERT
        if step == SCAN:
            first = 0
            for chip in range(len(self.cells)):
                self._read_chip(chip, first, readings)
                first += self.cells[chip]
            if self.thermistors:
                readings.publish(TEMPERATURE, waited_ms)
            readings.publish_cells(waited_ms, self.scan_ma)
            if any(self.masks):
                self._since_send_ms += waited_ms
                if self._since_send_ms >= _RENEW_MS:
                    self.send()
        self._write(_EVERY_CHIP, _ADC_CONVERT, 1)
        return SCAN

    def _read_chip(self, chip: int, first: int, readings: "Readings") -> None:
        into = self._read(chip, self._results)
        if not into[3] & 1:
            raise_bad_reply(chip, into[3:], "no conversion")
        for i in range(self.cells[chip]):
            code = into[6 + 2 * i] << 8 | into[7 + 2 * i]
            readings.raw_mv[first + i] = (code * 6250 + 8191) // 16383
        for i in range(min(2, self.thermistors - 2 * chip)):
            # The chip measures the fraction across the fixed resistor. Correct its offset and
            # scale.
            code = (into[18 + 2 * i] << 8 | into[19 + 2 * i]) + (9 if i else 2)
            share = code * 32768 // (16534 if i else 16523)
            readings.temp_dc[2 * chip + i] = to_dc(self.config, share)
        into = self._read(chip, self._controls)
        if into[3] != _MEASURE or into[5] != self.masks[chip]:
            raise_bad_reply(chip, into[3:], "settings not kept")
