"""A buck-boost stage at each node of a binary tree, smallest groups first.

Signals: `enable`, `reference`, and `up1`... and `down1`..., which run a stage one way or the other.
"""

from .families.concurrent_tree import Layers
from .families.current_loop import Looped
from .families.inductor_stage import Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..controller import Controller


class Equalizer(Looped, Layers):
    def __init__(self, controller: "Controller") -> None:
        Layers.__init__(self, controller)
        self.claim(self, "up", "down")
        self._stage = Stage(self, self.config["equalizer.inductor_mohm"], True)

    def convert(self, transfer: int, level: int) -> None:
        self._stage.currents(transfer, level)
