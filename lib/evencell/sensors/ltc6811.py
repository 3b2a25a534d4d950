"""LTC6811-1 or LTC6804-1: twelve cells a chip, in a daisy chain on `monitor_cs`.

The discharge timer stays off, so the chip's watchdog opens the switches about 2 s after the last
good command. That is sooner than the timer's shortest setting of 30 s.
"""

from ..integers import LONG_MS
from .monitor_chip import SCAN, START, MonitorChip, crc, crc_table, raise_bad_reply
from .ntc import to_dc
from .readings import TEMPERATURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings
_PEC = crc_table(0x4599 << 1)
# The open-wire test has one step for each conversion, numbered from _OPEN_WIRE.
_CONFIGURE, _CONVERT, _OPEN_WIRE = 2, 3, 4


def seal(frame: bytearray, start: int, stop: int) -> None:
    """Put the PEC of frame[start:stop] after it."""
    pec = crc(_PEC, 32, frame, start, stop)
    frame[stop], frame[stop + 1] = pec >> 8, pec & 255


def _command(code: int, chips: int = 0) -> bytearray:
    frame = bytearray(bytes((code >> 8, code & 255, 0, 0)) + b"\xff" * 8 * chips)
    seal(frame, 0, 2)
    return frame


class Ltc6811(MonitorChip):
    def __init__(self, hal: "Hal", config: "Config") -> None:
        super().__init__(hal, config)
        self._spi = hal.spi("monitor_cs", 1_000_000, 3)
        chips = len(self.cells)
        self._write_frame = _command(1, chips)
        # RDCFG, RDCVA to RDCVD, and RDAUXA.
        self._read_frames = [_command(code, chips) for code in range(2, 14, 2)]
        # In the 7 kHz mode: ADOW up, ADOW down, ADCV or (with two GPIOs) ADCVAX; then CLRCELL.
        codes = (0x368, 0x328, 0x56F if self.thermistors else 0x360, 0x711)
        self._commands = [_command(code) for code in codes]
        self._into, self._echo = bytearray(self._write_frame), bytearray(4)
        self._up_mv = [0] * config["pack.cells"]
        self._tap = -1
        self._test_ms = LONG_MS  # since the last test, which comes before the first scan
        self.flush()

    def _wake(self) -> None:
        # The link idles after 4 ms, and each pulse wakes one more chip.
        for _ in self.cells:
            self._spi.transfer(b"\xff\xff\xff\xff", self._echo)

    def send(self) -> None:
        frame = self._write_frame
        at = len(frame)
        # The farthest chip's bytes go first.
        for mask in self.masks:
            at -= 8
            frame[at] = 0xFC  # GPIO pull-downs off, reference on
            frame[at + 4], frame[at + 5] = mask & 255, mask >> 8
            seal(frame, at, at + 6)
        self._written = True
        self._wake()
        self._spi.transfer(frame, self._into)

    def _read(self, group: int) -> bytearray:
        into = self._into
        self._spi.transfer(self._read_frames[group], into)
        for at in range(4, len(into), 8):
            if crc(_PEC, 32, into, at, at + 8):
                raise_bad_reply(at >> 3, into[at : at + 8])
        return into

    def _read_cells(self, cell_mv: "list[int]") -> None:
        for group in range((max(self.cells) + 2) // 3):
            into = self._read(group + 1)
            first, at = 3 * group, 4
            for count in self.cells:
                for i in range(min(3, count - 3 * group)):
                    code = into[at + 2 * i] | into[at + 2 * i + 1] << 8
                    if code == 0xFFFF:
                        raise OSError("no conversion")
                    cell_mv[first + i] = (code + 5) // 10
                first += count
                at += 8

    def advance(self, step: int, readings: "Readings", waited_ms: int) -> int:
        self.wait_ms = 6  # covers waking, the reference, and a conversion
        if step == _CONFIGURE:
            self.send()
            return _CONVERT
        self._wake()
        if step == START:
            return _CONFIGURE
        if self._written:
            into, at = self._read(0), 4
            for mask in self.masks:
                if not into[at] & 4 or into[at + 4] | into[at + 5] << 8 != mask:
                    raise OSError("settings not kept")
                at += 8
            self._written = False
        command, config = 2, self.config
        if step == SCAN:
            self._read_cells(readings.raw_mv)
            if self.thermistors:
                into = self._read(5)
                for i in range(self.thermistors):
                    at = 4 + 8 * (i // 2) + 2 * (i & 1)
                    code = into[at] | into[at + 1] << 8  # 30000 at VREF2
                    readings.temp_dc[i] = to_dc(config, 65536 - code * 4096 // 1875)
                readings.publish(TEMPERATURE, waited_ms)
            readings.publish_cells(waited_ms, self.scan_ma)
            self._test_ms += waited_ms
        if step < _OPEN_WIRE and (self._tap >= 0 or self._test_ms >= config["sensor.open_wire_ms"]):
            step = _OPEN_WIRE
        if step >= _OPEN_WIRE:
            passes = config["sensor.open_wire_passes"]
            command = (step - _OPEN_WIRE) // passes
            if step == _OPEN_WIRE + passes:
                self._read_cells(self._up_mv)
            elif command == 2 and not self._find_open_wire(readings):
                step, command = _OPEN_WIRE, 0
        # Clear the results first, so that after a lost command the old ones cannot look new.
        self._spi.transfer(self._commands[3], self._echo)
        self._spi.transfer(self._commands[command], self._echo)
        return SCAN if command == 2 else step + 1

    def _find_open_wire(self, readings: "Readings") -> bool:
        """Compare the pulled-up scan with the pulled-down one. False asks for a second test."""
        down_mv, up_mv = readings.raw_mv, self._up_mv
        self._read_cells(down_mv)
        tap, top = -1, 0
        for count in self.cells:
            top += count
            if not down_mv[top - 1] and up_mv[top - 1] > 400:
                tap = top
        for i in range(top):
            if up_mv[i] - down_mv[i] < -400:
                tap = i
        # A load step between the two scans can look like an open wire, so require two tests in a
        # row.
        confirmed = tap < 0 or self._tap >= 0
        self._tap, self._test_ms = tap, 0
        if confirmed:
            readings.open_tap = tap
        return confirmed
