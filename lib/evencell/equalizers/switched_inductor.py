"""A buck-boost stage between each two neighbours.

Signals: `enable`, `reference`, and `up1`... and `down1`..., which run a stage one way or the other.
"""

from .families.current_loop import CurrentLoop
from .families.inductor_stage import InductorStage
from .families.neighbour_links import NeighbourLinks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config


class SwitchedInductor(CurrentLoop, NeighbourLinks):
    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        NeighbourLinks.__init__(self, hal, config, readings, gauge)
        self.claim(self, "up", "down")
        self._stage = InductorStage(self, self.config["equalizer.inductor_mohm"])

    def convert(self, transfer: int, level: int) -> None:
        self._stage.currents(transfer, level)
