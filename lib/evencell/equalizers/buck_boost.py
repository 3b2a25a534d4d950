"""A one-way stage from each cell to all cells above it. The top cell's stage feeds all below it.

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
        # What each receiving cell gets of what the giver loses, in 2048ths.
        self._share = [0] * cells

    def convert(self, transfer: int, level: int) -> None:
        self._stage.currents(transfer, level)

    def plan(self, charge: "list[int]", band: int) -> None:
        """Bisect for the highest band that the low cells can reach, which needs the least work."""
        self.normalize(charge)
        width = band >> self.shift
        for i in range(self.cells):
            self.currents(i, 1000)
            self._share[i] = min(2048, 2048 * self.b_ma // max(1, -self.a_ma))
        low, high = 0, self.above[0]
        while high - low > 8:
            level = (low + high) >> 1
            if self._pass_excess_up(level, width):
                low = level
            else:
                high = level
        self._pass_excess_up(low, width)
        for i in range(self.cells - 1):
            self.need[i] += self.need[i] * self._share[i] >> 11
        for i in range(self.cells):
            self.need[i] <<= self.shift
        self.select_links(band >> 5)

    def _pass_excess_up(self, bottom: int, width: int) -> bool:
        """Set `need` by passing each cell's excess up the pack. False if a cell stays too low.

        The top cell's stage raises all other cells equally, so it is left out: the band rises with
        them.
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
        self.select_links(stop_mv)
