"""Each cell's charge, as balancing needs it: counted between measurements, corrected by them.

A measurement gives a range for each cell's charge, whose width is the possible error of the cell
model at that time. Counting the current gives a second range, whose width comes from the unknown
capacity. The estimate is the middle of their overlap. So the voltages of a rested pack are trusted,
and the voltage drop of a loaded or relaxing cell is never mistaken for charge, however often it is
measured.

Names with `error` are bounds: the true value may be that far off, in either direction.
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
_INITIAL_MISFIT_PCT = 50  # assumed error of the modelled relaxation, until some has been measured
_MAX_TICK_MS = 20_000  # a longer gap between ticks is a fault, which turns the outputs off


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
        # For each cell: the charge at the last measurement, the error of that measurement, and the
        # charge that the equalizer has moved since `forget_doses`.
        self.measured_ppm = [0] * cells
        self.error_ppm = [0] * cells
        self.dosed_ppm = [0] * cells
        self.pack_ppm = 0  # the charge that the pack current has moved in that time
        self.noise_uv = 0  # error of a measured spread, from noise and resolution
        self.scatter_uv = 0  # the same, from noise alone
        self.relax_error_uv = 0  # largest error from relaxation after the equalizer's current
        self.load_error_uv = 0  # largest error from the pack current
        self.common_error_uv = 0  # error that is the same for all cells
        self.excited = False  # some cell carries equalizer current, or still relaxes from it
        # Each cell's two relaxation voltages (RC pairs), from the equalizer's current alone.
        self.fast_uv = [0] * cells
        self.slow_uv = [0] * cells
        self._remainder_uc = [0] * cells  # counted charge that does not yet add up to one ppm
        self.relaxation_uv = [0] * cells  # fast plus slow, at the last measurement
        self._misfit_pct = -1  # how far measured relaxation differs from the model; -1 if unknown
        self._drift_ppm = [0] * cells  # error of the count, since the capacity is uncertain
        # The relaxation from the pack current, which is the same for all cells.
        self.pack_fast_uv = self.pack_slow_uv = self._pack_remainder_uc = 0
        self._pack_uc = self._pending_ms = 0
        self._sum_mv = [0] * cells
        self._ocv_uv = [0] * cells  # each cell's open-circuit voltage at the last measurement
        self._trust_voltage = bytearray(cells)  # 1 where the model's error in it is below the noise
        self._sum_ma = self._samples = 0
        self._alternating_mv = self._last_scan_ma = self._noise_samples = self._sigma_uv = 0

    def advance(self, dt_ms: int) -> None:
        """Count the pack current. The costlier `catch_up` runs once in each `_STEP_MS`."""
        dt_ms = min(dt_ms, _MAX_TICK_MS)
        pack_ma = self._readings.pack_ma
        while dt_ms:
            part_ms = _STEP_MS - self._pending_ms
            if dt_ms < part_ms:
                part_ms = dt_ms
            self._pack_uc += pack_ma * part_ms
            self._pending_ms += part_ms
            dt_ms -= part_ms
            if self._pending_ms == _STEP_MS:
                self.catch_up()

    def catch_up(self) -> None:
        """Bring the count and the relaxation up to now."""
        dt_ms, model = self._pending_ms, self.model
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
            uc = self._pack_remainder_uc + self._pack_uc
            self.pack_ppm = clamp(self.pack_ppm + uc // model.uc_per_ppm, -9_000_000, 9_000_000)
            self._pack_remainder_uc = uc % model.uc_per_ppm
        self._pack_uc = self._pending_ms = 0
        if self.excited:
            self._step_cells(dt_ms)

    def _step_cells(self, dt_ms: int) -> None:
        model = self.model
        fast_uv, slow_uv, remainder_uc = self.fast_uv, self.slow_uv, self._remainder_uc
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
                    uc = remainder_uc[i] + ma * dt_ms
                    remainder_uc[i] = uc % uc_per_ppm
                    self.soc_ppm[i] += uc // uc_per_ppm
                    self.dosed_ppm[i] += uc // uc_per_ppm
            i += 1

    def restart(self) -> None:
        """Drop the samples taken so far."""
        self._samples = 0

    def sample(self) -> bool:
        """Add a scan taken with the equalizer off. True when there are enough to `conclude`."""
        readings, sum_mv = self._readings, self._sum_mv
        accumulate = 1 if self._samples else 0
        alternating_mv = i = 0
        for mv in readings.cell_mv:
            sum_mv[i] = sum_mv[i] * accumulate + mv
            alternating_mv = mv - alternating_mv
            i += 1
        if i & 1:
            alternating_mv -= readings.sum_mv // i
        if accumulate and abs(readings.scan_ma - self._last_scan_ma) < self.model.rest_ma:
            # Estimate the noise. In a sum of the cells with alternating signs, a change that they
            # share cancels, and their noise remains. From one scan to the next, that sum changes on
            # average by sigma * sqrt(cells) / 0.89.
            self._noise_samples = min(32, self._noise_samples + 1)
            change_mv = min(100, abs(alternating_mv - self._alternating_mv))
            sigma_uv = change_mv * 890 * 16 // _integer_sqrt(256 * i)
            self._sigma_uv += (sigma_uv - self._sigma_uv) // self._noise_samples
        self._alternating_mv, self._last_scan_ma = alternating_mv, readings.scan_ma
        self._sum_ma = self._sum_ma * accumulate + readings.scan_ma
        self._samples += 1
        # Averaging n samples divides the noise by sqrt(n). Take enough of them to bring it down to
        # 1/30 of `stop_mv`.
        ratio_tenths = self._sigma_uv * 30 // self._config["balance.stop_mv"] // 100
        if self._samples < clamp(min(ratio_tenths, 100) ** 2 // 100, 4, 64):
            return False
        self.catch_up()
        return True

    def conclude(self) -> None:
        """Correct the counted charge with the mean of the samples, as of the last sample."""
        model, resistance, samples = self.model, self.resistance, self._samples
        error_pct = self._config["balance.model_error_pct"]
        # Four standard deviations of that mean.
        self.scatter_uv = 64 * self._sigma_uv // _integer_sqrt(256 * samples)
        self.noise_uv = max(self._config["sensor.resolution_uv"], self.scatter_uv)
        ma = self._sum_ma // samples
        if abs(ma) < model.rest_ma >> 2:
            ma = 0  # so small a current is probably the sensor's offset
        pack_uv = self.pack_fast_uv + self.pack_slow_uv
        relaxing_uv = abs(self.pack_fast_uv) + abs(self.pack_slow_uv)
        self.common_error_uv = (relaxing_uv + abs(drop_uv(ma, resistance.mean_uohm))) // 3
        self._find_open_circuit(ma, pack_uv, relaxing_uv + abs(drop_uv(ma, resistance.mean_uohm)))
        relax_pct = max(
            error_pct // 3, _INITIAL_MISFIT_PCT if self._misfit_pct < 0 else self._misfit_pct
        )
        self.relax_error_uv = self.load_error_uv = 0
        shift = weights = 0
        for i in range(len(self.soc_ppm)):
            # A cell whose resistance is unlike the others' has a larger error, since the difference
            # changes with temperature.
            uohm = resistance.error_uohm + abs(resistance.cell_uohm[i] - resistance.mean_uohm) // 3
            load_error_uv = drop_uv(abs(ma), uohm) + relaxing_uv * error_pct // 100
            relax_error_uv = (abs(self.fast_uv[i]) + abs(self.slow_uv[i])) // 10 * relax_pct // 10
            self.load_error_uv = max(self.load_error_uv, load_error_uv)
            self.relax_error_uv = max(self.relax_error_uv, relax_error_uv)
            uv, error_uv = self._ocv_uv[i], load_error_uv + relax_error_uv + (self.noise_uv >> 1)
            measured_ppm = self.measured_ppm[i] = model.soc_ppm(uv)
            self.error_ppm[i] = error_ppm = max(
                model.soc_ppm(uv + error_uv) - measured_ppm,
                measured_ppm - model.soc_ppm(uv - error_uv),
            )
            self._trust_voltage[i] = 1 if load_error_uv + relax_error_uv <= self.noise_uv else 0
            # Find the mean gap between measurement and count. Precise cells weigh more.
            weight = 1 + 200_000 // (error_ppm + 1000)
            shift += (measured_ppm - self.soc_ppm[i] >> 6) * weight
            weights += weight
        self._samples = 0
        self._correct(shift // weights << 6)

    def _find_open_circuit(self, ma: int, pack_uv: int, pack_drop_uv: int) -> None:
        """Turn the samples into open-circuit voltages, and check the model's relaxation.

        Where a cell's modelled relaxation has changed clearly since the last measurement, compare
        its voltage with what the count predicts. The mismatch sets `_misfit_pct`.
        """
        model, misfit_pct = self.model, -1
        for i in range(len(self.soc_ppm)):
            relaxation_uv = self.fast_uv[i] + self.slow_uv[i]
            uv = self._sum_mv[i] * 1000 // self._samples - drop_uv(ma, self.resistance.cell_uohm[i])
            self._ocv_uv[i] = uv = uv - pack_uv - relaxation_uv
            step_uv = abs(relaxation_uv - self.relaxation_uv[i])
            self.relaxation_uv[i] = relaxation_uv
            if step_uv > 3 * self.noise_uv + pack_drop_uv:
                ppm = self.measured_ppm[i] + self.dosed_ppm[i] + self.pack_ppm
                miss_uv = min(1_000_000, abs(uv - model.ocv_uv(ppm))) - self.noise_uv
                # Allow 1/16 of the dose: a typical error in the cell's capacity explains that.
                miss_uv -= abs(model.ocv_uv(ppm) - model.ocv_uv(ppm - self.dosed_ppm[i])) >> 4
                misfit_pct = max(misfit_pct, clamp(150 * miss_uv // step_uv, 0, 300))
        if misfit_pct >= 0:
            self._misfit_pct = max(misfit_pct, self._misfit_pct * 15 >> 4)

    def _correct(self, shift_ppm: int) -> None:
        """Set each cell to the middle of the overlap of its counted and measured ranges."""
        soc_ppm = self.soc_ppm
        for i in range(len(soc_ppm)):
            # `shift_ppm` is what the pack current has done, which moves all cells alike.
            ppm = soc_ppm[i] + shift_ppm
            measured_ppm, error_ppm = self.measured_ppm[i], self.error_ppm[i]
            drift_ppm = self._drift_ppm[i] + abs(self.dosed_ppm[i]) // 8
            low_ppm = clamp(ppm - drift_ppm, measured_ppm - error_ppm, measured_ppm + error_ppm)
            high_ppm = clamp(ppm + drift_ppm, measured_ppm - error_ppm, measured_ppm + error_ppm)
            self._drift_ppm[i] = (high_ppm - low_ppm) >> 1
            ppm = low_ppm + self._drift_ppm[i]
            if self._trust_voltage[i]:
                ppm = (ppm + measured_ppm) >> 1 if self.known else measured_ppm
            soc_ppm[i] = ppm
        self.known = True

    def mean_soc_ppm(self) -> int:
        """The mean state of charge of the cells; -1 until the first measurement."""
        return clamp(sum(self.soc_ppm) // len(self.soc_ppm), 0, FULL_PPM) if self.known else -1

    def forget_doses(self) -> None:
        self.pack_ppm = 0
        for i in range(len(self.dosed_ppm)):
            self.dosed_ppm[i] = 0


def _integer_sqrt(value: int) -> int:
    """Newton's method, for values from 256 to about 25,000."""
    root = 64
    for _ in range(4):
        root = (root + value // root) >> 1
    return root
