"""A buck-boost stage at each node of a binary tree."""

from typing import TYPE_CHECKING

from .looped import Stages
from .stage import Span, halvings

if TYPE_CHECKING:
    from ..plant import Plant


class Model(Stages):
    def __init__(self, plant: "Plant") -> None:
        # Stages are numbered by the cells that they span, fewest first, then up the pack.
        nodes = sorted(halvings(0, plant.cells.count), key=lambda taps: (taps[2] - taps[0], taps))
        super().__init__(plant, ["up", "down"], [((a, b), (b, c)) for a, b, c in nodes])

    def henries(self, first: Span, second: Span) -> float:
        return super().henries(first, second) * (first[1] - first[0])
