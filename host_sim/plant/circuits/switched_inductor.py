"""A buck-boost stage between each two neighbours."""

from ..pack import Pack
from .common.current_loops import LinkConverters


class SwitchedInductor(LinkConverters):
    def __init__(self, pack: Pack) -> None:
        links = [((k, k + 1), (k + 1, k + 2)) for k in range(pack.cells.count - 1)]
        super().__init__(pack, ["up", "down"], links)
