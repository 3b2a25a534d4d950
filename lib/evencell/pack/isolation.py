"""Measure the pack's isolation from the chassis with two switched test resistors.

A resistor R pulls the chassis towards each end of the pack in turn. The chassis then swings by a
fraction d of the pack's voltage. All leaks in parallel have the resistance R * d / (1 - d),
wherever they are. A dead switch or a stuck input makes the swing smaller, so neither can hide a
leak.
"""

from ..integers import clamp
from .divider import read_mv

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..protection.protection import Protection
    from ..sensors.readings import Readings
    from ..settings.check import Config


class IsolationMonitor:
    def __init__(
        self, hal: "Hal", config: "Config", readings: "Readings", protection: "Protection"
    ) -> None:
        self._config = config
        self._readings = readings
        self._protection = protection
        self._positive = hal.output("isolation_positive")
        self._negative = hal.output("isolation_negative")
        self._chassis = hal.adc("chassis")
        self.ohm_per_v = self._step = self._step_ms = self._up_permille = self._low_results = 0
        self.passed = False

    def reset(self) -> None:
        self.passed = False

    def tick(self, dt_ms: int) -> None:
        """Step 1 closes the positive switch, and step 3 the negative. Steps 0 and 2 open both."""
        step = self._step
        pack_mv = self._readings.sum_mv
        self._step_ms += dt_ms
        if pack_mv <= 0 or self._protection.distrusts_cells():
            self._step = self._step_ms = 0
        elif not step & 1 or self._step_ms >= self._config["contactors.isolation_ms"]:
            permille = 1000 * read_mv(self._chassis, self._config) // pack_mv
            if step == 1:
                self._up_permille = permille
            elif step == 3:
                self._check_swing(clamp(self._up_permille - permille, 0, 990))
            self._step, self._step_ms = (step + 1) & 3, 0
        self._positive.set(1 if self._step == 1 else 0)
        self._negative.set(1 if self._step == 3 else 0)

    def _check_swing(self, swing_permille: int) -> None:
        config = self._config
        ohm = config["contactors.isolation_kohm"] * 1000 * swing_permille // (1000 - swing_permille)
        self.ohm_per_v = 10 * ohm // (config["pack.cells"] * config["pack.full_mv"] // 100)
        min_ohm_per_v = config["contactors.isolation_ohm_per_v"]
        self.passed = self.ohm_per_v >= min_ohm_per_v
        # Wait for two low results, since a change between the two readings can spoil one.
        self._low_results = 0 if self.passed else min(2, self._low_results + 1)
        if self._low_results == 2:
            self._protection.report("isolation_low", 0, self.ohm_per_v, min_ohm_per_v)
