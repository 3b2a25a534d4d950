"""What the monitor chips share: steps that never wait, checksums and bleed switches.

One tick reads the last conversion and starts the next, so a scan is one tick old.
"""

from array import array

from ..integers import LONG_MS, TICKS_MASK
from .readings import CELLS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Buffer, Hal
    from ..settings.check import Config
    from .readings import Readings
# Steps that every chip has. A chip's own steps are numbered from 2.
START, SCAN = 0, 1
# Any clock feeds the watchdog of some chips, even when no write can reach them to open a switch.
# So after failing for this long while a switch may be closed, the driver keeps `sensor.silence_ms`.
_SILENT, _GIVE_UP_MS = -1, 1500


def crc_table(polynomial: int) -> "array[int]":
    """For a checksum of up to 16 bits, with the polynomial shifted to the top of them.

    It has an entry for each half of a byte, since one for each byte would take 512 bytes of heap.
    """
    table = array("H", range(16))
    for half in range(16):
        value = half << 12
        for _ in range(4):
            value = (value << 1 ^ polynomial * (value >> 15)) & 0xFFFF
        table[half] = value
    return table


try:
    from .viper_crc import crc
except (ImportError, SyntaxError):  # CPython; or a port with no compiler for machine code

    def crc(table: "array[int]", value: int, data: "bytes | Buffer", start: int, stop: int) -> int:
        """Continue the checksum `value`. Data followed by its correct checksum ends at zero."""
        for i in range(start, stop):
            value ^= data[i] << 8
            value = (value & 0xFFF) << 4 ^ table[value >> 12]
            value = (value & 0xFFF) << 4 ^ table[value >> 12]
        return value


def raise_bad_reply(chip: int, data: "bytes | Buffer", why: str = "bad checksum") -> None:
    """Raise OSError with `why`, or with a better cause if `data` is all ones or all zeros."""
    if min(data) == 255:
        why = "no answer"
    elif not max(data):
        why = "data line stuck low"
    raise OSError("%s (chip %d)" % (why, chip + 1))


class MonitorChip:
    """A chip adds `advance` and `send`, and opens every switch as soon as it can after a start."""

    channel = CELLS
    bleed_apart = False
    bleed_duty_pct = 100
    quiet_ms = LONG_MS  # the longest time that the chip may go without a command

    def __init__(self, hal: "Hal", config: "Config") -> None:
        self.hal = hal
        self.config = config
        self.cells: "list[int]" = config["sensor.chip_cells"]
        on_chip = config["sensor.temperature"] == "monitor"
        self.thermistors: int = config["sensor.temperatures"] * on_chip
        self.masks = [0] * len(self.cells)  # each chip's closed switches, its first cell in bit 0
        self._closed = bytearray(config["pack.cells"])
        self._changed = True  # `_closed` has not been sent as it is now
        self._may_bleed = True  # as far as the chips have shown, and they outlive a restart
        self.step = START
        self.since_ms = self.wait_ms = self.scan_ma = self.pack_mv = 0

    def bleed(self, index: int, on: int) -> None:
        if self._closed[index] != on:
            self._closed[index] = on
            self._changed = True

    def flush(self) -> None:
        """Send the bleed switches. Never raises: `poll` repeats a failed write, and reports it."""
        if not self._changed:
            return
        closed, first = self._closed, 0
        for chip in range(len(self.cells)):
            mask = 0
            for i in range(self.cells[chip]):
                mask |= closed[first + i] << i
            self.masks[chip] = mask
            first += self.cells[chip]
        if any(self.masks):
            self._may_bleed = True
        if self.step != _SILENT:
            try:
                self.send()
            except OSError:
                self.step = START
        self._changed = False

    def poll(self, readings: "Readings", dt_ms: int) -> int:
        # Read the clock instead of using `dt_ms`, since reading a long chain takes part of the
        # tick.
        waited_ms = (self.hal.ticks_ms() - self.since_ms) & TICKS_MASK
        if waited_ms >= self.wait_ms:
            # Delay the pack voltage by one step too, so that it is as old as the cell voltages.
            self.pack_mv, readings.pack_mv = readings.pack_mv, self.pack_mv
            step, self.step, self.wait_ms = self.step, START, 0
            if "sensor.silence_ms" in self.config:
                self._advance_or_fall_silent(step, readings, waited_ms)
            else:
                self.step = self.advance(step, readings, waited_ms)
            self.since_ms, self.scan_ma, waited_ms = self.hal.ticks_ms(), readings.pack_ma, 0
        if self.step != SCAN or readings.never_read & 1 << CELLS or readings.problem[CELLS]:
            return self.wait_ms - waited_ms
        return self.quiet_ms

    def _advance_or_fall_silent(self, step: int, readings: "Readings", waited_ms: int) -> None:
        if step == _SILENT:
            step, self._may_bleed = START, any(self.masks)
        try:
            self.step = self.advance(step, readings, waited_ms)
        except OSError:
            failing = readings.problem[CELLS] and readings.age_ms[CELLS] >= _GIVE_UP_MS
            if failing and self._may_bleed:
                self.step, self.since_ms = _SILENT, self.hal.ticks_ms()
                self.wait_ms = self.config["sensor.silence_ms"]
            raise
        if step == SCAN:  # which is reached only once the switches have been read back
            self._may_bleed = any(self.masks)

    def advance(self, step: int, readings: "Readings", waited_ms: int) -> int:
        """Take one step, set `wait_ms` and return the next. After an OSError comes START."""
        raise NotImplementedError

    def send(self) -> None:
        """Write `masks` to the chips."""
        raise NotImplementedError
