"""A one-way stage from each cell to all above it, and from the top cell to all below."""

from ..pack import Pack
from .common.current_loops import LinkConverters


class BuckBoost(LinkConverters):
    def __init__(self, pack: Pack) -> None:
        top = pack.cells.count - 1
        links = [((i, i + 1), (i + 1, top + 1) if i < top else (0, top)) for i in range(top + 1)]
        super().__init__(pack, ["stage"], links)
