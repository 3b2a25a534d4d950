"""Links between neighbouring cells, through which charge flows only from higher to lower."""

from ...integers import scale
from .circuit import Circuit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...controller import Controller


class Ladder(Circuit):
    """Link k joins cells k and k + 1. A circuit sets `link_ma_per_v`."""

    link_ma_per_v = 0

    def __init__(self, controller: "Controller") -> None:
        cells = controller.config["pack.cells"]
        super().__init__(controller, [(k, k + 1, k + 1, k + 2) for k in range(cells - 1)])

    def gap_mv(self, link: int) -> int:
        tap_mv = self.tap_mv
        return 2 * tap_mv[link + 1] - tap_mv[link] - tap_mv[link + 2]

    def currents(self, transfer: int, level: int) -> None:
        # A link that is wanted has some gap, though it may be too small to read.
        gap_mv = self.gap_mv(transfer)
        flow_ma = (scale(self.link_ma_per_v, abs(gap_mv), 500) + 1) >> 1
        self.b_ma = max(1, flow_ma) * (1 if (gap_mv or level) > 0 else -1)
        self.a_ma = -self.b_ma

    def plan(self, charge: "list[int]", band: int) -> None:
        """Close a link only while it pushes charge the way that the cells below it need."""
        cells, total, below = self.cells, sum(charge), 0
        mean, rest = total // cells, total % cells
        for k in range(cells - 1):
            below += charge[k] - mean
            surplus = below - rest * (k + 1) // cells
            sign = 1 if surplus > 0 else -1
            # Within a quarter of the band at every link, every cell is inside the band.
            size = abs(surplus) - (band >> 2)
            if sign * self.wanted[k] > 0:
                size += band >> 3
            downhill = sign * (charge[k] - charge[k + 1]) > 0 and sign * self.gap_mv(k) >= -2
            self.need[k] = sign * size if size > 0 and downhill else 0
            self.wanted[k] = self.admit(k, sign * 1000 if self.need[k] else 0)

    def published(self, cell_mv: "list[int]", stop_mv: int) -> None:
        self.plan(cell_mv, 0)

    def admit(self, link: int, level: int) -> int:
        """The level that the circuit's own limits leave of the one asked for."""
        return level
