"""Circuits that level the whole pack by themselves while they are switched on."""

from .circuit import Circuit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...controller import Controller


class FreeRunning(Circuit):
    """A circuit adds `cell_currents` and `switch`."""

    def __init__(self, controller: "Controller") -> None:
        super().__init__(controller, [(0, controller.config["pack.cells"], 0, 0)])

    def survey(self, cell_mv: "list[int]") -> None:
        super().survey(cell_mv)
        controller = self.controller
        if not controller.balancer.unloaded:
            # It levels the far ends of the tap wires, so only the count shows the cells' own gaps.
            gauge, tap_mv = controller.balancer.gauge, self.tap_mv
            for i in range(self.cells):
                uv = controller.model.ocv_uv(gauge.soc_ppm[i]) + gauge.fast_uv[i] + gauge.slow_uv[i]
                tap_mv[i + 1], self._tap_ma[i + 1] = tap_mv[i] + (uv + 500) // 1000, 0

    def plan(self, charge: "list[int]", band: int) -> None:
        self.need[0] = max(0, max(charge) - min(charge) - band)
        self.wanted[0] = 1000 if self.need[0] else 0

    def cell_currents(self, cell_ma: "list[int]") -> None:
        """Fill in what flows into each cell at the voltages in `tap_mv`."""
        raise NotImplementedError

    def add_up(self, levels: "list[int]", cell_ma: "list[int]") -> int:
        if not levels[0]:
            return super().add_up(levels, cell_ma)
        self.cell_currents(cell_ma)
        return self.dose_ms(self.need[0], max(cell_ma) - min(cell_ma))
