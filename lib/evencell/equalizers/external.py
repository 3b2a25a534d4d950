"""Any balancer that runs by itself while `enable` is on."""

from ..integers import clamp, scale
from .families.free_running import FreeRunning

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config


class External(FreeRunning):
    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        super().__init__(hal, config, readings, gauge)
        self._enable = hal.output("enable")

    def cell_currents(self, cell_ma: "list[int]") -> None:
        """Assume that the balancer draws each cell towards the mean, as the settings describe."""
        config, cells = self.config, self.cells
        pack_mv = self.span_mv(0, cells)
        max_ma, direction = config["equalizer.current_ma"], config["equalizer.direction"]
        low_ma = 0 if direction == "bottom" else -max_ma
        high_ma = 0 if direction == "top" else max_ma
        pct, pack_ma = config["equalizer.efficiency_pct"], 0
        for i in range(cells):
            below = clamp(pack_mv - cells * self.span_mv(i, i + 1), -1000 * cells, 1000 * cells)
            ma = scale(config["equalizer.path_ma_per_v"], below, 1000) // cells
            cell_ma[i] = ma = clamp(ma or (below > 0), low_ma, high_ma)
            pack_ma -= ma * 100 // pct if ma > 0 else ma * pct // 100
        for i in range(cells):
            cell_ma[i] += pack_ma // cells

    def switch(self, on: bool) -> None:
        self._enable.set(1 if on else 0)
