"""Compare the readings with the table of faults, and say what is blocked and why."""

from ..integers import LONG_MS
from ..sensors.plausibility import COLDEST_DC, HOTTEST_DC, impossible_mv, open_tap
from ..sensors.readings import CELLS, TEMPERATURE
from .faults import BACKOFF, LATCH, MONITORED, REPORTED, RETRY
from .reason import Reason

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..sensors.readings import Readings
    from ..settings.check import Config

_ROWS: "tuple[Any, ...]" = MONITORED + REPORTED
_NAMES = tuple(row[0] for row in _ROWS)
# Indexes in MONITORED. Those before _OVERCURRENT use cell voltages, which the equalizer disturbs.
_HIGH, _OPEN, _IMPLAUSIBLE, _MISMATCH, _OVERCURRENT, _COLD, _STALE = 0, 3, 4, 5, 6, 8, 13
_WINDOW_MS = 600_000
_LONGEST_HOLD_MS = 3_600_000
_FINE = -LONG_MS
_HISTORY = 16


class Protection:
    def __init__(self, config: "Config", readings: "Readings") -> None:
        self._config = config
        self._readings = readings
        # The latest trips and releases, as (uptime_s, reason, active).
        self.history: "list[tuple[int, Reason, bool]]" = []
        self.on_event: "Callable[[Reason, bool], None] | None" = None
        self.active: "list[Reason | None]" = [None] * len(_ROWS)
        self.blocked = 0
        self.pending = 0  # what the faults that are waiting out their delay would block
        self.suspect = False  # a cell reading may be false, so the equalizer should pause
        count = len(MONITORED)
        # Values and thresholds are multiplied by the row's side, so that larger is always worse.
        self._values = [_FINE] * count
        self._trips = [0] * count
        self._releases = [0] * count
        self._delays = [0] * count
        self._timers = [-1] * count  # towards a trip or a release; -1 when not running
        self._holds = [0] * count  # how long each fault must be back inside its limit to release
        self._recent: "list[list[int] | None]" = [None] * count  # uptime of the latest trips
        self._busy = bytearray(count)
        self._tap = -1
        self.uptime_s = self._uptime_ms = 0
        self.configure()

    def configure(self) -> None:
        config = self._config
        for i, (_, _, _, side, trip_key, release_key, delay_key) in enumerate(MONITORED):
            trip = side * config.get("limits." + trip_key, 0)
            release = side * config["limits." + release_key] if release_key else trip
            if trip_key.endswith("_c"):
                trip, release = 10 * trip, 10 * (trip - abs(release))
            elif trip_key and "limits." + trip_key not in config:
                trip = release = LONG_MS  # no rating
            self._trips[i], self._releases[i] = trip, release
            self._delays[i] = config.get("limits." + delay_key, 0)

    def tick(self, dt_ms: int) -> None:
        disturbed = not self._readings.undisturbed
        self._uptime_ms += dt_ms
        if self._uptime_ms >= 1000:
            self.uptime_s += self._uptime_ms // 1000
            self._uptime_ms %= 1000
        self._measure(dt_ms)
        self.pending = 0
        self.suspect = False
        trips, busy = self._trips, self._busy
        i = 0
        for value in self._values:
            if value > trips[i] or busy[i]:
                if self.active[i]:
                    self._towards_release(i, value, dt_ms, disturbed)
                else:
                    self._towards_trip(i, value, dt_ms, disturbed)
            i += 1

    def _measure(self, dt_ms: int) -> None:
        readings, values = self._readings, self._values
        if readings.fresh:
            self._tap = tap = open_tap(readings, self._config)
            gap_mv = readings.raw.spread if tap >= 0 else 0
            values[3] = max(gap_mv, self._trips[3] + 1) if tap >= 0 else 0
            values[4] = impossible_mv(readings, self._config) if tap < 0 else 0
            hidden_mv = readings.pack_mv - readings.sum_mv if readings.pack_mv else 0
            values[5] = abs(hidden_mv)
            # False readings must neither latch cell_dead nor release a real fault.
            if tap < 0 and values[4] <= 0:
                values[0] = readings.high_mv
                values[1] = values[2] = -readings.low_mv
                if self.active[_MISMATCH]:
                    # The voltage that is missing from the cells' sum may all be in the worst cell.
                    values[0 if hidden_mv > 0 else 1] += max(0, values[5] - self._trips[5])
        values[6] = readings.pack_ma
        values[7] = -readings.pack_ma
        age_ms = readings.age_ms
        if not readings.temp_dc:
            age_ms[TEMPERATURE] = 0
        elif not readings.never_read & 1 << TEMPERATURE:
            cold_dc, hot_dc = readings.coldest_dc, readings.hottest_dc
            values[12] = max(COLDEST_DC - cold_dc, hot_dc - HOTTEST_DC)
            if values[12] <= 0:
                values[8] = values[10] = -cold_dc
                values[9] = values[11] = hot_dc
        values[13] = max(age_ms)
        values[14] = dt_ms

    def _towards_trip(self, i: int, value: int, dt_ms: int, disturbed: bool) -> None:
        if value <= self._trips[i]:
            self._timers[i], self._busy[i] = -1, 0
            return
        timer_ms, delay_ms = self._timers[i], self._delays[i]
        if timer_ms >= 0:
            timer_ms += dt_ms
        else:
            timer_ms = self._readings.lag_ms if i < _OVERCURRENT else 0
        self._timers[i], self._busy[i] = timer_ms, 1
        self.pending |= MONITORED[i][1]
        if i < _OVERCURRENT:
            # Pause the equalizer, so that its voltage drop neither fakes nor hides the fault.
            if i in (_OPEN, _IMPLAUSIBLE) or 2 * timer_ms >= delay_ms or not disturbed:
                self.suspect = True
            # The equalizer's drop in the sense wires can fake these faults. So unless the reading
            # is fresh and undisturbed, wait longer for one that is.
            readings = self._readings
            held = readings.spiked[self._cell(i) - 1] if i < _OPEN else readings.spike_count
            if disturbed or held or not readings.fresh:
                delay_ms += self._config["limits.stale_ms"] // 2
        if timer_ms >= delay_ms:
            self._timers[i] = -1
            self._hold(i)
            side = MONITORED[i][3]
            self._raise(i, self._cell(i), side * value, side * self._trips[i], self._detail(i))

    def _hold(self, i: int) -> None:
        """Set how long a new trip stays active, so that a persistent load cannot cause chatter."""
        ending, config = MONITORED[i][2], self._config
        window_s = (_WINDOW_MS + (self._holds[i] if ending == BACKOFF else 0)) // 1000
        recent = [at_s for at_s in self._recent[i] or () if self.uptime_s - at_s <= window_s]
        recent.append(self.uptime_s)
        self._recent[i] = recent[-100:]
        if ending == RETRY:
            locked = len(recent) >= config["limits.lockout_trips"]
            self._holds[i] = LONG_MS if locked else config["limits.retry_ms"]
        elif ending == BACKOFF and len(recent) > 1:
            self._holds[i] = min(_LONGEST_HOLD_MS, max(_WINDOW_MS, 3 * self._holds[i]))
        else:
            self._holds[i] = LONG_MS if ending == LATCH else 0

    def _towards_release(self, i: int, value: int, dt_ms: int, disturbed: bool) -> None:
        hold_ms, readings = self._holds[i], self._readings
        if hold_ms == LONG_MS:
            return
        if i < 2 and hold_ms:
            # Current in the other direction shows that the load or charger has been removed.
            away_ma = -readings.pack_ma if i == _HIGH else readings.pack_ma
            if 20 * away_ma > min(self._trips[_OVERCURRENT], 20_000):
                hold_ms = self._holds[i] = 0
        if value > self._releases[i] or (i < _OVERCURRENT and readings.problem[CELLS]):
            self._timers[i] = -1
            return
        self._timers[i] = self._timers[i] + dt_ms if self._timers[i] >= 0 else 0
        if self._timers[i] >= max(hold_ms, self._config["limits.release_ms"]):
            if disturbed and i < _OVERCURRENT:
                self.suspect = True
            else:
                self._clear(i)

    def _cell(self, i: int) -> int:
        readings = self._readings
        if i == _OPEN:
            return max(1, self._tap)
        if i == _HIGH or (i == _IMPLAUSIBLE and readings.low_mv >= 0):
            return readings.high_cell
        if i < _MISMATCH:
            return readings.low_cell
        if _COLD <= i < _STALE:
            cold = MONITORED[i][3] < 0 or readings.coldest_dc < COLDEST_DC
            return readings.coldest_sensor if cold else readings.hottest_sensor
        return 0

    def _detail(self, i: int) -> str:
        if i == _OPEN:
            return "tap %d" % self._tap
        if i == _STALE:
            channel = self._readings.age_ms.index(self._values[i])
            problem = self._readings.problem[channel] or "no new reading"
            return "%s: %s" % (("cells", "current", "temperature")[channel], problem)
        return "locked out" if MONITORED[i][2] == RETRY and self._holds[i] == LONG_MS else ""

    def _raise(self, i: int, cell: int, value: int, limit: int, detail: str) -> None:
        # Block first, in case the heap is too full for the allocations below.
        self.blocked |= _ROWS[i][1]
        reason = self.active[i] = Reason(_NAMES[i], cell, value, limit)
        reason.detail = detail
        self._record(reason, True)

    def _clear(self, i: int) -> None:
        reason, self.active[i] = self.active[i], None
        if i < len(MONITORED):
            self._timers[i] = -1
        self.blocked = 0
        for k, other in enumerate(self.active):
            if other:
                self.blocked |= _ROWS[k][1]
        if reason:
            self._record(reason, False)

    def _record(self, reason: Reason, active: bool) -> None:
        self.history.append((self.uptime_s, reason, active))
        del self.history[:-_HISTORY]
        if self.on_event:
            self.on_event(reason, active)

    def report(
        self, name: str, cell: int = 0, value: int = 0, limit: int = 0, detail: str = ""
    ) -> None:
        """Raise a fault, unless it is already active.

        A MONITORED fault is reported only to restore a stored latch, so it is latched here.
        """
        i = _NAMES.index(name)
        if not self.active[i]:
            if i < len(MONITORED):
                self._holds[i], self._busy[i] = LONG_MS, 1
            self._raise(i, cell, value, limit, detail)

    def release(self, name: str) -> None:
        i = _NAMES.index(name)
        if self.active[i]:
            self._clear(i)

    def reset(self) -> None:
        """Clear latches, lock-outs and back-offs. A MONITORED fault stays if its cause remains."""
        for i, reason in enumerate(self.active):
            if i < len(MONITORED):
                self._recent[i] = None
                if self._holds[i] != LONG_MS or MONITORED[i][2] == RETRY:
                    self._holds[i] = 0
                if reason and self._values[i] <= self._releases[i]:
                    self._clear(i)
            elif reason:
                self._clear(i)

    def distrusts_cells(self) -> bool:
        active = self.active
        return bool(active[_OPEN] or active[_IMPLAUSIBLE] or active[_MISMATCH])

    def blocking(self, mask: int) -> "Reason | None":
        """The first active fault that blocks any of `mask`."""
        i = 0
        for reason in self.active:
            if reason and _ROWS[i][1] & mask:
                return reason
            i += 1
        return None
