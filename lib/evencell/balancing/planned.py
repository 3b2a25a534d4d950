"""The planner: measure with the equalizer paused, turn voltages into charge, dose, measure."""

from ..integers import LONG_MS, fill
from .balancer import DOSING, IDLE, SETTLING, WATCHING, Balancer
from .pauses import BETWEEN, SAMPLING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..equalizers.families.circuit import Circuit
    from ..estimation.gauge import Gauge
    from ..protection.interlock import Interlock
    from ..sensors.readings import Readings
    from ..settings.check import Config

# A plan is renewed when a dose is complete, and at least this often. A long dose needs less care.
_REPLAN_MS, _LONG_REPLAN_MS, _LONG_DOSE_MS = 4000, 12_000, 900_000
# Dosing ends at _AIM_PCT of the spread that counts as even, and starts again above _AGAIN_PCT.
_AIM_PCT, _AGAIN_PCT = 75, 90
# Pauses come early in a run, so that a wrong cell model is found before much is moved. The runs
# between them double, but stay short while the model is being learned.
_FIRST_RUN_MS, _LEARNING_RUN_MS = 8000, 30_000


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
        self._charge_ppm = [0] * len(gauge.soc_ppm)  # what the plan makes equal
        if config["pack.plateau"]:
            self._offset_ppm = [0] * len(gauge.soc_ppm)  # added to each cell's charge to give that
        self._planned_ms = 0
        self._spread_uv = self._high_uv = self._top_uv = self._measured_uv = self._certain_uv = 0

    def has_work(self) -> bool:
        phase = self._pauses.phase
        return phase > SAMPLING or (phase == BETWEEN and not self.reason and self._plan_is_due())

    def _plan_is_due(self) -> bool:
        if self.state != DOSING or self.override:
            return False
        replan_ms = _LONG_REPLAN_MS if self._due_ms > _LONG_DOSE_MS else _REPLAN_MS
        return self._due_ms <= 0 or self._planned_ms >= replan_ms

    def decide(self, dt_ms: int, measured: bool) -> int:
        if measured:
            self._judge()
        elif self.state == DOSING and self._pauses.phase == BETWEEN:
            # A plan for many cells waits for the next call, which `has_work` asks for.
            ready = not self._config["pack.many_cells"] or self._plan_is_due()
            if self._equalizer.flowing:
                self._due_ms -= (min(dt_ms, 60_000) * self._permille + 999) // 1000
            self._planned_ms += dt_ms
            if ready and self._plan_is_due():
                self._survey()
                if self._above_floor(self._high_uv, 0):
                    self._plan()
        if self.state == DOSING and 0 < self._due_ms < 1000:
            return 1000 * self._due_ms // (self._permille or 1000)
        return LONG_MS

    def _survey(self) -> None:
        self.gauge.catch_up()
        model, soc_ppm, charge_ppm = self._model, self.gauge.soc_ppm, self._charge_ppm
        self._high_uv = model.ocv_uv(max(soc_ppm))
        i = 0
        for ppm in self.align(soc_ppm) if self.align else soc_ppm:
            charge_ppm[i] = ppm + self._offset_ppm[i] if self._config["pack.plateau"] else ppm
            i += 1
        self._top_uv = model.ocv_uv(max(charge_ppm))
        self._spread_uv = self._top_uv - model.ocv_uv(min(charge_ppm))

    def _judge(self) -> None:
        """Decide, on a new measurement, whether to start, go on, wait or end."""
        gauge, good_uv = self.gauge, self._good_uv()
        if self._config["pack.plateau"]:
            fill(self._offset_ppm, 0)
        self._survey()
        if not self._above_floor(self._high_uv, gauge.common_error_uv):
            return
        seen_uv = self._spread_uv
        hidden = self._config["pack.plateau"] and gauge.level(self._charge_ppm, self._offset_ppm)
        if hidden:
            self._survey()
        self._measured_uv = self._spread_uv
        self._certain_uv = self._again_uv(good_uv, hidden)
        self._lengthen_runs()
        # Half a mV of slack, so that a spread of just `start_mv` starts.
        self._uneven.set(1000 * self._config["balance.start_mv"] - 499, good_uv)
        proven = self.state == WATCHING and self._own.cause == "even"
        if proven:
            self._certain_uv += gauge.noise_uv  # so that noise alone does not start it again
        if self.state == IDLE and not self._uneven.update(seen_uv, False):
            state = IDLE
        elif self.state == DOSING or self._spread_uv > self._certain_uv:
            self._plan()
            return
        elif not (hidden or proven) and seen_uv + 2 * gauge.relax_error_uv > good_uv:
            self._engage(SETTLING)
            return
        else:
            # Only a rested pack is proof, so keep watching until then.
            uneven = self._uneven.update(seen_uv + 4 * gauge.load_error_uv, True)
            state = WATCHING if uneven or not gauge.rested else IDLE
        self._rest(state, "flat_curve" if hidden else "even", seen_uv)

    def _lengthen_runs(self) -> None:
        learning = self.gauge.learning
        if self.state != IDLE:
            most_ms = LONG_MS >> 1 if learning.guess_stands else _LEARNING_RUN_MS
            self._run_ms = min(2 * self._run_ms, most_ms)
        elif self._model.unit_uohm:
            self._run_ms = _FIRST_RUN_MS

    def _again_uv(self, good_uv: int, hidden: bool) -> int:
        """The spread that is worth another dose, given how far the measurement may be out."""
        gauge, uv = self.gauge, good_uv // 100 * _AGAIN_PCT
        if not self._config["pack.plateau"]:
            return uv + gauge.relax_error_uv // 3
        # While the pack charges, let the differences grow, so that they go in few, long doses. Once
        # no cell is hidden on the plateau there is no hurry, so wait until a difference is certain.
        return uv + 3 * gauge.common_error_uv + (0 if hidden else gauge.relax_error_uv)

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
        if self.state == IDLE:
            self.gauge.learning.doubt(2)  # the last lessons came at another charge and temperature
        equalizer.note_voltages(self._readings.cell_mv)
        # Aim for the band first and for the margin inside it afterwards. The pack is then even as
        # early as possible.
        if not (self._aim(good_uv) or self._aim(good_uv // 100 * _AIM_PCT)):
            refused = equalizer.refusal.cause
            equalizer.clear()
            equalizer.refusal.cause = refused
        if self._config["pack.plateau"] and self._spread_uv <= self._certain_uv:
            for t in range(len(equalizer.wanted)):
                if equalizer.reverses(t, equalizer.wanted[t]):
                    equalizer.clear()
        self._planned_ms = 0
        self.chosen()
        self._engage(DOSING if any(equalizer.wanted) else SETTLING)
        # Capacities are only known roughly, so measure again well before a dose could overshoot.
        closer = self.state == SETTLING or 3 * self._spread_uv < self._measured_uv
        if closer and self._pauses.measured_ms:
            self._pauses.begin()
