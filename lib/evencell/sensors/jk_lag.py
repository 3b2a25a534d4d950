"""Match the pack's current and voltage to cell readings that were taken at an unknown moment.

A JK balancer measures in its own time. Just after a step in the load, its readings may be from
before the step or after it. Paired with the wrong current, they would teach a false resistance and
could look like a reversed shunt or a false reading.
"""

from ..integers import LONG_MS, clamp, scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..settings.check import Config
    from .readings import Readings


class JkLag:
    def __init__(self, config: "Config") -> None:
        self._step_ma = int(config["pack.capacity_mah"]) // 50 + 10  # a smaller change is no step
        self._span_ms: int = config["sensor.scan_ms"]
        self._pack_mohm = round(config["pack.cells"] * config["pack.resistance_mohm"])
        self.matched = 0  # how many of the last two scans have a known current
        # The current after the last step, and before it. The two are equal once a scan has shown it.
        self._after_ma = self._before_ma = self._mean_ma = 0
        # The time since the last step, and between the last two.
        self._calm_ms = self._earlier_ms = LONG_MS >> 1
        # The range of the pack's voltage in this span of time, and in the one before.
        self._low_mv = self._high_mv = self._old_low_mv = self._old_high_mv = self._range_ms = 0

    def follow(self, readings: "Readings", dt_ms: int) -> None:
        """Call on every tick, after the current sensor."""
        ma, mv = readings.pack_ma, readings.pack_mv
        dt_ms = min(dt_ms, 2048)
        if self._calm_ms < LONG_MS >> 1:
            self._calm_ms += dt_ms
        if abs(ma - self._after_ma) > self._step_ma:
            self._before_ma, self._after_ma = self._after_ma, ma
            self._earlier_ms, self._calm_ms = self._calm_ms, 0
        self._mean_ma += (ma - self._mean_ma >> 4) * dt_ms >> 7  # over about two seconds

        self._range_ms += dt_ms
        if self._range_ms >= self._span_ms:
            self._old_low_mv, self._old_high_mv = self._low_mv, self._high_mv
            self._low_mv, self._high_mv, self._range_ms = mv, mv, 0
        elif mv < self._low_mv:
            self._low_mv = mv
        elif mv > self._high_mv:
            self._high_mv = mv

    def publish(self, readings: "Readings", sum_mv: int, age_ms: int) -> None:
        """Hand over the scan in `raw_mv`, which adds up to `sum_mv` and is at most this old."""
        ma = readings.pack_ma
        self.matched = min(2, self.matched + 1)
        if self._calm_ms < age_ms:
            if self._earlier_ms < 2 * age_ms:
                ma, self.matched = self._mean_ma, 0  # the steps are too close to tell apart
            elif abs(sum_mv - readings.sum_mv) >= len(readings.raw_mv):
                # Either way counts as a move, or this would hide a reversed shunt.
                self._before_ma = ma
            else:
                ma = self._before_ma
        if readings.pack_mv:
            # The unit may keep catching an inverter's ripple at one phase, so allow for all of it.
            ripple_mv = scale(max(abs(ma), abs(self._mean_ma)), self._pack_mohm, 1000)
            low_mv = min(self._low_mv, self._old_low_mv) - ripple_mv
            high_mv = max(self._high_mv, self._old_high_mv) + ripple_mv
            readings.pack_mv = clamp(sum_mv, low_mv, high_mv)
        readings.publish_cells(age_ms, ma)
