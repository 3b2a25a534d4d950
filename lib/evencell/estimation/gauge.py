"""Each cell's charge, as balancing needs it: counted between measurements, corrected by them.

A measurement gives each cell a range, as wide as the cell model may be wrong just then. The count
gives another, as wide as the capacity may be wrong. The estimate is the middle of their overlap.
So a rested pack is taken at its word, and the drop across a loaded or relaxing cell is never
mistaken for charge, however often it is measured.
"""

from ..cells.model import drop_uv, relaxed_uv
from ..integers import FULL_PPM, clamp
from .resistance import Resistance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cells.model import CellModel
    from ..sensors.readings import Readings
    from ..settings.check import Config

_STEP_MS = 1000
_UNTRIED_PCT = 50  # the doubt in the relaxation until some has been seen
_LONGEST_MS = 20_000  # a later tick than this is a fault, with the outputs off


class Gauge:
    def __init__(self, config: "Config", model: "CellModel", readings: "Readings") -> None:
        self._config = config
        self.model = model
        self._readings = readings
        cells = config["pack.cells"]
        self.resistance = Resistance(model, cells)
        self.cell_ma = [0] * cells  # the equalizer's current; call `catch_up` before changing it
        self.soc_ppm = [0] * cells
        self.known = False
        # The last measurement, how far off it may be, and what the count says happened before it.
        self.seen_ppm = [0] * cells
        self.doubt_ppm = [0] * cells
        self.dosed_ppm = [0] * cells
        self.pack_ppm = 0
        self.noise_uv = 0  # how far noise and resolution may put a measured spread out
        self.scatter_uv = 0  # the same for noise alone
        self.unsettled_uv = 0  # the largest doubt left by the equalizer's own current
        self.loaded_uv = 0  # and by the pack current
        self.common_uv = 0  # doubt in the level of all cells together
        self.excited = False  # some cell carries equalizer current or relaxes from it
        self.fast_uv = [0] * cells
        self.slow_uv = [0] * cells
        self._rest_uc = [0] * cells
        self.own_uv = [0] * cells  # the relaxation at the last measurement
        self._misfit_pct = -1  # how far the cells have been seen to relax unlike the model
        self._drift_ppm = [0] * cells  # how far an unknown capacity may have put the count out
        self.pack_fast_uv = self.pack_slow_uv = self._pack_rest_uc = 0
        self._pack_uc = self._behind_ms = 0
        self._sum_mv = [0] * cells
        self._ocv_uv = [0] * cells  # what the last measurement says of each cell at rest
        self._sure = bytearray(cells)  # the model's doubt in that is below the noise
        self._sum_ma = self._samples = 0
        self._probe_mv = self._probe_ma = self._probes = self._sigma_uv = 0

    def advance(self, dt_ms: int) -> None:
        dt_ms = min(dt_ms, _LONGEST_MS)
        pack_ma = self._readings.pack_ma
        while dt_ms:
            part_ms = _STEP_MS - self._behind_ms
            if dt_ms < part_ms:
                part_ms = dt_ms
            self._pack_uc += pack_ma * part_ms
            self._behind_ms += part_ms
            dt_ms -= part_ms
            if self._behind_ms == _STEP_MS:
                self.catch_up()

    def catch_up(self) -> None:
        """Bring the count and the relaxation up to now."""
        dt_ms, model = self._behind_ms, self.model
        if not dt_ms:
            return
        if self._pack_uc or self.pack_slow_uv or self.pack_fast_uv:
            ma = self._pack_uc // dt_ms
            self.pack_fast_uv = relaxed_uv(
                self.pack_fast_uv, drop_uv(ma, model.fast_uohm), dt_ms, model.fast_ms
            )
            self.pack_slow_uv = relaxed_uv(
                self.pack_slow_uv, drop_uv(ma, model.slow_uohm), dt_ms, model.slow_ms
            )
            uc = self._pack_rest_uc + self._pack_uc
            self.pack_ppm = clamp(self.pack_ppm + uc // model.uc_per_ppm, -9_000_000, 9_000_000)
            self._pack_rest_uc = uc % model.uc_per_ppm
        self._pack_uc = self._behind_ms = 0
        if self.excited:
            self._step_cells(dt_ms)

    def _step_cells(self, dt_ms: int) -> None:
        model = self.model
        fast_uv, slow_uv, rest_uc = self.fast_uv, self.slow_uv, self._rest_uc
        fast_ms, slow_ms, uc_per_ppm = model.fast_ms, model.slow_ms, model.uc_per_ppm
        self.excited = False
        i = last_ma = fast_end_uv = slow_end_uv = 0
        for ma in self.cell_ma:
            if ma or slow_uv[i] or fast_uv[i]:
                self.excited = True
                if ma != last_ma:
                    last_ma = ma
                    fast_end_uv = drop_uv(ma, model.fast_uohm)
                    slow_end_uv = drop_uv(ma, model.slow_uohm)
                if fast_uv[i] != fast_end_uv:
                    fast_uv[i] = relaxed_uv(fast_uv[i], fast_end_uv, dt_ms, fast_ms)
                if slow_uv[i] != slow_end_uv:
                    slow_uv[i] = relaxed_uv(slow_uv[i], slow_end_uv, dt_ms, slow_ms)
                if ma:
                    uc = rest_uc[i] + ma * dt_ms
                    rest_uc[i] = uc % uc_per_ppm
                    self.soc_ppm[i] += uc // uc_per_ppm
                    self.dosed_ppm[i] += uc // uc_per_ppm
            i += 1

    def restart(self) -> None:
        """Drop the samples taken so far."""
        self._samples = 0

    def sample(self) -> bool:
        """Add an unloaded scan. True when there are enough to `conclude`."""
        readings, sum_mv = self._readings, self._sum_mv
        kept = 1 if self._samples else 0
        probe_mv = i = 0
        for mv in readings.cell_mv:
            sum_mv[i] = sum_mv[i] * kept + mv
            probe_mv = mv - probe_mv
            i += 1
        if i & 1:
            probe_mv -= readings.sum_mv // i
        if kept and abs(readings.scan_ma - self._probe_ma) < self.model.rest_ma:
            # With alternate signs, what the cells share cancels and their noise remains.
            self._probes = min(32, self._probes + 1)
            sigma_uv = min(100, abs(probe_mv - self._probe_mv)) * 890 * 16 // _root(256 * i)
            self._sigma_uv += (sigma_uv - self._sigma_uv) // self._probes
        self._probe_mv, self._probe_ma = probe_mv, readings.scan_ma
        self._sum_ma = self._sum_ma * kept + readings.scan_ma
        self._samples += 1
        # Enough samples to bring the noise down to a thirtieth of the band.
        root = self._sigma_uv * 30 // self._config["balance.stop_mv"] // 100
        if self._samples < clamp(min(root, 100) ** 2 // 100, 4, 64):
            return False
        self.catch_up()
        return True

    def conclude(self) -> None:
        """Correct the count by the samples, as things stood at the last of them."""
        model, resistance, samples = self.model, self.resistance, self._samples
        error_pct = self._config["balance.model_error_pct"]
        self.scatter_uv = 64 * self._sigma_uv // _root(256 * samples)
        self.noise_uv = max(self._config["sensor.resolution_uv"], self.scatter_uv)
        ma = self._sum_ma // samples
        if abs(ma) < model.rest_ma >> 2:
            ma = 0  # a current sensor's offset
        pack_uv = self.pack_fast_uv + self.pack_slow_uv
        relaxing_uv = abs(self.pack_fast_uv) + abs(self.pack_slow_uv)
        self.common_uv = (relaxing_uv + abs(drop_uv(ma, resistance.mean_uohm))) // 3
        self._unload(ma, pack_uv, relaxing_uv + abs(drop_uv(ma, resistance.mean_uohm)))
        own_pct = max(error_pct // 3, _UNTRIED_PCT if self._misfit_pct < 0 else self._misfit_pct)
        self.unsettled_uv = self.loaded_uv = 0
        shift = weights = 0
        for i in range(len(self.soc_ppm)):
            # An odd cell's extra resistance drifts with its temperature.
            uohm = resistance.error_uohm + abs(resistance.cell_uohm[i] - resistance.mean_uohm) // 3
            loaded_uv = drop_uv(abs(ma), uohm) + relaxing_uv * error_pct // 100
            own_uv = (abs(self.fast_uv[i]) + abs(self.slow_uv[i])) // 10 * own_pct // 10
            self.loaded_uv = max(self.loaded_uv, loaded_uv)
            self.unsettled_uv = max(self.unsettled_uv, own_uv)
            uv, doubt_uv = self._ocv_uv[i], loaded_uv + own_uv + (self.noise_uv >> 1)
            seen_ppm = self.seen_ppm[i] = model.soc_ppm(uv)
            self.doubt_ppm[i] = doubt_ppm = max(
                model.soc_ppm(uv + doubt_uv) - seen_ppm, seen_ppm - model.soc_ppm(uv - doubt_uv)
            )
            self._sure[i] = 1 if loaded_uv + own_uv <= self.noise_uv else 0
            weight = 1 + 200_000 // (doubt_ppm + 1000)
            shift += (seen_ppm - self.soc_ppm[i] >> 6) * weight
            weights += weight
        self._samples = 0
        self._correct(shift // weights << 6)

    def _unload(self, ma: int, pack_uv: int, loaded_uv: int) -> None:
        """Turn the sums into open-circuit uV, and see how well the relaxation was foretold."""
        model, misfit_pct = self.model, -1
        for i in range(len(self.soc_ppm)):
            own_uv = self.fast_uv[i] + self.slow_uv[i]
            uv = self._sum_mv[i] * 1000 // self._samples - drop_uv(ma, self.resistance.cell_uohm[i])
            self._ocv_uv[i] = uv = uv - pack_uv - own_uv
            step_uv, self.own_uv[i] = abs(own_uv - self.own_uv[i]), own_uv
            if step_uv > 3 * self.noise_uv + loaded_uv:
                ppm = self.seen_ppm[i] + self.dosed_ppm[i] + self.pack_ppm
                miss_uv = min(1_000_000, abs(uv - model.ocv_uv(ppm))) - self.noise_uv
                # This much of the dose is typically missed through the cell's capacity alone.
                miss_uv -= abs(model.ocv_uv(ppm) - model.ocv_uv(ppm - self.dosed_ppm[i])) >> 4
                misfit_pct = max(misfit_pct, clamp(150 * miss_uv // step_uv, 0, 300))
        if misfit_pct >= 0:
            self._misfit_pct = max(misfit_pct, self._misfit_pct * 15 >> 4)

    def _correct(self, shift_ppm: int) -> None:
        soc_ppm = self.soc_ppm
        for i in range(len(soc_ppm)):
            # The pack current moves all cells alike, which `shift_ppm` stands for.
            ppm, seen_ppm, doubt_ppm = soc_ppm[i] + shift_ppm, self.seen_ppm[i], self.doubt_ppm[i]
            drift_ppm = self._drift_ppm[i] + abs(self.dosed_ppm[i]) // 8
            low_ppm = clamp(ppm - drift_ppm, seen_ppm - doubt_ppm, seen_ppm + doubt_ppm)
            high_ppm = clamp(ppm + drift_ppm, seen_ppm - doubt_ppm, seen_ppm + doubt_ppm)
            self._drift_ppm[i] = (high_ppm - low_ppm) >> 1
            ppm = low_ppm + self._drift_ppm[i]
            if self._sure[i]:
                ppm = (ppm + seen_ppm) >> 1 if self.known else seen_ppm
            soc_ppm[i] = ppm
        self.known = True

    def mean_soc_ppm(self) -> int:
        """-1 until the first measurement."""
        return clamp(sum(self.soc_ppm) // len(self.soc_ppm), 0, FULL_PPM) if self.known else -1

    def forget_doses(self) -> None:
        self.pack_ppm = 0
        for i in range(len(self.dosed_ppm)):
            self.dosed_ppm[i] = 0


def _root(value: int) -> int:
    root = 64
    for _ in range(4):
        root = (root + value // root) >> 1
    return root
