"""The capacitor ladder. A capacitor of tier t spans t cells, and is switched up by one cell."""

from ..pack import Pack
from ..wires import Drive
from .base import GATE_J, Circuit
from .common.buck_boost_stage import Span
from .common.flying_capacitor import flying_siemens


class SwitchedCapacitor(Circuit):
    def __init__(self, pack: Pack) -> None:
        super().__init__(pack)
        self.path_ohm: float = self.parts["path_mohm"] / 1000
        self.farads: float = self.parts["capacitor_uf"] * 1e-6
        self._peak_a = self.rating("peak_ma")

    def siemens(self, drive: Drive, first_ohm: float, second_ohm: float) -> tuple[float, float]:
        """A link's mean and peak current, per volt of difference between its two positions."""
        return flying_siemens(drive, self.farads, first_ohm, second_ohm)

    def shuttle(
        self,
        volts: list[float],
        ohms: list[float],
        drive: Drive,
        spans: tuple[Span, Span],
        path_ohm: float,
        amps: list[float],
    ) -> None:
        """Add what one capacitor carries between two spans."""
        first_v, first_ohm = self.source(volts, ohms, *spans[0])
        second_v, second_ohm = self.source(volts, ohms, *spans[1])
        mean, peak = self.siemens(drive, path_ohm + first_ohm, path_ohm + second_ohm)
        gap_v = first_v - second_v
        # A cell that is in both spans has no net current.
        amps[spans[0][0]] -= mean * gap_v
        amps[spans[1][1] - 1] += mean * gap_v
        if peak * abs(gap_v) > self._peak_a:
            self.violation(
                "peak_current", spans[0][0] + 1, f"{peak * abs(gap_v):.2f} A in the link"
            )

    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        drive = self.wires.drive
        self.drive_w = 2 * self.cells * GATE_J * drive.hz if drive else 0.0
        if not drive:
            return None
        amps = [0.0] * self.cells
        for tier in range(1, self.parts["tiers"] + 1):
            for k in range(self.cells - tier):
                spans = (k, k + tier), (k + 1, k + tier + 1)
                self.shuttle(volts, ohms, drive, spans, self.path_ohm, amps)
        return amps
