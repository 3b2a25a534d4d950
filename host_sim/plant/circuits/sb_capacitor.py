"""A flying capacitor between each two neighbours, with a switch SB in series."""

from ..pack import Pack
from .base import GATE_J, Circuit
from .common.flying_capacitor import flying_siemens
from .selectors import Selectors


class SbCapacitor(Circuit):
    def __init__(self, pack: Pack) -> None:
        super().__init__(pack)
        parts = self.parts
        self.selectors = Selectors(pack, [f"sb{k + 1}" for k in range(self.cells - 1)])
        path_mohm = 2 * parts["mosfet_mohm"] + parts["capacitor_mohm"] + parts["contact_mohm"]
        self._path_ohm = path_mohm / 1000
        self._farads = parts["capacitor_uf"] * 1e-6
        self._peak_a = self.rating("peak_ma")

    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        self.selectors.update()
        drive, lead_ohm = self.wires.drive, self.pack.lead_ohm
        self.drive_w = 2 * self.cells * GATE_J * drive.hz if drive else 0.0
        if not drive:
            return None
        self.selectors.forbid_moving()
        amps = [0.0] * self.cells
        for k, closed in enumerate(self.selectors.closed):
            if closed:
                shared_ohm = self._path_ohm + lead_ohm[k + 1]
                lower_ohm = shared_ohm + ohms[k] + lead_ohm[k]
                upper_ohm = shared_ohm + ohms[k + 1] + lead_ohm[k + 2]
                mean, peak = flying_siemens(drive, self._farads, lower_ohm, upper_ohm)
                gap_v = volts[k] - volts[k + 1]
                amps[k] -= mean * gap_v
                amps[k + 1] += mean * gap_v
                if peak * abs(gap_v) > self._peak_a:
                    self.violation("peak_current", k + 1, f"{peak * abs(gap_v):.2f} A in the link")
        return amps
