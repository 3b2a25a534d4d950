"""A buck-boost stage at each node of a binary tree, smallest groups first.

Signals: `enable`, `reference`, and `up1`... and `down1`..., which run a stage one way or the other.
"""

from .families.concurrent_tree import ConcurrentTree
from .families.current_loop import CurrentLoop
from .families.inductor_stage import InductorStage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config


class LayeredInductor(CurrentLoop, ConcurrentTree):
    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        ConcurrentTree.__init__(self, hal, config, readings, gauge)
        self.claim(self, "up", "down")
        self._stage = InductorStage(self, self.config["equalizer.inductor_mohm"], True)

    def convert(self, transfer: int, level: int) -> None:
        self._stage.currents(transfer, level)
