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
    efficient_when_slow = True

    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        Matrix.__init__(self, hal, config, readings, gauge)
        self.claim(self, "give", "take")
        # There is a switch at each end of the inductor, and a stage counts one.
        mohm = config["equalizer.inductor_mohm"] + config["equalizer.mosfet_mohm"]
        self._stage = InductorStage(self, mohm)

    def route(self, closed: bytearray) -> None:
        Matrix.route(self, closed)

    def pair_currents(self, level: int) -> None:
        self._stage.currents(self.cells, level)

    def plan(self, charge: "list[int]", band: int) -> None:
        """Choose the giving and the taking run of cells.

        Every cell of a run carries the whole current, however long the run is. So the time depends
        only on the differences between the needs of neighbouring cells.
        """
        # Work out the losses from a sample transfer, from the first cell to the second.
        for edge in range(4):
            self.groups[self.pair + edge] = (edge + 1) >> 1
        self.pair_currents(1000)
        loss_ratio = 128 * (self.a_ma + self.b_ma) // min(-1, self.a_ma - self.b_ma)
        # Bisect for the band at which the cells above it just supply those below, and the losses.
        low, high = min(charge) - band, max(charge)
        while high - low > 1 + (band >> 5):
            level = (low + high) >> 1
            if self._surplus(charge, level, band, loss_ratio) > 0:
                low = level
            else:
                high = level
        self._surplus(charge, low, band, loss_ratio)
        self._mark_run(1, band >> 5)
        self._mark_run(-1, band >> 5)

    def _surplus(self, charge: "list[int]", bottom: int, band: int, loss_ratio: int) -> int:
        """Set `need`, as equal between neighbours as the band allows. Return the surplus."""
        need = total = steps = i = 0
        for ppm in charge:
            most = ppm - bottom
            step = most - need if need > most else max(0, most - band - need)
            self.need[i] = need = need + step
            total += need
            steps += abs(step)
            i += 1
        return total - (steps + abs(need) >> 8) * loss_ratio

    def _mark_run(self, sign: int, slack: int) -> None:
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
