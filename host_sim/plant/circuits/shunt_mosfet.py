"""A MOSFET across each cell. Its current follows the reference until it is fully on."""

from ..pack import Pack
from .base import Mode
from .common.current_loops import CurrentLoopCircuit


class ShuntMosfet(CurrentLoopCircuit):
    def __init__(self, pack: Pack) -> None:
        super().__init__(pack, ["shunt"], pack.cells.count)
        self._channels_most: int = self.parts.get("channels", self.cells)

    def _drain(
        self, volts: list[float], ohms: list[float], i: int, share: float
    ) -> tuple[float, float]:
        """The amps out of a cell, and the watts in its MOSFET."""
        cell_v, ohm = self.source(volts, ohms, i, i + 1)
        most_a = max(0.0, cell_v) / (ohm + self.parts["path_mohm"] / 1000)
        amps = min(most_a, share * self.rating("current_ma"))
        return amps, amps * (cell_v - amps * ohm)

    def flow(
        self, volts: list[float], ohms: list[float], chosen: list[tuple[int, int]], share: float
    ) -> list[float]:
        amps, heat_w = [0.0] * self.cells, 0.0
        for _, i in chosen:
            drain_a, watts = self._drain(volts, ohms, i, share)
            amps[i] = -drain_a
            heat_w += watts
        if len(chosen) > self._channels_most or heat_w > self.rating("heat_mw") * 1.02:
            self.violation("overheated", None, f"{heat_w:.1f} W in {len(chosen)} MOSFETs")
        return amps

    def modes(self, volts: list[float], ohms: list[float]) -> list[Mode]:
        modes = []
        for i in range(self.cells):
            drain_a, watts = self._drain(volts, ohms, i, 1.0)
            uses = {
                i: 1,
                "channels": 1 / self._channels_most,
                "heat": watts / self.rating("heat_mw"),
            }
            modes.append(Mode([-drain_a * (k == i) for k in range(self.cells)], uses))
        return modes
