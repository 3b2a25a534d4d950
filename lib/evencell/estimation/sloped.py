"""The gauge for cells whose voltage tells their charge all along the curve.

A measurement gives a range for each cell's charge, whose width is the possible error of the cell
model at that time. Counting the current gives a second range, whose width comes from the unknown
capacity and slope. The estimate is the middle of their overlap. So the voltages of a rested pack are
trusted, and the voltage drop of a loaded or relaxing cell is not mistaken for charge, however often
it is measured. As the model is learned, the first range narrows and the voltage counts sooner.
"""

from ..integers import clamp
from .dose_response import DoseResponse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cells.model import CellModel
    from ..sensors.readings import Readings
    from ..settings.check import Config

_SIGMAS = 2  # a bound is this many standard deviations
_CAPACITY_PCT = 15  # how far one cell's capacity and slope may be from the others'
_LESSONS_PER_TICK = 4
_MAX_DOSE_PCT = 40
_MAX_DISTRUST = 16


class SlopedGauge(DoseResponse):
    def __init__(self, config: "Config", model: "CellModel", readings: "Readings") -> None:
        super().__init__(config, model, readings)
        cells = len(self.soc_ppm)
        self._distrust = 1  # a factor on the assumed difference between the cells' relaxations
        self._drift_ppm = [0] * cells  # error of `soc_ppm` at the last measurement
        self._trust_voltage = bytearray(cells)  # 1 where the model's error is below the noise

    def learn(self) -> bool:
        lessons, quiet = 0, self.common_error_uv < self.noise_uv
        for i in range(self._next_cell, len(self.soc_ppm)):
            if lessons == _LESSONS_PER_TICK:
                self._next_cell = i
                return False
            uv = self._unloaded_uv(i) if quiet else 0
            if self._teach(i, uv):
                lessons += 1
        self._next_cell = 0
        return True

    def _judge_cell(self, i: int, load_error_uv: int) -> int:
        learning, pairs_uv, error_uv = self.learning, self.relaxation.cell_uv[i], 0
        if self.relaxation_uv[i] or pairs_uv[-1]:
            # One cell differs from the others, though little while all follow the first guess.
            own_pct = self._config["balance.model_error_pct"] * self._distrust
            error_uv = (
                learning.size_uv(pairs_uv) // (500 if learning.guess_stands else 100) * own_pct
            )
            error_uv += _SIGMAS * learning.error_uv(pairs_uv)
            self.relax_error_uv = max(self.relax_error_uv, error_uv)
        error_uv += load_error_uv
        self._trust_voltage[i] = 1 if error_uv <= self.noise_uv else 0
        return error_uv

    def _common_shift_ppm(self) -> int:
        """What the pack current has done, which moves all cells alike. Precise cells count most."""
        shift = weights = 0
        for i in range(len(self.soc_ppm)):
            weight = 1 + (100_000 // (self.error_ppm[i] + 1000)) ** 2 // 2
            shift += clamp(self.measured_ppm[i] - self.soc_ppm[i] >> 6, -2000, 2000) * weight
            weights += weight
        return shift // weights << 6

    def _correct(self) -> None:
        """Set each cell to the middle of the overlap of its counted and measured ranges."""
        soc_ppm, shift_ppm, dose_pct = self.soc_ppm, self._common_shift_ppm(), _CAPACITY_PCT
        distrust = 1 if self.rested else self._distrust
        if any(self.dosed_ppm):
            dose_pct = min(_MAX_DOSE_PCT, dose_pct + _SIGMAS * self.learning.slope_error_pct())
        for i in range(len(soc_ppm)):
            measured_ppm, error_ppm = self.measured_ppm[i], self.error_ppm[i]
            ppm = soc_ppm[i] + shift_ppm if self.known else measured_ppm
            drift_ppm = self._drift_ppm[i] + abs(self.dosed_ppm[i]) // 10 * dose_pct // 10
            low_ppm = max(ppm - drift_ppm, measured_ppm - error_ppm)
            high_ppm = min(ppm + drift_ppm, measured_ppm + error_ppm)
            if low_ppm <= high_ppm:
                drift_ppm = (high_ppm - low_ppm) >> 1
                ppm = low_ppm + drift_ppm
            elif self._trust_voltage[i]:
                ppm, drift_ppm = measured_ppm, error_ppm
            else:
                if abs(self.relaxation_uv[i]) > 2 * self.noise_uv:
                    distrust = min(_MAX_DISTRUST, 2 * self._distrust)
                ppm = self._settle_dispute(i, ppm)
            self._drift_ppm[i] = drift_ppm
            soc_ppm[i] = (ppm + measured_ppm) >> 1 if self._trust_voltage[i] else ppm
        self._distrust = distrust

    def _settle_dispute(self, i: int, counted_ppm: int) -> int:
        """The charge of a cell whose modelled voltage rules out its count.

        A wrong model could call for more of the same dose for ever. So only the reading itself can
        show that a dose did less than was counted: a drained cell holds at least what it reads.
        """
        measured_ppm, error_ppm = self.measured_ppm[i], self.error_ppm[i]
        ppm = clamp(counted_ppm, measured_ppm - error_ppm, measured_ppm + error_ppm)
        read_ppm = self.model.soc_ppm(self._unloaded_uv(i))
        if self.relaxation_uv[i] < 0:
            return min(ppm, max(counted_ppm, read_ppm))
        return max(ppm, min(counted_ppm, read_ppm))
