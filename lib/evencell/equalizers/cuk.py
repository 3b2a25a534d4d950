"""A Cuk converter between each two neighbours. Its loop regulates the larger of its two currents.

Signals: `enable`, `reference`, and `up1`... and `down1`..., which run one up or down the pack.
"""

from ..integers import scale
from .families.current_loop import CurrentLoop
from .families.neighbour_links import NeighbourLinks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config


class Cuk(CurrentLoop, NeighbourLinks):
    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        NeighbourLinks.__init__(self, hal, config, readings, gauge)
        self.claim(self, "up", "down")
        synchronous = config["equalizer.synchronous"]
        self._diode_mv: int = 0 if synchronous else config["equalizer.diode_mv"]
        # A switch carries both inductors' currents for about half the time.
        mohm = config["equalizer.mosfet_mohm"] * (2 if synchronous else 1)
        self._side_mohm = round(
            mohm + config["equalizer.inductor_mohm"] + config["pack.resistance_mohm"]
        )

    def convert(self, transfer: int, level: int) -> None:
        giver = 0 if level > 0 else 1
        out_ma = self.config["equalizer.current_ma"] * abs(level) // 1000
        giver_mv = max(0, self.source_mv(transfer, giver))
        out_ma = min(out_ma, 500 * giver_mv // max(1, self._side_mohm))
        drop_mv = out_ma * self._side_mohm // 1000
        taker_mv = self.source_mv(transfer, 1 - giver) + self._diode_mv + drop_mv
        in_ma = out_ma * (giver_mv - drop_mv) // max(1, taker_mv)
        if in_ma > out_ma:
            in_ma, out_ma = out_ma, scale(out_ma, 1000 * out_ma // in_ma, 1000)
        self.a_ma = in_ma if giver else -out_ma
        self.b_ma = -out_ma if giver else in_ma
