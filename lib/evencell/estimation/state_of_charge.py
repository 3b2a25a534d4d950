"""State of charge: each cell's charge is counted, and drawn towards what its voltage says.

Readings are averaged over a window, and the cells are then visited a few in each tick. A cell has
an estimate, which a scalar Kalman filter corrects, and two bounds. The bounds drift apart by all
that the count could be wrong, and close in only as far as the voltage allows with the model's
whole error. So a flat curve, or an error that repeats in every reading, never passes for proof.
"""

from ..cells.model import drop_uv
from ..integers import FULL_PPM, clamp, scale
from ..sensors.readings import CURRENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..sensors.readings import Readings
    from ..settings.check import Config
    from .gauge import Gauge


class StateOfCharge:
    def __init__(self, config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        self._config = config
        self._readings = readings
        self._model = gauge.model
        self._gauge = gauge
        self._cells = cells = config["pack.cells"]
        self._rated_mah: int = config["estimator.rated_mah"]
        # A capacitor's voltage is its charge, so it is read often and taken at its word.
        self._patience = 0 if config["pack.chemistry"] == "capacitor" else 20
        self._window_ms = 10_000 if self._patience else 2000
        self._told_ppm: int = config["estimator.initial_ppm"]
        self._curve_uv: int = 1000 * config.get("pack.curve_error_mv", 0)
        self.known = self.unsaved = False
        self.soc_ppm = self.doubt_ppm = FULL_PPM >> 1
        self.usable_mah = self._rated_mah
        self.cell_ppm = [self._told_ppm] * cells  # -1 until known
        # Health writes these two, and hears of each visit: cell, count, voltage's word, its doubt.
        self.capacity_mah = [self._rated_mah] * cells
        self.size_permille = [1000] * cells
        self.on_visit: "Callable[[int, int, int, int], None] | None" = None
        self.unseen_ppm = 0  # what the count may have missed in the last window
        self._low_ppm = [0] * cells
        self._high_ppm = [FULL_PPM] * cells
        self._variance = [0] * cells  # in steps of 128 ppm, squared
        self._own_uc = [0] * cells  # from the equalizer, since the cell's last visit
        # The open window. Counts are in millionths of the rated capacity.
        self._sum_uv = [0] * cells
        self._rest_uc = 0
        self._open()
        # The closed one, whose cells are being visited.
        self._closed_uv = [0] * cells
        self._next = cells
        self._closed = self._moved_ppm = self._drift_ppm = self._late_ppm = self._ma = 0
        self._relaxing_uv = self._load_doubt_uv = self._gap_uv = self._fade = self._skipped = 0
        self._holds_ppm = self._takes_ppm = self._widest_ppm = 0
        self._trend_ppm = self._past_uv = self._owed_ppm = self._saved_ppm = self._topped = 0
        self._usable_permille = 1000
        self._zero_ma = self._quiet = self._quiet_ma = 0
        self._zeroed = False
        self._starting = True

    def _open(self) -> None:
        self._count_ppm = self._open_ms = self._blind_ms = self._samples = self._sampled_ms = 0
        self._sum_ma = self._sum_ppm = self._sum_fast_uv = self._sum_slow_uv = 0

    def tick(self, dt_ms: int, trusted: bool) -> None:
        """`trusted` says that protection has no doubt about the cell readings."""
        readings = self._readings
        stale_ms = self._config["limits.stale_ms"]
        counting = self._config["sensor.has_current"] and readings.age_ms[CURRENT] <= stale_ms
        ppm = 0
        if counting and dt_ms <= stale_ms:
            uc = self._rest_uc + (readings.pack_ma - self._zero_ma) * dt_ms
            ppm = uc // self._model.uc_per_ppm
            self._rest_uc = uc - ppm * self._model.uc_per_ppm
            self._count_ppm += ppm
        else:
            self._blind_ms += dt_ms
        if any(self._gauge.cell_ma):
            own_uc, i = self._own_uc, 0
            for ma in self._gauge.cell_ma:
                own_uc[i] += ma * min(dt_ms, stale_ms)
                i += 1
        if ppm or self._owed_ppm:
            # Corrections are paid slowly, so that the reading does not jump.
            ppm = scale(ppm, 1000, self._usable_permille)
            most_ppm = dt_ms // 20 + (abs(ppm) >> 1)
            paid_ppm = clamp(self._owed_ppm, -most_ppm, most_ppm)
            self._owed_ppm -= paid_ppm
            if self._topped < 6:
                self.soc_ppm = clamp(self.soc_ppm + ppm + paid_ppm, 0, FULL_PPM)

        self._open_ms += dt_ms
        if (
            self._open_ms >= self._sampled_ms
            and readings.fresh
            and readings.undisturbed
            and trusted
        ):
            self._sample()
        due = self._open_ms >= self._window_ms or (self._starting and self._samples)
        if due and self._next == self._cells:
            self._close()
        if self._next < self._cells:
            # The visits take under half of the window, so that most ticks have none.
            visits = 1 + self._cells * min(dt_ms, stale_ms) * 5 // (2 * self._window_ms)
            self._sweep(self._cells if self._starting else visits)

    def _sample(self) -> None:
        readings = self._readings
        if readings.held or readings.unseen & 3:
            return
        gauge, sum_uv, i = self._gauge, self._sum_uv, 0
        kept = 1 if self._samples else 0
        for mv in readings.cell_mv:
            sum_uv[i] = kept * sum_uv[i] + 1000 * mv
            if gauge.excited:
                sum_uv[i] -= gauge.fast_uv[i] + gauge.slow_uv[i]
            i += 1
        self._samples += 1
        self._sampled_ms = self._open_ms + 900
        self._sum_ma += readings.scan_ma
        self._sum_ppm += self._count_ppm
        self._sum_fast_uv += gauge.pack_fast_uv
        self._sum_slow_uv += gauge.pack_slow_uv

    def _close(self) -> None:
        """Work out what all cells share in the window that ends now."""
        config, uc_per_ppm = self._config, self._model.uc_per_ppm
        self._moved_ppm = moved_ppm = self._count_ppm
        self._trend_ppm += (32 * clamp(moved_ppm, -FULL_PPM, FULL_PPM) - self._trend_ppm) // 32
        offset_ma = config["estimator.offset_ma"]
        if self._zeroed:
            # What was taken for the sensor's zero may have been a small load.
            offset_ma = abs(self._zero_ma) + (offset_ma >> 2)
        blind_s = min(500, (self._blind_ms + 500) // 1000)
        self.unseen_ppm = offset_ma * self._window_ms // uc_per_ppm + 1
        self.unseen_ppm += FULL_PPM if self._starting else blind_s * config["estimator.blind_ppm"]
        # A cell's capacity may be out by a twelfth, and a capacitor's by a third.
        sized_ppm = abs(self._trend_ppm) // (12 * 32) if self._patience else abs(moved_ppm) // 3
        self._drift_ppm = self.unseen_ppm + sized_ppm
        self._closed = samples = self._samples
        self._skipped = min(self._skipped + 1, 6)
        self._past_uv -= scale(self._past_uv, 7, max(7, self._model.slow_ms // 1000)) + 1
        self._past_uv = max(0, self._past_uv)
        if samples:
            self._ma = self._sum_ma // samples
            self._late_ppm = moved_ppm - self._sum_ppm // samples
            self._weigh(self._sum_fast_uv // samples, self._sum_slow_uv // samples)
        blind = self._blind_ms or not config["sensor.has_current"]
        if blind:
            self._past_uv = config["estimator.blind_uv"]
            self._quiet = self._quiet_ma = self._topped = 0
        elif samples:
            self._watch_rest()
        elif abs(self._readings.pack_ma) > config["estimator.tail_ma"]:
            self._quiet = self._quiet_ma = self._topped = 0
        self._sum_uv, self._closed_uv = self._closed_uv, self._sum_uv
        self._open()
        self._next = self._widest_ppm = 0
        self._holds_ppm = self._takes_ppm = 9 * FULL_PPM

    def _weigh(self, fast_uv: int, slow_uv: int) -> None:
        """Set the cells' relaxation, and how far the load may put their voltage out."""
        model, resistance, config = self._model, self._gauge.resistance, self._config
        readings = self._readings
        # Cold raises hysteresis and both relaxations with the series resistance, the slow one most.
        # Resistance that cold cannot explain may be in the wiring, and only adds doubt.
        seen_pct = clamp(resistance.mean_uohm * 100 // (model.series_uohm + 1), 70, 800)
        cold_dc = max(20, 270 - readings.coldest_dc) if readings.temp_dc else 20
        pct = min(seen_pct, 100 + cold_dc * 5 // 4)
        slow_pct = max(pct, pct * 17 // 10 - 70)
        self._relaxing_uv = scale(fast_uv, pct, 100) + scale(slow_uv, slow_pct, 100)
        self._gap_uv = config.get("pack.hysteresis_mv", 0) * 10 * clamp(seen_pct, 100, 200)
        # Cells also relax for longer than the model. A trend of 889 is a hundredth of 1C.
        one_c_uv = drop_uv(self._rated_mah, model.fast_uohm + model.slow_uohm)
        uv = scale(one_c_uv, min(abs(self._trend_ppm) // 889, 5000), 100)
        uv = scale(uv + abs(fast_uv) + abs(slow_uv), pct + seen_pct, 500)
        uohm = resistance.mean_uohm // 7 + (resistance.error_uohm >> 2)
        self._load_doubt_uv = uv + drop_uv(abs(self._ma), uohm)
        if self._starting:
            # The load before the start is unknown, but no discharge leaves a cell looking full.
            full = model.soc_ppm(1000 * readings.low_mv) > 970_000
            self._past_uv = 0 if full and abs(self._ma) < 5 * model.rest_ma else one_c_uv
        # A reading repeats the errors of those just before it, so it counts for a share only.
        self._fade = self._patience // self._skipped
        self._skipped = 0

    def _watch_rest(self) -> None:
        """Notice the current sensor's zero, and a finished charge."""
        config, readings, ma = self._config, self._readings, self._ma
        offset_ma, quiet = config["estimator.offset_ma"], self._quiet
        if abs(ma) > offset_ma or abs(ma * quiet - self._quiet_ma) > offset_ma * quiet >> 1:
            self._quiet = self._quiet_ma = 0
        else:
            self._quiet += 1
            self._quiet_ma += ma
            if self._quiet == 12:
                # A steady reading that is much smaller shows the one before to have been a load.
                zero_ma = (self._quiet_ma + 6) // 12
                if 2 * abs(zero_ma) < abs(self._zero_ma) or not self._zeroed:
                    self._zero_ma, self._zeroed = zero_ma, True
                self._quiet = self._quiet_ma = 0
        if abs(ma) > config["estimator.tail_ma"] or readings.high_mv < config["estimator.full_mv"]:
            self._topped = 0
        elif self._topped < 6:
            self._topped += 1
            if self._topped == 6:
                # The count's error is common to all cells, so all move with the full one.
                shift_ppm = max(0, 990_000 - self.cell_ppm[readings.high_cell - 1])
                for i in range(self._cells):
                    self.cell_ppm[i] += shift_ppm
                self._high_ppm[readings.high_cell - 1] = FULL_PPM

    def _sweep(self, visits: int) -> None:
        if self._starting and not self._closed:
            self._next = self._cells
            return
        for i in range(self._next, min(self._cells, self._next + visits)):
            self._visit(i)
            self._next = i + 1
            ppm, size = clamp(self.cell_ppm[i], 0, FULL_PPM), self.size_permille[i]
            self._holds_ppm = min(self._holds_ppm, scale(ppm, size, 1000))
            self._takes_ppm = min(self._takes_ppm, scale(FULL_PPM - ppm, size, 1000))
            self._widest_ppm = max(self._widest_ppm, self.cell_doubt_ppm(i))
        if self._next < self._cells:
            return
        self._usable_permille = usable = max(1, (self._holds_ppm + self._takes_ppm + 999) // 1000)
        self.usable_mah = scale(self._rated_mah, usable, 1000)
        holds_ppm = clamp(self._holds_ppm + self._count_ppm, 0, 1000 * usable)
        owed_ppm = scale(holds_ppm, 1000, usable) - self.soc_ppm
        most_ppm = 30_000 if self._past_uv else 150_000
        if self._starting or not (self._patience and self._config["sensor.has_current"]):
            most_ppm = 0
        self._owed_ppm = clamp(owed_ppm, -most_ppm, most_ppm)
        self.soc_ppm += owed_ppm - self._owed_ppm
        if self._topped == 6:
            self.soc_ppm = FULL_PPM
        doubt_ppm = scale(min(self._widest_ppm, 1000 * usable), 1000, usable) + abs(self._owed_ppm)
        self.doubt_ppm = min(doubt_ppm, max(self.soc_ppm, FULL_PPM - self.soc_ppm))
        if abs(self.cell_ppm[0] - self._saved_ppm) > 20_000:
            self.unsaved = True
        self.known, self._starting = True, False

    def _visit(self, i: int) -> None:
        model, size = self._model, self.size_permille[i]
        own_ppm = self._own_uc[i] // model.uc_per_ppm
        self._own_uc[i] -= own_ppm * model.uc_per_ppm
        step_ppm = scale(self._moved_ppm + own_ppm, 1000, size)
        # The equalizer's current is worked out, not measured.
        drift_ppm = self._drift_ppm + (abs(own_ppm) >> 2)
        ppm = self.cell_ppm[i] + step_ppm
        low_ppm = self._low_ppm[i] + step_ppm - drift_ppm
        high_ppm = self._high_ppm[i] + step_ppm + drift_ppm
        variance = self._variance[i] + (drift_ppm >> 3) + 1
        seen_ppm, doubt_ppm = ppm, FULL_PPM
        if self._closed:
            gauge, gap_uv = self._gauge, self._gap_uv
            uv = self._closed_uv[i] // self._closed - self._relaxing_uv
            uv -= drop_uv(self._ma, gauge.resistance.cell_uohm[i])
            seen_ppm = model.soc_ppm(uv) + self._late_ppm
            # Towards empty, resistance climbs and the voltage is slow to recover.
            tenths = 10 + max(0, 350_000 - seen_ppm) // 10_000 if self._patience else 10
            doubt_uv = self._curve_uv + gap_uv + gauge.noise_uv + self._past_uv
            doubt_uv += self._load_doubt_uv // 10 * tenths + (abs(gauge.slow_uv[i]) >> 1)
            slack_ppm = 500 * tenths + abs(own_ppm) + (abs(self._late_ppm) >> 3)
            least_ppm = model.soc_ppm(uv - doubt_uv) + self._late_ppm - slack_ppm
            most_ppm = model.soc_ppm(uv + doubt_uv) + self._late_ppm + slack_ppm
            doubt_ppm = (most_ppm - least_ppm) >> 1
            noise = min(doubt_ppm >> 7, 4000) ** 2
            astray = not least_ppm <= ppm <= most_ppm
            if self._starting:
                given_ppm = self.cell_ppm[i]
                if given_ppm == -1 or (astray and given_ppm != self._told_ppm):
                    ppm, variance = seen_ppm, noise
                else:
                    variance = 10_000_000 if astray else 25_000  # forty points, or two
                low_ppm, high_ppm = min(ppm, least_ppm), max(ppm, most_ppm)
            else:
                # Hysteresis leaves a range of charges that explain the voltage equally well.
                aim_ppm = seen_ppm
                if gap_uv:
                    aim_ppm = clamp(ppm, model.soc_ppm(uv - gap_uv), model.soc_ppm(uv + gap_uv))
                over = 1 + noise * self._fade // variance
                ppm += (aim_ppm - ppm) // over
                variance -= variance // over
                # An estimate made from doubtful readings soon gives way to newer ones.
                if self._past_uv and 100 * variance > noise:
                    variance += noise // (6 * doubt_uv // self._past_uv)
                if astray:
                    variance += noise // 300
                over = min(over, 1 + self._fade * 3 // 2)
                if astray or least_ppm > low_ppm:
                    low_ppm += (least_ppm - low_ppm) // over
                if astray or most_ppm < high_ppm:
                    high_ppm += (most_ppm - high_ppm) // over
        self._low_ppm[i] = low_ppm = clamp(low_ppm, 0, FULL_PPM)
        self._high_ppm[i] = high_ppm = clamp(high_ppm, low_ppm, FULL_PPM)
        self.cell_ppm[i] = clamp(ppm, low_ppm, high_ppm)
        self._variance[i] = min(variance, 10_000_000)
        if self.on_visit:
            self.on_visit(i, self._moved_ppm + own_ppm, seen_ppm, doubt_ppm)

    def cell_doubt_ppm(self, i: int) -> int:
        """How far `cell_ppm[i]` may be out, counting what has flowed since its last visit."""
        ppm = self.cell_ppm[i]
        return max(self._high_ppm[i] - ppm, ppm - self._low_ppm[i]) + abs(self._count_ppm)

    def forget(self) -> None:
        """Charge has moved unseen. Each estimate stays only if the next voltage allows it."""
        self._starting, self._next, self._topped = True, self._cells, 0
        self._open()

    def status(self) -> str:
        soc_pct, doubt_pct = self.soc_ppm / 10_000, self.doubt_ppm // 10_000 + 1
        return "%.1f +- %d %%, %d mAh usable" % (soc_pct, doubt_pct, self.usable_mah)

    def _mark(self) -> "list[int]":
        return [1, self._rated_mah, self._told_ppm]

    def state(self) -> "list[int]":
        self.unsaved, self._saved_ppm = False, self.cell_ppm[0]
        return self._mark() + self.cell_ppm

    def restore(self, state: "Any") -> None:
        if fits(state, self._mark(), self._cells, FULL_PPM):
            self.cell_ppm[:] = state[3:]
            self._saved_ppm = state[3]


def fits(state: "Any", mark: "list[int]", count: int, high: int) -> bool:
    """Whether a stored `state` is this rig's `mark`, then `count` integers from 0 to `high`."""
    if not isinstance(state, list) or state[: len(mark)] != mark:
        return False
    values = state[len(mark) :]
    return len(values) == count and all(type(v) is int and 0 <= v <= high for v in values)
