"""Capacitors between cells up to three apart, all switched by `gate_high` and `gate_low`."""

from ...blocks.sb_switching import peak_current_ma
from ...integers import scale
from .free_running import FreeRunning

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...estimation.gauge import Gauge
    from ...hal import Hal
    from ...sensors.readings import Readings
    from ...settings.check import Config
    from .circuit import Circuit


def within_peak(circuit: "Circuit", cell: int, gap_mv: int, path_mohm: int) -> bool:
    """Whether a capacitor may be switched across this gap. If not, `refusal` says why."""
    # Ignore the cell's own resistance, since it may be lower than the model says.
    peak_ma = peak_current_ma(gap_mv, path_mohm)
    limit_ma: int = circuit.config.get("equalizer.peak_ma", peak_ma)
    if peak_ma > limit_ma:
        circuit.refusal.set("peak_current", cell + 1, peak_ma, limit_ma)
    return peak_ma <= limit_ma


class FlyingCapacitors(FreeRunning):
    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        super().__init__(hal, config, readings, gauge)
        self._gates = hal.gates(self.config["equalizer.dead_ns"])
        self.tier_ma_per_v: "list[int]" = self.config["equalizer.tier_ma_per_v"]
        self.path_mohm = int(self.config["equalizer.path_mohm"])

    def gap_mv(self, cell: int, tier: int) -> int:
        return self.span_mv(cell, cell + 1) - self.span_mv(cell + tier, cell + tier + 1)

    def plan(self, charge: "list[int]", band: int) -> None:
        super().plan(charge, band)
        for tier in range(1, len(self.tier_ma_per_v) + 1):
            for k in range(self.cells - tier):
                if not within_peak(self, k, abs(self.gap_mv(k, tier)), self.path_mohm):
                    self.wanted[0] = 0

    def link_ma_per_v(self, cell: int, tier: int) -> int:
        return self.tier_ma_per_v[tier - 1]

    def cell_currents(self, cell_ma: "list[int]") -> None:
        # `cell_ma` holds uA until the last loop.
        for i in range(self.cells):
            cell_ma[i] = 0
        for tier in range(1, len(self.tier_ma_per_v) + 1):
            for k in range(self.cells - tier):
                ua = self.gap_mv(k, tier) * self.link_ma_per_v(k, tier)
                cell_ma[k] -= ua
                cell_ma[k + tier] += ua
        # Subtract the current that one step of the sensor's resolution could explain. Where the
        # voltages rise evenly along the pack, that is many times the true current, and the progress
        # check would expect too much.
        error_ua = scale(self.config["sensor.resolution_uv"], sum(self.tier_ma_per_v), 1000)
        for i in range(self.cells):
            ma = max(0, abs(cell_ma[i]) - error_ua + 500) // 1000
            cell_ma[i] = ma if cell_ma[i] > 0 else -ma

    def add_up(self, levels: "list[int]", cell_ma: "list[int]") -> int:
        due_ms = super().add_up(levels, cell_ma)
        if levels is self.wanted and levels[0] and not any(cell_ma):
            # Report 1 mA, since the throttle takes zero current to mean that nothing is wanted.
            cell_ma[self.readings.low_cell - 1] = 1
        return due_ms

    def drop_transfers(self, cell: int, push_ma: int) -> bool:
        return False

    def switch(self, on: bool) -> None:
        if on:
            self._gates.complementary(self.config["equalizer.frequency_hz"], 500)
        else:
            self._gates.stop()
