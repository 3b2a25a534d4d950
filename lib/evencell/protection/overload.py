"""A current rating, with a surge rating above it and a fast trip above that."""

from ..cells.ratings import fast_trip_ma, surge_ma, surge_ms
from ..integers import LONG_MS, scale
from .monitor import CLEAR, PENDING, TRIPPED, Monitor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..settings.check import Config

_WATCH_MS = 5000
_UNIT = 256  # currents are squared in these parts of the rating, to stay small integers


class Overload(Monitor):
    _last_ma = _held_ms = _watch_ms = _peak = 0

    def configure(self, config: "Config") -> None:
        super().configure(config)
        self._short_ms, self._surge_ma = self._delay_ms, self.trip
        self._fast_ma = 5 * self.trip if self.trip < LONG_MS else LONG_MS
        if self.row[0] == "discharge_overcurrent" and self.trip < LONG_MS:
            self._surge_ma, self._fast_ma = surge_ma(config), fast_trip_ma(config)
            self._delay_ms = surge_ms(config)

    def check(self, ma: int, dt_ms: int, clipped: bool) -> None:
        """`clipped` says that the current is beyond the sensor's range, so it may be any size."""
        last_ma, self._last_ma = self._last_ma, ma
        if self.state == CLEAR and ma <= self.trip and not self._held_ms:
            return
        self._watch_ms = max(0, self._watch_ms - dt_ms)
        if self._watch_ms and self.state == PENDING:
            self._protection.hurry = True  # slow ticks could miss most of a pulsed load
        dt_ms = min(dt_ms, 10_000) + self._held_ms
        # One corrupt reading must not trip, so a rise counts only if a second one follows at once.
        if last_ma <= self.trip < ma or last_ma <= self._fast_ma < ma:
            self._protection.hurry = True
            self._held_ms = dt_ms
            return
        self._held_ms = 0
        if self.state < TRIPPED and ma > self.trip:
            if ma > self._fast_ma or not self._short_ms and (clipped or ma > self._surge_ma):
                self.trip_now(ma, 0)
                return
            self._peak = max(self._peak if self.state else 0, self._heat(ma))
            if clipped or ma > self._surge_ma:
                # The timer runs to the surge's time, so it must run faster to end after the delay.
                dt_ms = scale(self._delay_ms, dt_ms, self._short_ms)
            self._watch_ms = _WATCH_MS
        self.update(ma, 0, dt_ms)

    def _heat(self, ma: int) -> int:
        """The heat that this current makes, less that of the rated current."""
        share = scale(min(max(0, ma), 16 * self.trip), _UNIT, self.trip)
        return share * share - _UNIT * _UNIT

    def _recovered_ms(self, value: int, dt_ms: int) -> int:
        """Count down as fast as the spare rating takes away the heat of the overload.

        So pulses trip if their RMS current is over the rating, however short they are.
        """
        spare = -self._heat(value)
        return dt_ms if spare >= self._peak else min(dt_ms, 1000) * spare // self._peak
