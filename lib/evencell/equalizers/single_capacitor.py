"""One capacitor, switched between any two cells.

Signals: `give1`... and `take1`..., which put one cell on each of two rails, and `gate_high` and
`gate_low`, which put the capacitor on one rail and then on the other.
"""

from .families.flying_capacitors import within_peak
from .families.matrix import CellPair

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config


class SingleCapacitor(CellPair):
    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        super().__init__(hal, config, readings, gauge)
        self._gates = hal.gates(config["equalizer.dead_ns"])
        names = [side + str(i + 1) for side in ("give", "take") for i in range(self.cells)]
        self.use_selectors(names, 1, config["equalizer.relay_ms"])
        self._path_mohm = int(config["equalizer.path_mohm"])

    def mark_extremes(self, values: "list[int]", band: int, slack: int) -> None:
        super().mark_extremes(values, band, slack)
        if self.join(self.wanted):
            giver = self.groups[self.pair]
            if not within_peak(self, giver, abs(self._gap_mv()), self._path_mohm):
                self.wanted[giver] = self.wanted[self.groups[self.pair + 2]] = 0

    def _gap_mv(self) -> int:
        return self.source_mv(self.cells, 0) - self.source_mv(self.cells, 1)

    def pair_currents(self, level: int) -> None:
        ua = self._gap_mv() * self.config["equalizer.tier_ma_per_v"][0]
        self.b_ma = (ua + 500) // 1000 or 1
        self.a_ma = -self.b_ma

    def switch(self, on: bool) -> None:
        if on:
            self._gates.complementary(self.config["equalizer.frequency_hz"], 500)
        else:
            self._gates.stop()
