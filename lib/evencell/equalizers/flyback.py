"""A flyback converter between the pack and each cell, or one that is switched between cells.

Signals: `enable`, `reference`, `drain1`... (top balancing) and `feed1`... (bottom balancing).
"""

from ..integers import scale
from .families.current_loop import CurrentLoop
from .families.per_cell import PerCell

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config


class Flyback(CurrentLoop, PerCell):
    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        PerCell.__init__(self, hal, config, readings, gauge, True)
        direction = self.config["equalizer.direction"]
        self.channels = min(self.cells, self.config["equalizer.channels"])
        self.drains, self.fills = direction != "bottom", direction != "top"
        self.claim(self, "drain" if self.drains else "", "feed" if self.fills else "")

    def plan(self, charge: "list[int]", band: int) -> None:
        if self.fills:
            PerCell.plan(self, charge, band)
            return
        top = min(charge) + band
        for i in range(self.cells):
            self.need[i] = max(0, charge[i] - top)
        self.pick(band >> 4)

    def published(self, cell_mv: "list[int]", stop_mv: int) -> None:
        """Serve the cells furthest from the mean, each towards it."""
        cells = self.cells
        for i in range(cells):
            off = cell_mv[i] * cells - self.tap_mv[cells]
            self.need[i] = off if (self.drains if off > 0 else self.fills) else 0
        self.pick(stop_mv)

    def currents(self, transfer: int, level: int) -> None:
        pct = self.config["equalizer.efficiency_pct"]
        self.a_ma = -self.config["equalizer.current_ma"] * level // 1000
        ma = -self.a_ma * max(0, self.group_mv(transfer, 0)) // max(1, self.tap_mv[self.cells])
        self.b_ma = scale(ma, pct, 100) if level > 0 else scale(ma, 100, pct)
