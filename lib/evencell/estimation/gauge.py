"""Each cell's charge, as balancing needs it: counted between measurements, corrected by them.

How a measurement corrects the count depends on the cell's curve: see `sloped` and `plateau`.

Names with `error` are bounds: the true value may be that far off, in either direction.
"""

from ..cells.model import drop_uv
from ..integers import FULL_PPM, clamp, fill, scale
from .count import Count, since
from .learning import ONE, SLOPE, Learning
from .relaxation import TAIL, Relaxation
from .resistance import Resistance
from .scans import Scans

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cells.model import CellModel
    from ..sensors.readings import Readings
    from ..settings.check import Config

_CELLS_A_TICK = 4  # each takes a Pico 2 to 3 ms


class Gauge:
    def __init__(self, config: "Config", model: "CellModel", readings: "Readings") -> None:
        self._config = config
        self.model = model
        cells = config["pack.cells"]
        self.resistance = Resistance(model, cells)
        self.relaxation = Relaxation(model, cells)
        self.learning = Learning(model)
        self.count = Count(config, model, readings, self.relaxation)
        self.scans = Scans(config, readings, model.rest_ma)
        self.cell_ma = self.count.cell_ma
        self.soc_ppm = [0] * cells  # as of the last `catch_up`
        self.known = False
        # For each cell: the charge that the last measurement showed, the error of that measurement,
        # and the relaxation that was allowed for.
        self.measured_ppm = [0] * cells
        self.error_ppm = [0] * cells
        self.relaxation_uv = [0] * cells
        # The charge that the equalizer and the pack current have moved since `forget_doses`.
        self.dosed_ppm = [0] * cells
        self.pack_ppm = 0
        self.noise_uv = 0  # error of a measured spread, from noise and resolution
        self.scatter_uv = 0  # the same, from noise alone
        self.relax_error_uv = 0  # largest error from relaxation after the equalizer's current
        self.load_error_uv = 0  # largest error from the pack current
        self.common_error_uv = 0  # error that is the same for all cells
        self.rested = True  # nothing is left of the doses but charge
        self._marks_ppm = [0] * cells  # the count's totals at the last `catch_up`
        self._pack_mark_ppm = 0
        self._next_cell = 0  # where `learn` or `conclude` goes on in the next tick
        # The measurement under way: the pack current, the relaxation from it, and the size of that.
        self._pack_ma = self._pack_uv = self._pack_size_uv = 0

    def catch_up(self) -> None:
        """Bring the count, and each cell's charge, up to now."""
        count, slope, i = self.count, self.learning.weights[SLOPE], 0
        count.catch_up()
        for total_ppm in count.cell_ppm:
            if total_ppm != self._marks_ppm[i]:
                ppm = since(total_ppm, self._marks_ppm[i])
                self._marks_ppm[i] = total_ppm
                before_ppm = scale(self.dosed_ppm[i], slope, ONE)
                self.dosed_ppm[i] += ppm
                self.soc_ppm[i] += scale(self.dosed_ppm[i], slope, ONE) - before_ppm
            i += 1

    def sample(self) -> bool:
        """Add a scan taken with the equalizer off. True when there are enough."""
        scans, learning, pairs_uv = self.scans, self.learning, self.relaxation.pack_uv
        if not scans.add():
            return False
        self.catch_up()
        self.pack_ppm = since(self.count.pack_ppm, self._pack_mark_ppm)
        self.scatter_uv = scans.scatter_uv()
        self.noise_uv = max(self._config["sensor.resolution_uv"], self.scatter_uv)
        ma = scans.sum_ma // scans.count - self.count.zero_ma
        # A very small current is probably the sensor's offset.
        self._pack_ma = ma = ma if abs(ma) >= self.model.rest_ma >> 2 else 0
        self._pack_uv, self._pack_size_uv = (
            learning.predict_uv(pairs_uv),
            learning.size_uv(pairs_uv),
        )
        self.common_error_uv = (
            self._pack_size_uv + abs(drop_uv(ma, self.resistance.mean_uohm))
        ) // 3
        return True

    def _unloaded_uv(self, i: int) -> int:
        """The mean of cell `i`'s samples, without the drop that the pack current causes."""
        uv = self.scans.sum_mv[i] * 1000 // self.scans.count - self._pack_uv
        return uv - drop_uv(self._pack_ma, self.resistance.cell_uohm[i])

    def learn(self) -> bool:
        """Teach the model with the samples, a few cells at a time. True when all are done."""
        return True

    def conclude(self) -> bool:
        """Correct the count with the mean of the samples, a few cells at a time. True when done."""
        model, resistance = self.model, self.resistance
        relaxing_uv = self._pack_size_uv * self._config["balance.model_error_pct"] // 100
        first, cells = self._next_cell, len(self.soc_ppm)
        if not first:
            self.relax_error_uv = self.load_error_uv = 0
            self.rested = True
        for i in range(first, min(cells, first + _CELLS_A_TICK)):
            self._next_cell = (i + 1) % cells
            # A cell whose resistance is unlike the others' has a larger error, since the difference
            # changes with temperature.
            uohm = resistance.error_uohm + abs(resistance.cell_uohm[i] - resistance.mean_uohm) // 3
            load_error_uv = drop_uv(abs(self._pack_ma), uohm) + relaxing_uv
            self.load_error_uv = max(self.load_error_uv, load_error_uv)
            pairs_uv = self.relaxation.cell_uv[i]
            self.relaxation_uv[i] = self.learning.predict_uv(pairs_uv) if any(pairs_uv) else 0
            if abs(pairs_uv[TAIL]) > 2 * self.noise_uv:
                self.rested = False
            uv = self._unloaded_uv(i) - self.relaxation_uv[i]
            self.measured_ppm[i] = measured_ppm = model.soc_ppm(uv)
            error_uv = self._judge_cell(i, load_error_uv) + (self.noise_uv >> 1)
            self.error_ppm[i] = max(
                model.soc_ppm(uv + error_uv) - measured_ppm,
                measured_ppm - model.soc_ppm(uv - error_uv),
            )
        if self._next_cell:
            return False
        self._correct()
        self.scans.count, self.known = 0, True
        return True

    def _judge_cell(self, i: int, load_error_uv: int) -> int:
        """Return the error of cell `i`'s measurement, without noise, and raise `relax_error_uv`."""
        raise NotImplementedError

    def _correct(self) -> None:
        """Set `soc_ppm`, once all cells are judged."""

    def level(self, soc_ppm: "list[int]", offset_ppm: "list[int]") -> bool:
        """Fill in offsets that make equal the cells that cannot be ranked. True if there are any."""
        return False

    def mean_soc_ppm(self) -> int:
        """The mean state of charge of the cells; -1 until the first measurement."""
        return clamp(sum(self.soc_ppm) // len(self.soc_ppm), 0, FULL_PPM) if self.known else -1

    def forget_lessons(self) -> None:
        """Call when the doses did not arrive: they left no relaxation, and taught nothing true."""
        self.learning.forget()
        for pairs_uv in self.relaxation.cell_uv:
            fill(pairs_uv, 0)

    def forget_doses(self) -> None:
        self._pack_mark_ppm = since(self._pack_mark_ppm + self.pack_ppm, 0)
        fill(self.dosed_ppm, 0)
