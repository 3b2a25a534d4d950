"""Protection from the cell voltages: their limits, and whether they can be believed."""

from ..sensors.plausibility import Jumps, PackGap, impossible_mv, open_tap, unplugged
from ..sensors.readings import CELLS
from .monitor import TRIPPED, Monitor
from .second_level import SecondLevel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..sensors.readings import Readings
    from .active import ActiveFaults


class CellLimits:
    def __init__(self, protection: "ActiveFaults", readings: "Readings", rest_ma: int) -> None:
        self._protection = protection
        self._readings = readings
        self._rest_ma = rest_ma
        self.high = Monitor(protection, "cell_high")
        self.low = Monitor(protection, "cell_low")
        self.overcharged = SecondLevel(protection, "cell_overcharged")
        self._dead = SecondLevel(protection, "cell_dead")
        self._open = Monitor(protection, "open_wire")
        self._implausible = Monitor(protection, "sensor_implausible")
        self._mismatch = Monitor(protection, "pack_mismatch")
        self._all = protection.monitors[:]
        self._gap = PackGap()
        self._jumps = Jumps(len(readings.cell_mv))
        self._tap = -1
        self._open_mv = self._impossible_mv = 0

    def distrusted(self) -> bool:
        return max(self._open.state, self._implausible.state, self._mismatch.state) >= TRIPPED

    def jumped(self) -> bool:
        """Whether a cell's reading has jumped, and may be false."""
        return self._jumps.doubt_ms > 0

    def possible(self) -> bool:
        """Whether real cells could give the newest scan."""
        return not self._open_mv and self._impossible_mv <= 0

    def check_readings(self, dt_ms: int) -> None:
        """Call before anything else uses a new scan."""
        readings, jumps = self._readings, self._jumps
        if jumps.doubt_ms:
            jumps.doubt_ms = max(0, jumps.doubt_ms - dt_ms)
        if readings.fresh:
            self._check_wiring()
            if readings.undisturbed and not readings.spike_count and self.possible():
                jumps.update(readings)

    def tick(self, dt_ms: int) -> bool:
        """Returns whether a reading may be false, so that the equalizer should pause."""
        readings = self._readings
        sure = readings.fresh and readings.undisturbed
        whole = sure and not readings.spike_count
        self._open.update(self._open_mv, max(1, self._tap), dt_ms, whole)
        cell = readings.high_cell if readings.low_mv >= 0 else readings.low_cell
        self._implausible.update(self._impossible_mv, cell, dt_ms, whole)
        self._mismatch.update(abs(self._gap.mv), 0, dt_ms, whole)
        if self._mismatch.state < TRIPPED and abs(self._gap.newest_mv) > self._mismatch.trip:
            # Ticks in step with the mains would see ripple as a steady gap.
            self._protection.hurry = True
        # False readings must neither trip a limit nor release one.
        believed = self.possible()
        if believed and readings.is_recent(CELLS):
            self._check_limits(dt_ms, sure)
        for monitor in self._all:
            if monitor.state and monitor.wants_clean_reading():
                return True
        return not believed and not self.distrusted()

    def _check_wiring(self) -> None:
        readings, config = self._readings, self._protection.config
        self._tap = tap = open_tap(readings, config)
        loose = unplugged(readings, config)
        if tap >= 0 or loose:
            self._open_mv, self._impossible_mv = max(readings.raw.spread, self._open.trip + 1), 0
            if self._open.state < TRIPPED:
                self._open.detail = "unplugged" if loose else "tap %d" % tap
        else:
            self._open_mv, self._impossible_mv = 0, impossible_mv(readings, config)
        gap_mv = readings.pack_mv - readings.sum_mv if readings.pack_mv and not loose else 0
        if gap_mv or self._gap.newest_mv:
            self._gap.update(gap_mv, abs(readings.scan_ma) > self._rest_ma)

    def _check_limits(self, dt_ms: int, sure: bool) -> None:
        readings = self._readings
        high_mv, high_cell = readings.high_mv, readings.high_cell
        low_mv, low_cell = readings.low_mv, readings.low_cell
        high_sure = sure and not readings.spiked[high_cell - 1]
        low_sure = sure and not readings.spiked[low_cell - 1]
        ma = readings.scan_ma
        self.overcharged.check(high_mv, high_cell, dt_ms, high_sure, ma > self._rest_ma)
        self._dead.check(low_mv, low_cell, dt_ms, low_sure, -ma > self._rest_ma)
        if self._mismatch.state >= TRIPPED:
            # The voltage that is missing from the cells' sum may all be in the worst cell.
            high_mv += max(0, self._gap.mv - self._mismatch.trip)
            low_mv -= max(0, -self._gap.mv - self._mismatch.trip)
        self.high.update(high_mv, high_cell, dt_ms, high_sure)
        self.low.update(low_mv, low_cell, dt_ms, low_sure)
        # Current in the other direction shows that the charger or load has gone, so end a back-off.
        other = self.low if ma > 0 else self.high
        if other.hold_ms and abs(ma) > 2 * self._rest_ma:
            other.hold_ms = 0
