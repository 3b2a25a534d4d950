"""A balancer that draws each cell towards the mean while `enable` is on."""

from .base import Circuit
from .common.isolated_converter import exchange


class External(Circuit):
    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        if not self.wires.conducts("enable"):
            return None
        most_a, direction = self.rating("current_ma"), self.parts["direction"]
        low_a = 0.0 if direction == "bottom" else -most_a
        high_a = 0.0 if direction == "top" else most_a
        own_ohm, mean_v = 1000 / self.parts["cell_ma_per_v"], sum(volts) / self.cells
        asked_a = {}
        for i in range(self.cells):
            cell_v, ohm = self.source(volts, ohms, i, i + 1)
            asked_a[i] = min(high_a, max(low_a, (mean_v - cell_v) / (own_ohm + ohm)))
        return exchange(self, volts, ohms, asked_a)
