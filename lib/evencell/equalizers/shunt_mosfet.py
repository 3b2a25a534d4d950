"""A MOSFET across each cell. A hardware loop drives its gate to regulate the current.

Signals: `enable`, `reference` and `shunt1`....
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


class ShuntMosfet(CurrentLoop, PerCell):
    feeds = False

    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        PerCell.__init__(self, hal, config, readings, gauge, False)
        self.claim(self, "shunt", "")
        self._path_mohm = int(self.config["equalizer.path_mohm"])

    def pick(self, slack: int) -> None:
        config, need = self.config, self.need
        self.channels = config.get("equalizer.channels", self.cells)
        room = 1000 * self.cells  # the most that all levels may add up to
        if "equalizer.heat_mw" in config:
            ma, heat_mw = config["equalizer.current_ma"], config["equalizer.heat_mw"]
            mv = self.readings.high_mv + 10
            if self.readings.pack_ma > self.model.rest_ma:
                mv = max(mv, config["limits.cell_high_mv"])
            each_mw = max(1, mv) * ma // 1000 + 1
            room = min(room, scale(min(heat_mw, self.cells * each_mw), 1000, each_mw))
            # One more channel would use all the heat allowed, but slow the cell with the largest
            # need. Add it only if the total need, rather than that cell, sets the time.
            whole = room // 1000
            more = sum(need) > whole * max(need)
            self.channels = min(self.channels, whole + 1 if more else whole)
            if room < self.min_permille:
                self.channels = 0
                self.refusal.set("equalizer_heat", 0, each_mw // 10, heat_mw)
        PerCell.pick(self, slack)
        level = min(1000, room // max(1, self.cells - self.wanted.count(0)))
        for i in range(self.cells):
            if self.wanted[i]:
                self.wanted[i] = level

    def currents(self, transfer: int, level: int) -> None:
        max_ma = 1000 * max(0, self.group_mv(transfer, 0)) // self._path_mohm
        self.a_ma = -min(max_ma, self.config["equalizer.current_ma"] * level // 1000)
