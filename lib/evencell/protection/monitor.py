"""Compare one value with one limit: wait out its delay, trip, and release."""

from ..integers import LONG_MS
from .active import LOCKED_OUT
from .faults import BACKOFF, RETRY, row_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..settings.check import Config
    from .active import ActiveFaults

# CLEAR: no fault. PENDING: the delay is running. TRIPPED: the fault is active, and so is its cause.
# RECOVERING: the fault is active, and the value is back inside the release threshold.
CLEAR, PENDING, TRIPPED, RECOVERING = 0, 1, 2, 3
_REPEAT_S = 600  # a trip this soon after a release counts as the same trouble
_FIRST_HOLD_MS, _LONGEST_HOLD_MS = 600_000, 3_600_000


class Monitor:
    """Values and thresholds are kept multiplied by the row's side, so that larger is worse."""

    # Defaults of the class take no heap in a monitor that never trips.
    detail = ""
    hold_ms = 0  # how long the value must be back inside before the fault is released
    _timer_ms = _unsure_ms = _head_start_ms = _trips = _released_s = 0

    def __init__(self, protection: "ActiveFaults", name: str) -> None:
        self._protection = protection
        self.row = row_of(name)
        self.state = CLEAR
        protection.monitors.append(self)

    def configure(self, config: "Config") -> None:
        side, trip_key, release_key, delay_key = self.row[3:]
        # A rating that the rig leaves out never trips.
        trip = side * config.get(trip_key, LONG_MS) if trip_key else 0
        release = side * config[release_key] if release_key else trip
        if trip_key.endswith("_c"):
            # These are in whole degrees, and their release is a distance from the trip.
            release = 10 * (trip - abs(release) if release_key else trip)
            trip *= 10
        self.trip, self._release = trip, release
        self._delay_ms = config.get(delay_key, 0)

    def update(self, value: int, cell: int, dt_ms: int, sure: bool = True) -> None:
        """Not `sure`: the reading is old or held, or has the equalizer's own drop in it."""
        value *= self.row[3]
        if self.state >= TRIPPED:
            self._towards_release(value, dt_ms, sure)
        elif value > self.trip:
            self._towards_trip(value, cell, dt_ms, sure)
        elif self.state:
            self._count_down(value, dt_ms, sure)

    def _towards_trip(self, value: int, cell: int, dt_ms: int, sure: bool) -> None:
        protection = self._protection
        if self.state == CLEAR:
            # The delay runs from this reading. Its interval still goes on the timer, so that
            # pulses of a single reading add up.
            dt_ms = min(dt_ms, 1000)
            self.state, self._timer_ms, self._unsure_ms = PENDING, 0, 0
            self._head_start_ms = dt_ms - protection.lag_ms
        self._unsure_ms += dt_ms
        if sure:
            self._timer_ms += self._unsure_ms
            self._unsure_ms = 0
        # Wait longer for a sure reading, but not for ever.
        due_ms = self._delay_ms + (0 if sure else protection.config["limits.stale_ms"] // 2)
        if self._timer_ms + self._unsure_ms - self._head_start_ms >= due_ms:
            self.trip_now(value, cell)
        else:
            self._protection.pending |= self.row[1]

    def _count_down(self, value: int, dt_ms: int, sure: bool) -> None:
        """A good reading does not restart the delay, or a pulsed fault would never trip."""
        step_ms = self._recovered_ms(value, dt_ms)
        self._timer_ms = max(0, self._timer_ms - step_ms)
        self._unsure_ms = 0 if sure else max(0, self._unsure_ms - step_ms)
        if self._timer_ms or self._unsure_ms:
            self._protection.pending |= self.row[1]
        else:
            self.state = CLEAR

    def _recovered_ms(self, value: int, dt_ms: int) -> int:
        return (dt_ms + 3) // 4

    def wants_clean_reading(self) -> bool:
        """Whether the equalizer must pause, so that its drop neither fakes nor hides the fault."""
        if self.state == PENDING:
            return self._timer_ms > 0 or 2 * self._unsure_ms >= self._delay_ms
        return self.state == RECOVERING and self._timer_ms >= self._release_after_ms()

    def trip_now(self, value: int, cell: int) -> None:
        protection, config = self._protection, self._protection.config
        name, ending, side = self.row[0], self.row[2], self.row[3]
        repeated = protection.uptime_s - self._released_s <= _REPEAT_S
        self._trips = self._trips + 1 if repeated else 1
        if ending == RETRY:
            self.hold_ms = config["limits.retry_ms"]
        elif ending == BACKOFF and self._trips > 1:
            # Without this, a load that never lets go would switch on and off every few seconds.
            self.hold_ms = min(_LONGEST_HOLD_MS, max(_FIRST_HOLD_MS, 3 * self.hold_ms))
        else:
            self.hold_ms = 0
        locked = ending == RETRY and self._trips >= config["limits.lockout_trips"]
        detail = LOCKED_OUT if locked else self.detail
        protection.report(name, cell, side * value, side * self.trip, detail)
        self.state = TRIPPED

    def _release_after_ms(self) -> int:
        release_ms: int = self._protection.config["limits.release_ms"]
        return max(self.hold_ms, release_ms)

    def _towards_release(self, value: int, dt_ms: int, sure: bool) -> None:
        fault = self._protection.fault(self.row[0])
        if value > self._release:
            self.state = TRIPPED
        elif self.state == TRIPPED or (fault and fault.latched):
            self.state, self._timer_ms = RECOVERING, 0
        else:
            self._timer_ms = min(LONG_MS, self._timer_ms + min(dt_ms, _LONGEST_HOLD_MS))
            if sure and self._timer_ms >= self._release_after_ms():
                self._clear()

    def _clear(self) -> None:
        self.state, self._released_s = CLEAR, self._protection.uptime_s
        self._protection.release(self.row[0])

    def skip_back_off(self) -> None:
        """Release this time as after a first trip."""
        self.hold_ms = 0

    def reset(self) -> None:
        """Forget earlier trips. An active fault ends only if a reading has shown its cause gone."""
        self._trips = self.hold_ms = 0
        if self.state == RECOVERING:
            self._clear()
