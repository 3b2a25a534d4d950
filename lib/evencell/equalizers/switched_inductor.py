"""A buck-boost stage between each two neighbours.

Signals: `enable`, `reference`, and `up1`... and `down1`..., which run a stage one way or the other.
"""

from .families.current_loop import Looped
from .families.inductor_stage import Stage
from .families.neighbour_links import Chain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..controller import Controller


class Equalizer(Looped, Chain):
    def __init__(self, controller: "Controller") -> None:
        Chain.__init__(self, controller)
        self.claim(self, "up", "down")
        self._stage = Stage(self, self.config["equalizer.inductor_mohm"])

    def convert(self, transfer: int, level: int) -> None:
        self._stage.currents(transfer, level)
