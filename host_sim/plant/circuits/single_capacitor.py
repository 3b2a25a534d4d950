"""One capacitor, switched between two rails that selectors put on any two cells."""

from ..pack import Pack
from .base import GATE_J
from .selectors import Selectors
from .switched_capacitor import SwitchedCapacitor


class SingleCapacitor(SwitchedCapacitor):
    def __init__(self, pack: Pack) -> None:
        super().__init__(pack)
        names = [f"{rail}{i + 1}" for rail in ("give", "take") for i in range(self.cells)]
        self.selectors = Selectors(pack, names)
        self._spans: list[tuple[int, int]] = []

    def _trace_rails(self) -> None:
        self._spans = []
        for start in 0, self.cells:
            on = sorted(i - start for i in self.selectors.touching() if 0 <= i - start < self.cells)
            if len(on) > 1:
                detail = f"cells {on[0] + 1} and {on[1] + 1} are on one rail"
                self.violation("shorted_cell", on[0] + 1, detail)
            elif on and self.selectors.closed[start + on[0]]:
                self._spans.append((on[0], on[0] + 1))

    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        if self.selectors.update():
            self._trace_rails()
        drive = self.wires.drive
        self.drive_w = 4 * GATE_J * drive.hz if drive else 0.0
        if drive:
            self.selectors.forbid_moving()
        if not drive or len(self._spans) < 2:
            return None
        amps = [0.0] * self.cells
        self.shuttle(volts, ohms, drive, (self._spans[0], self._spans[1]), self.path_ohm, amps)
        return amps
