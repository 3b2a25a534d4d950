"""The gauge for cells whose curve has a plateau, as LFP's has.

On the plateau a millivolt is worth points of charge, so no voltage can rank two cells. Above it the
curve is so steep that a dose disturbs the voltage far more than a model can predict, and teaches
nothing about the rest of the curve. So the disturbance is not modelled away. It only opens a range,
on one side of the reading, in which the count is trusted.
"""

from ..integers import LONG_MS, clamp, scale
from .gauge import Gauge
from .relaxation import MIDDLE, PAIRS

_RELAXATION_TIMES = 2  # the most that a cell relaxes, against the model
# Until a dose has spread into the electrodes, a cell reads as if it had run for longer. Each of the
# three quickest RC pairs stands for this much.
_LAG_MS = 30_000


class PlateauGauge(Gauge):
    def _edge_uv(self, side: int) -> int:
        """The plateau's upper (side 1) or lower end, for readings with the present error."""
        config = self._config
        uv: int = config["pack.plateau_high_uv"] if side > 0 else config["pack.plateau_low_uv"]
        return uv + side * self.common_error_uv

    def _judge_cell(self, i: int, load_error_uv: int) -> int:
        model, uv = self.model, self._unloaded_uv(i)
        # A cell that was drained holds at least what it reads, and one that was fed at most.
        low_ppm = self._bound_ppm(i, uv - load_error_uv, -1)
        high_ppm = self._bound_ppm(i, uv + load_error_uv, 1)
        error_uv = model.ocv_uv(high_ppm) - model.ocv_uv(low_ppm) - load_error_uv
        self.relax_error_uv = max(self.relax_error_uv, error_uv - load_error_uv)
        ppm = model.soc_ppm(uv)
        if self._edge_uv(-1) <= uv <= self._edge_uv(1):
            error_uv += self._config["pack.plateau_error_uv"] + self.common_error_uv
        elif self.known:
            ppm = clamp(self.soc_ppm[i] + self.pack_ppm, low_ppm, high_ppm)
        self.soc_ppm[i] = ppm
        return error_uv

    def _bound_ppm(self, i: int, uv: int, side: int) -> int:
        """The most (side 1) or least charge that cell `i` can hold, if it reads `uv`."""
        model, pairs_uv, recent_uv = self.model, self.relaxation.cell_uv[i], 0
        for k in range(PAIRS):
            pair_uv = max(0, -side * pairs_uv[k])
            uv += side * _RELAXATION_TIMES * ((pair_uv >> 4) * self.learning.weights[k] >> 8)
            if k <= MIDDLE:
                recent_uv += pair_uv
        recent_ma = scale(recent_uv, 100, model.unit_uohm // 10 + 1)
        lag_ppm = scale(recent_ma, _LAG_MS >> 8, (model.uc_per_ppm >> 8) + 1)
        return model.soc_ppm(uv) + side * lag_ppm

    def level(self, soc_ppm: "list[int]", offset_ppm: "list[int]") -> bool:
        """Put the cells on the plateau at its end that is nearest to the other cells.

        Then only charge that is known to differ is moved.
        """
        least_ppm, most_ppm = self.model.soc_ppm(self._edge_uv(1)), LONG_MS
        if max(soc_ppm) <= least_ppm:
            least_ppm, most_ppm = -LONG_MS, self.model.soc_ppm(self._edge_uv(-1))
        for i in range(len(soc_ppm)):
            offset_ppm[i] = clamp(soc_ppm[i], least_ppm, most_ppm) - soc_ppm[i]
        return any(offset_ppm)
