"""LTC6802-2: twelve cells a chip, addressed on `monitor_cs`.

The chip's watchdog opens the switches after about 2.5 s without a clock, whatever the data.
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
_CONVERT, _TEMPERATURES = 2, 3
# Write and read the configuration, read cells and temperatures, convert cells and temperatures.
_WRCFG, _RDCFG, _RDCV, _RDTMP, _STCVAD, _STTMPAD = 0x01, 0x02, 0x04, 0x08, b"\x10", b"\x30"


def _code(into: bytearray, index: int) -> int:
    """Two values of 12 bits share three bytes."""
    at = 2 + 3 * index // 2
    code = (into[at] | into[at + 1] << 8) >> 4 * (index & 1) & 0xFFF
    if code == 0xFFF:
        raise OSError("no conversion")
    return code


class Ltc6802(MonitorChip):
    quiet_ms = 500  # the chip's watchdog may expire after as little as 1 s

    def __init__(self, hal: "Hal", config: "Config") -> None:
        super().__init__(hal, config)
        self._spi = hal.spi("monitor_cs", 1_000_000, 3)
        self._first = 0x80 + config["sensor.address"]
        # For each command, what is sent and what comes back: address, command, data and any PEC.
        sizes = ((_WRCFG, 8), (_RDCFG, 9), (_RDCV, 21), (_RDTMP, 8))
        self._frames = {code: (bytearray(size), bytearray(size)) for code, size in sizes}
        self._echo = bytearray(1)
        self.flush()

    def _exchange(self, chip: int, command: int) -> bytearray:
        frame, into = self._frames[command]
        frame[0], frame[1] = self._first + chip, command
        self._spi.transfer(frame, into)
        if command != _WRCFG and crc(_CRC, 0, into, 2, len(into)):
            raise_bad_reply(chip, into[2:])
        return into

    def send(self) -> None:
        frame = self._frames[_WRCFG][0]
        for chip in range(len(self.cells)):
            frame[2] = 0x61  # GPIO pull-downs off; measure on demand
            frame[3], frame[4] = self.masks[chip] & 255, self.masks[chip] >> 8
            self._exchange(chip, _WRCFG)

    def _verify(self, chip: int) -> None:
        # Call this after reading data. A line stuck low passes the checksum, but fails here.
        into = self._exchange(chip, _RDCFG)
        if into[2] & 7 != 1 or into[3] | into[4] << 8 != self.masks[chip]:
            raise_bad_reply(chip, into[2:], "settings not kept")

    def advance(self, step: int, readings: "Readings", waited_ms: int) -> int:
        self.wait_ms = 18  # covers leaving standby, and twelve cells
        if step == START:
            self.send()
            return _CONVERT
        if step == SCAN:
            first = 0
            for chip in range(len(self.cells)):
                into = self._exchange(chip, _RDCV)
                for i in range(self.cells[chip]):
                    readings.raw_mv[first + i] = (3 * _code(into, i) + 1) >> 1
                first += self.cells[chip]
                self._verify(chip)
            readings.publish_cells(waited_ms, self.scan_ma)
            if self.thermistors:
                self._spi.transfer(_STTMPAD, self._echo)
                self.wait_ms = 7
                return _TEMPERATURES
        elif step == _TEMPERATURES:
            for i in range(self.thermistors):
                code = _code(self._exchange(i // 2, _RDTMP), i & 1)  # 2050 at VREF
                self._verify(i // 2)
                readings.temp_dc[i] = to_dc(self.config, 65536 - code * 32768 // 1025)
            readings.publish(TEMPERATURE, waited_ms)
        self._spi.transfer(_STCVAD, self._echo)
        return SCAN
