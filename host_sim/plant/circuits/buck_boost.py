"""A one-way stage from each cell to all above it, and from the top cell to all below."""

from typing import TYPE_CHECKING

from .looped import Stages

if TYPE_CHECKING:
    from ..plant import Plant


class Model(Stages):
    def __init__(self, plant: "Plant") -> None:
        top = plant.cells.count - 1
        links = [((i, i + 1), (i + 1, top + 1) if i < top else (0, top)) for i in range(top + 1)]
        super().__init__(plant, ["stage"], links)
