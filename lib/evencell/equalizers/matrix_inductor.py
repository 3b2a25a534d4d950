"""One inductor, switched between any two runs of cells.

Signals: `enable`, `reference`, and `give1`... and `take1`..., which mark the two runs. Logic
closes the switches at each run's ends.
"""

from .families.current_loop import CurrentLoop
from .families.inductor_stage import InductorStage
from .families.matrix import Matrix

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config


class MatrixInductor(CurrentLoop, Matrix):
    eases = True

    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        Matrix.__init__(self, hal, config, readings, gauge)
        self.claim(self, "give", "take")
        # There is a switch at each end of the inductor, and a stage counts one.
        mohm = config["equalizer.inductor_mohm"] + config["equalizer.mosfet_mohm"]
        self._stage = InductorStage(self, mohm)

    def route(self, closed: bytearray) -> None:
        Matrix.route(self, closed)

    def carry(self, level: int) -> None:
        self._stage.currents(self.cells, level)

    def plan(self, charge: "list[int]", band: int) -> None:
        """A run of any length takes the whole current, so only the steps between needs cost time."""
        for edge in range(4):
            self.groups[self.pair + edge] = (edge + 1) >> 1
        self.carry(1000)
        lost = 128 * (self.a_ma + self.b_ma) // min(-1, self.a_ma - self.b_ma)
        # The band lies where the cells above it can just pay for those below and for the losses.
        low, high = min(charge) - band, max(charge)
        while high - low > 1 + (band >> 5):
            level = (low + high) >> 1
            if self._surplus(charge, level, band, lost) > 0:
                low = level
            else:
                high = level
        self._surplus(charge, low, band, lost)
        self._mark(1, band >> 5)
        self._mark(-1, band >> 5)

    def _surplus(self, charge: "list[int]", bottom: int, band: int, lost: int) -> int:
        """Set `need`, with as few steps as the band allows; return the charge that it leaves over."""
        need = total = steps = i = 0
        for ppm in charge:
            most = ppm - bottom
            step = most - need if need > most else max(0, most - band - need)
            self.need[i] = need = need + step
            total += need
            steps += abs(step)
            i += 1
        return total - (steps + abs(need) >> 8) * lost

    def _mark(self, sign: int, slack: int) -> None:
        """Mark the run around the largest need of this sign."""
        need = self.need
        first = end = need.index(max(need) if sign > 0 else min(need))
        while end < self.cells and sign * need[end] > slack:
            end += 1
        while 0 < first < end and sign * need[first - 1] > slack:
            first -= 1
        for i in range(self.cells):
            if first <= i < end:
                self.wanted[i] = 1000 * sign
            elif self.wanted[i] * sign > 0:
                self.wanted[i] = 0
