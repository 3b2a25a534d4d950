"""LTC6811-1 or LTC6804-1: twelve cells a chip, in a daisy chain on `monitor_cs`.

The discharge timer stays off, so the chip's watchdog opens the switches about 2 s after the last
good command. That is sooner than the timer's shortest setting of 30 s.
"""

from ..integers import LONG_MS
from .ltc_link import LtcLink, seal
from .monitor_chip import SCAN, START
from .ntc import to_dc
from .readings import TEMPERATURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings
# The open-wire test has one step for each conversion, numbered from _OPEN_WIRE.
_CONFIGURE, CONVERT, READ_GPIOS, _OPEN_WIRE = 2, 3, 4, 5
_RDCFGA, RDAUXA = 0x0002_2B0A, 0x000C_EFCC
# One for each group of three inputs.
_RDCV = 0x0004_07C2, 0x0006_9A94, 0x0008_5E52, 0x000A_C304, 0x0009_D560, 0x000B_4836
_WRCFGA, _CLRCELL = b"\x00\x01\x3d\x6e", b"\x07\x11\xc9\xc0"
# The conversions, all in the 7 kHz mode.
_ADOW_UP, _ADOW_DOWN = b"\x03\x68\x1c\x62", b"\x03\x28\xfb\xe8"
_ADCV, _ADCVAX = b"\x03\x60\xf4\x6c", b"\x05\x6f\x9c\x54"
CLEARED = (0x1FF,)  # no conversion gives a high byte of 255
_WAKES_FROM_SLEEP = 13  # a pulse takes 32 us or more, and a chip up to 400 us


class Ltc6811(LtcLink):
    def __init__(self, hal: "Hal", config: "Config") -> None:
        super().__init__(hal, config)
        self._write_config = bytearray(_WRCFGA + b"\xff" * 8 * len(self.cells))
        size = len(self._write_config)
        # The replies lie end to end, with each cell's value at its `sensor.cell_offsets`.
        groups = max(config["sensor.cell_offsets"]) // size + 1
        self._replies = bytearray(groups * size)
        self._groups = []
        for i in range(groups):
            self.into = memoryview(self._replies)[i * size : i * size + size]
            self._groups.append(self.into)  # and the last takes every other reply too
        self._up_mv = [0] * config["pack.cells"]
        self._tap = -1
        self._test_ms = LONG_MS  # since the last test, which comes before the first scan
        if config.get("equalizer.switches") == "chip":
            # The chips outlive a restart, perhaps with a switch closed. They may also be asleep.
            try:
                for _ in range(_WAKES_FROM_SLEEP):
                    self.wake()
                self.send()
            except OSError:
                pass  # `poll` does it again, and reports it

    def switches(self, chip: int) -> int:
        """The chip's closed switches, with S1 in bit 0."""
        mask = self.masks[chip]
        if self.config["sensor.unused_inputs"] == "spread":
            used, bit = self.config["sensor.used_inputs"][chip], 1
            while bit < used:
                if not used & bit:
                    mask += mask & -bit  # moves this bit and all above it up by one
                bit <<= 1
        return mask

    def send(self) -> None:
        frame = self._write_config
        at = len(frame)
        for chip in range(len(self.cells)):
            at -= 8
            mask = self.switches(chip)
            frame[at] = 0xFC  # GPIO pull-downs off, reference on
            frame[at + 4], frame[at + 5] = mask & 255, mask >> 8 & 15
            seal(frame, at, at + 6)
        self.exchange(_RDCFGA, self.into, (0x004, 0x4FF, 0x50F), frame)

    def _read_cells(self, cell_mv: "list[int]") -> None:
        for i in range(len(self._groups)):
            self.exchange(_RDCV[i], self._groups[i])
        replies, i = self._replies, 0
        for at in self.config["sensor.cell_offsets"]:
            code = replies[at] | replies[at + 1] << 8
            # An LTC6812 or LTC6813 gives 0xFF0X if its two digital filters disagree.
            if code >= 0xFF00:
                raise OSError("no conversion")
            cell_mv[i] = (code + 5) // 10
            i += 1

    def temperature_dc(self, at: int) -> int:
        """From the value at this offset in the last reply. VREF2 would give 30000."""
        into = self.into
        return to_dc(self.config, 65536 - (into[at] | into[at + 1] << 8) * 4096 // 1875)

    def read_scan(self, readings: "Readings", waited_ms: int) -> None:
        self._read_cells(readings.raw_mv)
        if "sensor.chip_thermistors" not in self.config and self.thermistors:
            self.exchange(RDAUXA, self.into)
            for i in range(self.thermistors):
                readings.temp_dc[i] = self.temperature_dc(4 + 8 * (i >> 1) + 2 * (i & 1))
            readings.publish(TEMPERATURE, waited_ms)
        readings.publish_cells(waited_ms, self.scan_ma)
        self._test_ms += waited_ms

    def advance(self, step: int, readings: "Readings", waited_ms: int) -> int:
        self.wait_ms = 6  # covers the reference's start, or a conversion
        if step == START:
            self.wake()
            self.wait_ms += len(self.cells) >> 1  # from sleep, each chip in turn takes 0.4 ms
            return _CONFIGURE
        if step == _CONFIGURE:
            self.send()
            return CONVERT
        if step == SCAN:
            self.read_scan(readings, waited_ms)
        command, config = 2, self.config
        if step < _OPEN_WIRE and (self._tap >= 0 or self._test_ms >= config["sensor.open_wire_ms"]):
            step = _OPEN_WIRE
        if step >= _OPEN_WIRE:
            passes = config["sensor.open_wire_passes"]
            command = (step - _OPEN_WIRE) // passes
            if step == _OPEN_WIRE + passes:
                self._read_cells(self._up_mv)
            elif command == 2 and not self._find_open_wire(readings):
                step, command = _OPEN_WIRE, 0
        start = _ADCVAX if "sensor.chip_thermistors" not in config and self.thermistors else _ADCV
        if command < 2:
            start = _ADOW_DOWN if command else _ADOW_UP
        # The results are seen to be cleared first, so that old ones can never look new.
        self.exchange(_RDCV[0], self.into, CLEARED, _CLRCELL, start)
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
