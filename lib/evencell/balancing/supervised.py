"""The policy for a JK balancer, which chooses its own cells and wears when it is switched.

It is switched on for a whole run, and never paused to measure. It must already measure without its
own current, since the drop in its wires is many times the spread at which it stops.
"""

from ..integers import LONG_MS, fill
from ..protection.reason import BALANCE
from ..sensors.readings import CELLS
from .balancer import DOSING, IDLE, Balancer
from .pauses import SAMPLING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..estimation.gauge import Gauge
    from ..protection.interlock import Interlock
    from ..sensors.readings import Readings
    from ..settings.check import Config

_DAY_MS = 86_400_000
_MEASURE_MS = 5000
# The least time off, after start-up too, so that a board in a reset loop does not wear the unit.
_OFF_MS = 60_000
_LINGER_MS = 300_000  # it stays on this long with nothing to do, in case there is more


class SupervisedBalancer(Balancer):
    def __init__(
        self,
        config: "Config",
        readings: "Readings",
        gauge: "Gauge",
        interlock: "Interlock",
        equalizer: "Any",
    ) -> None:
        super().__init__(config, readings, gauge, interlock, equalizer)
        self._unit = equalizer.unit
        self._offset_ppm = [0] * len(gauge.soc_ppm)
        self._credit_ms = _DAY_MS  # each start spends its share of a day, and time earns it back
        self._off_ms = self._needless_ms = self._idle_ms = 0

    def observe(self, dt_ms: int) -> bool:
        steady = self._pauses.observe(dt_ms, False)
        if self._readings.fresh:
            self._throttle.note_unloaded()
        return steady and self._unit.lag.matched == 2

    def tick(self, dt_ms: int) -> int:
        readings, equalizer = self._readings, self._equalizer
        was_flowing, step_ms = equalizer.flowing, min(dt_ms, _OFF_MS)
        self._credit_ms = min(_DAY_MS, self._credit_ms + step_ms)
        if was_flowing:
            self._off_ms = 0
            self._needless_ms = min(_LINGER_MS, self._needless_ms + step_ms)
            self._check_activity(step_ms)
        elif self._off_ms < _OFF_MS:
            self._off_ms += step_ms
        if readings.fresh and equalizer.engaged:
            self._throttle.review()  # for the cells that are now the highest and the lowest
        super().tick(dt_ms)
        if readings.fresh:
            self._recount()
        elif not readings.is_recent(CELLS):
            # Nobody knows what the unit moves meanwhile, and that must not pass for a leak.
            self._unit.cell_ma = 0
            self._recount()
            self._checks.reset()
        return 1 if self._pauses.phase > SAMPLING or equalizer.flowing != was_flowing else LONG_MS

    def _check_activity(self, dt_ms: int) -> None:
        """The usual check of progress goes by the reported current, so it needs some."""
        readings, config = self._readings, self._config
        uneven = readings.high_mv - readings.low_mv > max(4, config["balance.stop_mv"])
        self._idle_ms = self._idle_ms + dt_ms if uneven and not self._unit.cell_ma else 0
        if self._unit.refuses:
            self._protection.report("no_progress", 0, 0, 0, "the balancer refuses its settings")
        elif self._idle_ms >= config["balance.no_progress_ms"]:
            self._idle_ms = 0
            self._protection.report("no_progress", 0, 0, 0, "the balancer reports no current")

    def _pause_due_ms(self) -> int:
        return _MEASURE_MS

    def decide(self, dt_ms: int, measured: bool) -> int:
        if measured:
            self.gauge.catch_up()
            self._judge()
        return LONG_MS

    def _judge(self) -> None:
        gauge, config, equalizer = self.gauge, self._config, self._equalizer
        high_uv = gauge.model.ocv_uv(max(gauge.soc_ppm))
        spread_uv = high_uv - gauge.model.ocv_uv(min(gauge.soc_ppm))
        hidden = gauge.level(gauge.soc_ppm, self._offset_ppm)
        needed = (self._known_uv() if hidden else spread_uv) > 1000 * config["balance.stop_mv"]
        if equalizer.flowing and self.state == DOSING:
            floored = high_uv < 1000 * config["balance.min_cell_mv"]
            if needed and (not floored or self._protection.fault("cell_high")):
                self._needless_ms = 0
            if self._needless_ms < _LINGER_MS:
                return
        if not self._above_floor(high_uv, gauge.common_error_uv):
            return
        # Half a mV of slack, so that a spread of just `start_mv` starts.
        if needed and (self.state != IDLE or spread_uv + 500 > 1000 * config["balance.start_mv"]):
            self._throttle.reset()
            equalizer.wanted[0], self._needless_ms = 1000, 0
            self.chosen()
            self._engage(DOSING)
        else:
            self._rest(IDLE, "flat_curve" if hidden else "even", spread_uv)

    def _known_uv(self) -> int:
        """The spread if the cells on a plateau count as equal."""
        model, soc_ppm, level_ppm = self.gauge.model, self.gauge.soc_ppm, self._offset_ppm
        for i in range(len(soc_ppm)):
            level_ppm[i] += soc_ppm[i]
        return model.ocv_uv(max(level_ppm)) - model.ocv_uv(min(level_ppm))

    def _drive(self, permille: int) -> int:
        equalizer = self._equalizer
        if equalizer.flowing:
            if equalizer.engaged and not permille:
                permille = self._throttle.allowed_permille()  # only a limit stops it, not a pause
        elif permille and not self.override and not self._spend_start():
            permille = 0
        return super()._drive(permille)

    def _spend_start(self) -> bool:
        cost_ms = _DAY_MS // self._config["sensor.starts_per_day"]
        wait_ms = max(_OFF_MS - self._off_ms, cost_ms - self._credit_ms)
        if wait_ms > 0:
            self._equalizer.refusal.set("switch_wear", 0, wait_ms // 1000, 0)
            return False
        self._equalizer.refusal.cause = ""
        self._credit_ms -= cost_ms
        self._idle_ms = 0
        return True

    def _recount(self, reviewed: bool = False) -> None:
        """Count what the unit says that it does."""
        self.gauge.catch_up()
        fill(self.gauge.cell_ma, 0)
        self.gauge.cell_ma[self._unit.cell] = self._unit.cell_ma

    def halt(self) -> None:
        # Before a save, nothing is blocked. The unit can look after itself for that long.
        if self._interlock.blocked & BALANCE:
            super().halt()
            self._unit.stop_now()
