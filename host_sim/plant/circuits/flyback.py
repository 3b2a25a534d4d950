"""Flyback converters between cells and the pack. Hardware regulates each cell's mean current."""

from ..pack import Pack
from .base import Mode
from .common.current_loops import CurrentLoopCircuit
from .common.isolated_converter import exchange

_WAYS = {"both": ["drain", "feed"], "top": ["drain"], "bottom": ["feed"]}


class Flyback(CurrentLoopCircuit):
    def __init__(self, pack: Pack) -> None:
        ways = _WAYS[pack.config["equalizer.direction"]]
        super().__init__(pack, ways, pack.cells.count)
        self._full_a = [self.rating("current_ma") * (1 if way == "feed" else -1) for way in ways]
        # A single transformer is switched between the cells.
        self.switches_power = self.parts["channels"] == 1

    def flow(
        self, volts: list[float], ohms: list[float], chosen: list[tuple[int, int]], share: float
    ) -> list[float]:
        asked_a = {i: share * self._full_a[way] for way, i in self.one_way(chosen)}
        if self.switches_power and len(asked_a) > 1:
            self.violation("shorted_cell", min(asked_a) + 1, "two cells are on one winding")
        elif len(asked_a) > self.parts["channels"]:
            self.violation("overheated", None, f"{len(asked_a)} converters are on together")
        return exchange(self, volts, ohms, asked_a)

    def modes(self, volts: list[float], ohms: list[float]) -> list[Mode]:
        return [
            Mode(
                exchange(self, volts, ohms, {i: a}), {i: 1, "channels": 1 / self.parts["channels"]}
            )
            for i in range(self.cells)
            for a in self._full_a
        ]
