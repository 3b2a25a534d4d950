"""R and C in series on a changeover between each two neighbours. SR shorts R, and SC shorts C."""

from ..pack import Pack
from .base import GATE_J
from .selectors import Selectors
from .switched_capacitor import SwitchedCapacitor


class RcHybrid(SwitchedCapacitor):
    def __init__(self, pack: Pack) -> None:
        super().__init__(pack)
        self._links = self.cells - 1
        names = [f"{name}{k + 1}" for name in ("sr", "sc", "lower") for k in range(self._links)]
        self.selectors = Selectors(pack, names)

    def _check_shorts(self) -> None:
        touching = set(self.selectors.touching())
        for k in range(self._links):
            if k in touching and self._links + k in touching:
                self.violation(
                    "shorted_cell", k + 1, f"sr{k + 1} and sc{k + 1} are closed together"
                )

    def _bleed(
        self, volts: list[float], ohms: list[float], shares: dict[int, float], amps: list[float]
    ) -> None:
        """One resistor, across each of these cells for its share of the time."""
        resistor_ohm, heat_w = self.parts["resistor_ohm"], 0.0
        for i, share in shares.items():
            cell_v, ohm = self.source(volts, ohms, i, i + 1)
            on_a = cell_v / (ohm + self.path_ohm + resistor_ohm)
            amps[i] -= share * on_a
            heat_w += share * on_a**2 * resistor_ohm
        if heat_w > self.rating("resistor_mw") * 1.02:
            self.violation("overheated", min(shares) + 1, f"{heat_w:.2f} W in the resistor")

    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        if self.selectors.update():
            self._check_shorts()
        drive, held = self.wires.drive, self.wires.conducts("bypass")
        self.drive_w = 4 * self._links * GATE_J * drive.hz if drive else 0.0
        if drive and held:
            self.violation("both_gates_on", None, "bypass holds the changeovers while they switch")
        if not (drive or held):
            return None
        amps = [0.0] * self.cells
        for k in range(self._links):
            sr, sc, lower = self.selectors.closed[k :: self._links]
            if sc and drive:
                self._bleed(volts, ohms, {k: 1 - drive.duty, k + 1: drive.duty}, amps)
            elif sc:
                self._bleed(volts, ohms, {k if lower else k + 1: 1.0}, amps)
            elif drive:
                ohm = self.path_ohm + (0 if sr else self.parts["resistor_ohm"])
                self.shuttle(volts, ohms, drive, ((k, k + 1), (k + 1, k + 2)), ohm, amps)
        return amps
