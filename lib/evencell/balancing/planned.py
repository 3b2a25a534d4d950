"""The planner: measure with the equalizer paused, turn voltages into charge, dose, measure."""

from ..integers import LONG_MS
from .balancer import Balancer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..equalizers.families.circuit import Circuit
    from ..estimation.gauge import Gauge
    from ..protection.interlock import Interlock
    from ..sensors.readings import Readings
    from ..settings.check import Config

_REPLAN_MS = 4000
# Dosing ends at _AIM_PCT of the spread that counts as even, and starts again above _AGAIN_PCT.
_AIM_PCT, _AGAIN_PCT = 75, 90


class PlannedBalancer(Balancer):
    def __init__(
        self,
        config: "Config",
        readings: "Readings",
        gauge: "Gauge",
        interlock: "Interlock",
        equalizer: "Circuit",
    ) -> None:
        super().__init__(config, readings, gauge, interlock, equalizer)
        self._model = gauge.model
        self._charge_ppm = self.gauge.soc_ppm
        self._dosing = False
        self._planned_ms = 0
        self._news = False
        self._spread_uv = self._high_uv = self._top_uv = self._measured_uv = 0

    def _survey(self) -> None:
        self.gauge.catch_up()
        soc_ppm = self.gauge.soc_ppm
        self._top_uv = self._high_uv = self._model.ocv_uv(max(soc_ppm))
        self._charge_ppm = ppm = self.align(soc_ppm) if self.align else soc_ppm
        if self.align:
            self._top_uv = self._model.ocv_uv(max(ppm))
        self._spread_uv = self._top_uv - self._model.ocv_uv(min(ppm))

    def measured(self) -> None:
        self._news = True

    def decide(self, dt_ms: int) -> int:
        if self._news:
            self._news = False
            self._survey()
            self._measured_uv = self._spread_uv
            self._judge()
        elif self._dosing and self._equalizer.engaged and not self._measuring:
            if self._equalizer.flowing:
                self._due_ms -= (min(dt_ms, 60_000) * self._permille + 999) // 1000
            self._planned_ms += dt_ms
            if self._due_ms <= 0 or self._planned_ms >= _REPLAN_MS:
                self._survey()
                if self._above_floor(self._high_uv, 0):
                    self._plan()
        if self._dosing and 0 < self._due_ms < 1000:
            return 1000 * self._due_ms // (self._permille or 1000)
        return LONG_MS

    def _judge(self) -> None:
        """Decide, on a new measurement, whether to start, go on, wait or end."""
        gauge, equalizer, spread_uv = self.gauge, self._equalizer, self._spread_uv
        good_uv = self._good_uv()
        if not self._above_floor(self._high_uv, gauge.common_error_uv):
            return
        # Half a mV of slack, so that a spread of just `start_mv` starts.
        self._uneven.set(1000 * self._config["balance.start_mv"] - 499, good_uv)
        if not self.episode:
            self.episode = self._uneven.update(spread_uv, False)
        if not self.episode:
            self._rest(spread_uv)
        elif (self._dosing and equalizer.engaged) or spread_uv > good_uv // 100 * _AGAIN_PCT:
            equalizer.engaged = True
            self._plan()
        elif spread_uv + 4 * gauge.relax_error_uv <= good_uv:
            # A measurement under load is not proof, so the episode stays open until the pack rests.
            self.episode = self._uneven.update(spread_uv + 4 * gauge.load_error_uv, True)
            self._rest(spread_uv)

    def _aim(self, aim_uv: int) -> bool:
        """Choose transfers that would leave this spread. False if none is needed."""
        model, over_uv = self._model, self._spread_uv - aim_uv
        if over_uv <= aim_uv >> 4:
            return False
        # The cells meet somewhere between the lowest and the highest: take the narrowest band.
        band_ppm = LONG_MS
        for step in range(3):
            uv = self._top_uv - aim_uv - step * over_uv // 2
            band_ppm = min(band_ppm, model.soc_ppm(uv + aim_uv) - model.soc_ppm(uv))
        self._equalizer.plan(self._charge_ppm, max(1, band_ppm))
        return any(self._equalizer.wanted)

    def _plan(self) -> None:
        equalizer, good_uv = self._equalizer, self._good_uv()
        equalizer.note_voltages(self._readings.cell_mv)
        # Aim for the band first and for the margin inside it afterwards. The pack is then even as
        # early as possible.
        if not (self._aim(good_uv) or self._aim(good_uv // 100 * _AIM_PCT)):
            refused = equalizer.refusal.cause
            equalizer.clear()
            equalizer.refusal.cause = refused
        self._planned_ms = 0
        self.chosen()
        dosing = any(equalizer.wanted)
        # Capacities are only known roughly, so measure again well before a dose could overshoot.
        if self._dosing and (not dosing or 3 * self._spread_uv < self._measured_uv):
            self._measuring = self._measuring or self._measured_ms > 0
        self._dosing = dosing
