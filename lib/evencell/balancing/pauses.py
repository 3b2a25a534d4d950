"""Measuring pauses: the equalizer stops, and the cells are read without its current."""

from ..integers import LONG_MS
from ..sensors.readings import CELLS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..protection.protection import Protection
    from ..sensors.readings import Readings
    from ..settings.check import Config
    from .checks import Checks

# The phases, in order. Each one after SAMPLING has ticks of its own, so that no tick is long.
BETWEEN, SAMPLING, LEARNING, CONCLUDING, CHECKING, FINISHED = 0, 1, 2, 3, 4, 5


class Pauses:
    def __init__(
        self,
        config: "Config",
        readings: "Readings",
        gauge: "Gauge",
        protection: "Protection",
        checks: "Checks",
    ) -> None:
        self._config = config
        self._readings = readings
        self._gauge = gauge
        self._protection = protection
        self._checks = checks
        self.phase = SAMPLING
        self.measured_ms = 0  # since the last measurement
        self.steady_ms = LONG_MS  # since the equalizer's current last changed
        self.steady = True  # the newest scan has seen the equalizer's present current
        self._spikes = self._scan_ma = self._gap_ms = 0
        self._first_scans = 2

    def observe(self, dt_ms: int, flowing: bool) -> bool:
        """Mark a new scan as undisturbed or not.

        Returns whether the equalizer's current has been steady since before the previous scan.
        """
        readings = self._readings
        if self.steady_ms < LONG_MS:
            self.steady_ms += dt_ms
        if self.measured_ms < LONG_MS:
            self.measured_ms += dt_ms
        settled_ms = self.steady_ms - readings.age_ms[CELLS] - self._config["balance.settle_ms"]
        self.steady = settled_ms >= 0
        if readings.fresh:
            # A cell that spiked keeps its value from the previous scan. That is good enough for up
            # to a quarter of the cells, if no current has changed since.
            calm = abs(readings.scan_ma - self._scan_ma) < self._gauge.model.rest_ma
            self._spikes = len(readings.cell_mv) >> 2 if readings.undisturbed and calm else 0
            self._scan_ma = readings.scan_ma
            readings.undisturbed = self.steady and not flowing
            settled_ms -= self._gap_ms + dt_ms
        self._gap_ms = readings.gap_ms
        return settled_ms >= 0

    def begin(self) -> None:
        if self.phase == BETWEEN:
            self.phase = SAMPLING

    def advance(self, doubtful: bool) -> bool:
        """Take the next step. True when a measurement is complete."""
        phase, done = self.phase, True
        if phase == SAMPLING:
            done = self._sample(doubtful)
        elif phase == LEARNING:
            done = self._gauge.learn()
        elif phase == CONCLUDING:
            done = self._gauge.conclude()
        elif phase == CHECKING:
            self._checks.check(self.measured_ms)
        elif phase == FINISHED:
            self.phase, self.measured_ms = BETWEEN, 0
            return True
        else:
            return False
        if done:
            self.phase += 1
        return False

    def _sample(self, doubtful: bool) -> bool:
        readings = self._readings
        if not (readings.fresh and readings.undisturbed):
            return False
        if self._first_scans:
            self._first_scans -= 1  # a spike can only be detected from the second scan on
            return False
        if readings.spike_count > self._spikes:
            return False
        if doubtful or self._protection.distrusts_cells():
            self._gauge.scans.count = 0
            return False
        return self._gauge.sample()
