"""A buck-boost stage between each two neighbours."""

from typing import TYPE_CHECKING

from .looped import Stages

if TYPE_CHECKING:
    from ..plant import Plant


class Model(Stages):
    def __init__(self, plant: "Plant") -> None:
        links = [((k, k + 1), (k + 1, k + 2)) for k in range(plant.cells.count - 1)]
        super().__init__(plant, ["up", "down"], links)
