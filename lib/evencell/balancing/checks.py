"""Hold each measurement against the count, to find a leak, noise or a useless equalizer."""

from ..blocks.hysteresis import Hysteresis
from ..integers import FULL_PPM, WHOLE, clamp
from ..protection.faults import place

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..protection.protection import Protection
    from ..settings.check import Config

_SELF_DISCHARGE_MS_PER_PPM = 3600  # 0.1 % an hour is let pass
_LASTING_MS = 600_000  # a cell that only sagged has recovered by then
_KNEE_PPM = 200_000
_DOSE_PPM = 20_000  # this much charge is judged at once, lest a stuck reading overfill a cell
_NOISY = place("sensor_noisy")


class Checks:
    def __init__(self, config: "Config", gauge: "Gauge", protection: "Protection") -> None:
        self._config = config
        self._protection = protection
        self._model = gauge.model
        self._gauge = gauge
        cells = len(gauge.soc_ppm)
        self._least_ppm = [0] * cells  # the least charge that a healthy cell could now hold
        self._last_ppm = [0] * cells
        self._from_ppm = [0] * cells
        self._dosed_ppm = [0] * cells
        self._from_own_uv = [0] * cells
        self._doubt_uv = self._pack_ppm = self._judged_ms = 0
        self._noisy = Hysteresis(1, 0)
        self.reset()

    def reset(self) -> None:
        self._begun = False
        self._leaking_ms = 0

    def check(self, dt_ms: int) -> None:
        """Call after each measurement, with the time since the one before."""
        gauge = self._gauge
        self._check_noise()
        if self._begun:
            self._check_leak(dt_ms)
            self._check_progress(dt_ms)
        else:
            for i in range(len(self._least_ppm)):
                self._least_ppm[i] = -FULL_PPM
            self._open_window()
            self._begun = True
        self._last_ppm[WHOLE] = gauge.seen_ppm
        gauge.forget_doses()

    def _check_leak(self, dt_ms: int) -> None:
        gauge, least_ppm = self._gauge, self._least_ppm
        # A quarter of any pack charge is allowed for capacities and curves that differ.
        drift_ppm = gauge.pack_ppm - (abs(gauge.pack_ppm) >> 2)
        drift_ppm -= dt_ms // _SELF_DISCHARGE_MS_PER_PPM + 1
        worst = worst_ppm = total_ppm = 0
        # A cold pack drops far more than the model, which on a plateau looks like any charge.
        common_ppm = self._reach_ppm(5 * gauge.common_uv + gauge.noise_uv)
        for i in range(len(least_ppm)):
            seen_ppm, dosed_ppm = gauge.seen_ppm[i], gauge.dosed_ppm[i]
            if dosed_ppm < 0:
                dosed_ppm += dosed_ppm >> 1
            else:
                # Only charge that was seen to arrive is owed, or a dead equalizer would be a leak.
                dosed_ppm = clamp(seen_ppm - self._last_ppm[i], 0, dosed_ppm >> 1)
            relaxing = abs(gauge.own_uv[i]) > gauge.noise_uv
            doubt_ppm = gauge.doubt_ppm[i] * (4 if relaxing else 1) + common_ppm
            if seen_ppm < _KNEE_PPM and gauge.loaded_uv > gauge.noise_uv:
                least_ppm[i] = -FULL_PPM  # a weak cell drops early there, with no leak
            least_ppm[i] = max(least_ppm[i] + drift_ppm + dosed_ppm, seen_ppm - doubt_ppm)
            lost_ppm = max(0, least_ppm[i] - seen_ppm - doubt_ppm)
            total_ppm += lost_ppm
            if lost_ppm > worst_ppm:
                worst, worst_ppm = i, lost_ppm
        # What all cells lose together is a load that the current sensor missed.
        others_ppm = (total_ppm - worst_ppm) // max(1, len(least_ppm) - 1)
        limit_ppm = self._config["balance.leak_ppm"]
        leaking = worst_ppm - 2 * others_ppm > limit_ppm and len(least_ppm) > 1
        self._leaking_ms = min(_LASTING_MS, self._leaking_ms + dt_ms) if leaking else 0
        if self._leaking_ms == _LASTING_MS:
            self._protection.report("cell_leaking", worst + 1, worst_ppm, limit_ppm)
        elif others_ppm > limit_ppm:
            self.reset()

    def _check_noise(self) -> None:
        # Beyond this, noise alone could start the equalizer.
        noise_uv, limit_uv = self._gauge.scatter_uv, 500 * self._config["balance.start_mv"]
        self._noisy.set(limit_uv + 1, (limit_uv - 1) // 2)
        if self._noisy.update(noise_uv, self._protection.active[_NOISY] is not None):
            self._protection.report("sensor_noisy", 0, noise_uv, limit_uv)
        else:
            self._protection.release("sensor_noisy")

    def _reach_ppm(self, uv: int) -> int:
        """The most charge that so many uV stand for, from either end of the pack inwards."""
        model, seen_ppm = self._model, self._gauge.seen_ppm
        low_ppm, high_ppm = min(seen_ppm), max(seen_ppm)
        return max(
            model.soc_ppm(model.ocv_uv(low_ppm) + uv) - low_ppm,
            high_ppm - model.soc_ppm(model.ocv_uv(high_ppm) - uv),
        )

    def _blur_uv(self) -> int:
        """How far the pack current and noise may have put the last measurement out."""
        gauge = self._gauge
        return gauge.loaded_uv + 3 * gauge.common_uv + (gauge.noise_uv >> 1)

    def _open_window(self) -> None:
        gauge = self._gauge
        self._from_ppm[WHOLE] = gauge.seen_ppm
        self._from_own_uv[WHOLE] = gauge.own_uv
        self._doubt_uv = self._blur_uv()
        self._pack_ppm = self._judged_ms = 0
        for i in range(len(self._dosed_ppm)):
            self._dosed_ppm[i] = 0

    def _moved_ppm(self, i: int, side: int) -> int:
        """The most that a cell can have moved this way, however it relaxes."""
        gauge = self._gauge
        # Relaxation that has grown may not be there at all; one that has faded may be thrice.
        grown_uv = side * (gauge.own_uv[i] - self._from_own_uv[i])
        uv = max(grown_uv, -2 * grown_uv) + self._blur_uv()
        ppm = self._model.soc_ppm(self._model.ocv_uv(gauge.seen_ppm[i]) + side * uv)
        return side * (ppm - self._from_ppm[i] - self._pack_ppm) + (abs(self._pack_ppm) >> 2)

    def _check_progress(self, dt_ms: int) -> None:
        gauge, dosed_ppm = self._gauge, self._dosed_ppm
        for i in range(len(dosed_ppm)):
            dosed_ppm[i] += gauge.dosed_ppm[i]
        self._pack_ppm += gauge.pack_ppm
        most_ppm = max(max(dosed_ppm), -min(dosed_ppm))
        # Unequal capacities under much load would hide the equalizer's work; and a window that
        # began under load proves little.
        if abs(self._pack_ppm) >= 2 * most_ppm or 4 * self._blur_uv() < self._doubt_uv:
            self._open_window()
            return
        self._judged_ms = min(self._judged_ms + dt_ms, 86_400_000)
        if self._judged_ms < self._config["balance.no_progress_ms"] and most_ppm <= _DOSE_PPM:
            return
        blur_ppm = self._reach_ppm(self._doubt_uv)
        if most_ppm < 8 * blur_ppm:
            return
        worst = worst_ppm = 0
        moved_ppm = limit_ppm = 0
        for i in range(len(dosed_ppm)):
            size_ppm = abs(dosed_ppm[i])
            if 2 * size_ppm > most_ppm and size_ppm > worst_ppm:
                ppm = self._moved_ppm(i, 1 if dosed_ppm[i] > 0 else -1)
                # Thin tap wires may leave a fifth of the current, which still gets somewhere.
                least_ppm = min(size_ppm // 5, size_ppm // 16 + 2 * blur_ppm)
                if ppm < least_ppm:
                    worst, worst_ppm = i, size_ppm
                    moved_ppm, limit_ppm = ppm, least_ppm
        if worst_ppm:
            self._protection.report("no_progress", worst + 1, moved_ppm, limit_ppm)
        self._open_window()
