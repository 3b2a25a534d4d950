"""A one-way stage from each cell to all above it; the top cell's feeds all below.

Signals: `enable`, `reference` and `stage1`....
"""

from .families.concurrent_links import ConcurrentLinks
from .families.current_loop import CurrentLoop
from .families.inductor_stage import InductorStage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config


class BuckBoost(CurrentLoop, ConcurrentLinks):
    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        cells = config["pack.cells"]
        stages = [(i, i + 1, i + 1, cells) for i in range(cells - 1)]
        ConcurrentLinks.__init__(
            self, hal, config, readings, gauge, stages + [(cells - 1, cells, 0, cells - 1)]
        )
        self.claim(self, "stage", "")
        self._stage = InductorStage(self, self.config["equalizer.inductor_mohm"])
        self._share = [0] * cells  # what each taker gets of what the giver loses, in 2048ths

    def convert(self, transfer: int, level: int) -> None:
        self._stage.currents(transfer, level)

    def plan(self, charge: "list[int]", band: int) -> None:
        """Every stage has least to do when the band is as high as the low cells can be raised."""
        self.normalize(charge)
        width = band >> self.shift
        for i in range(self.cells):
            self.currents(i, 1000)
            self._share[i] = min(2048, 2048 * self.b_ma // max(1, -self.a_ma))
        low, high = 0, self.above[0]
        while high - low > 8:
            level = (low + high) >> 1
            if self._pour(level, width):
                low = level
            else:
                high = level
        self._pour(low, width)
        for i in range(self.cells - 1):
            self.need[i] += self.need[i] * self._share[i] >> 11
        for i in range(self.cells):
            self.need[i] <<= self.shift
        self.admit(band >> 5)

    def _pour(self, bottom: int, width: int) -> bool:
        """Pass each cell's excess up the pack. False if a cell stays below the band.

        What the top cell returns lifts all others alike, so the band is taken to rise with it.
        """
        i = 0
        for above in self.above:
            if above < bottom:
                return False
            self.need[i] = excess = max(0, above - bottom - width)
            bottom -= excess * self._share[i] >> 11
            i += 1
        return True

    def published(self, cell_mv: "list[int]", stop_mv: int) -> None:
        """Each cell above the mean gives."""
        for i in range(self.cells):
            self.need[i] = max(0, cell_mv[i] * self.cells - self.tap_mv[self.cells])
        self.admit(stop_mv)
