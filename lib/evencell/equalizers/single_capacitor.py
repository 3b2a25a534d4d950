"""One capacitor, switched between any two cells.

Signals: `give1`... and `take1`..., which put one cell on each of two rails, and `gate_high` and
`gate_low`, which put the capacitor on one rail and then on the other.
"""

from .families.flying_capacitors import within_peak
from .families.matrix import Matrix

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..controller import Controller


class Equalizer(Matrix):
    def __init__(self, controller: "Controller") -> None:
        super().__init__(controller)
        config, hal = self.config, controller.hal
        self._gates = hal.gates(config["equalizer.dead_ns"])
        names = [side + str(i + 1) for side in ("give", "take") for i in range(self.cells)]
        self.use_selectors([hal.output(n, True) for n in names], 1, config["equalizer.relay_ms"])
        self._path_mohm = int(config["equalizer.path_mohm"])

    def plan(self, charge: "list[int]", band: int) -> None:
        self.extremes(charge, band, band >> 4)

    def extremes(self, values: "list[int]", band: int, slack: int) -> None:
        super().extremes(values, band, slack)
        if self.join(self.wanted):
            giver = self.groups[self.pair]
            if not within_peak(self, giver, abs(self._gap_mv()), self._path_mohm):
                self.wanted[giver] = self.wanted[self.groups[self.pair + 2]] = 0

    def join(self, levels: "list[int]") -> int:
        level, groups, readings = super().join(levels), self.groups, self.controller.readings
        for side in range(2):
            at = self.pair + 2 * side
            if groups[at + 1] - groups[at] > 1:
                # It cannot span the pack, so a cell driven by hand gets the furthest as partner.
                groups[at + 1] = readings.low_cell if side else readings.high_cell
                groups[at] = groups[at + 1] - 1
        return level

    def _gap_mv(self) -> int:
        return self.source_mv(self.cells, 0) - self.source_mv(self.cells, 1)

    def carry(self, level: int) -> None:
        ua = self._gap_mv() * self.config["equalizer.tier_ma_per_v"][0]
        self.b_ma = (ua + 500) // 1000 or 1
        self.a_ma = -self.b_ma

    def switch(self, on: bool) -> None:
        if on:
            self._gates.complementary(self.config["equalizer.frequency_hz"], 500)
        else:
            self._gates.stop()
