"""A buck-boost stage at each node of a binary tree."""

from ..pack import Pack
from .common.buck_boost_stage import Span, tree_nodes
from .common.current_loops import LinkConverters


class LayeredInductor(LinkConverters):
    def __init__(self, pack: Pack) -> None:
        # Stages are numbered by the cells that they span, fewest first, then up the pack.
        nodes = sorted(tree_nodes(0, pack.cells.count), key=lambda taps: (taps[2] - taps[0], taps))
        super().__init__(pack, ["up", "down"], [((a, b), (b, c)) for a, b, c in nodes])

    def henries(self, first: Span, second: Span) -> float:
        return super().henries(first, second) * (first[1] - first[0])
