"""A JK active balancer as the `external` equalizer. It is switched through its driver."""

from ..integers import fill
from .families.free_running import FreeRunning

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.jk_balancer import JkBalancer
    from ..sensors.readings import Readings
    from ..settings.check import Config


class JkEqualizer(FreeRunning):
    def __init__(
        self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge", unit: "JkBalancer"
    ) -> None:
        super().__init__(hal, config, readings, gauge)
        self.unit = unit

    def cell_currents(self, cell_ma: "list[int]") -> None:
        """It drains the highest cell and feeds the lowest in turn. Both must bear its full current."""
        fill(cell_ma, 0)
        cell_ma[self.readings.high_cell - 1] = -self.config["equalizer.current_ma"]
        cell_ma[self.readings.low_cell - 1] = self.config["equalizer.current_ma"]

    def switch(self, on: bool) -> None:
        self.unit.switch(1 if on else 0)
