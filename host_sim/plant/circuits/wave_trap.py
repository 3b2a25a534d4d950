"""A half bridge and a string of traps for each four cells, from the harmonic balance.

Beyond four cells, each module's bridge is fed from the whole pack through an ideal converter
that gives it four cells' worth of voltage.
"""

import random
from dataclasses import replace
from functools import lru_cache

from ..pack import Pack
from ..wires import Drive
from .base import GATE_J, Circuit, Mode
from .common.harmonic_balance import TrapString, steady_state
from .selectors import Selectors

_TRAPS = 4
# Inputs are rounded to this grid so that results can be cached. It costs about 0.2 % in current.
_GRID_V, _GRID_OHM = 0.01, 0.005
_OPEN_OHM = 1e3


@lru_cache(maxsize=4096)
def _solved(
    string: TrapString,
    drive: Drive,
    supply: int,
    cells: tuple[int, ...],
    ohms: tuple[int, ...],
) -> tuple[tuple[float, ...], float]:
    """Each rectifier's current and the watts lost, at a point of the grid."""
    cell_v = tuple(n * _GRID_V for n in cells)
    cell_ohm = tuple(n * _GRID_OHM for n in ohms)
    duty, dead_s = 0.5 if drive.push_pull else drive.duty, drive.dead_ns * 1e-9
    state = steady_state(string, drive.hz, duty, supply * _GRID_V, cell_v, cell_ohm, dead_s)
    given_w = sum(a * v for a, v in zip(state.cell_a, cell_v, strict=True))
    return state.cell_a, state.supply_w - given_w


class WaveTrap(Circuit):
    def __init__(self, pack: Pack) -> None:
        super().__init__(pack)
        nominal = TrapString.from_config(pack.config)
        draws, tolerance = (
            random.Random(f"traps {pack.sim['seed']}"),
            pack.sim["tolerance_pct"] / 100,
        )

        def drawn(value: float) -> float:
            return value * (1 + draws.uniform(-tolerance, tolerance))

        self.strings = [
            replace(
                nominal,
                trap_h=tuple(map(drawn, nominal.trap_h)),
                trap_f=tuple(map(drawn, nominal.trap_f)),
                series_h=drawn(nominal.series_h),
            ).first(self.cells - first)
            for first in range(0, self.cells, _TRAPS)
        ]
        if len(self.strings) > 1:
            self.selectors = Selectors(pack, [f"module{m + 1}" for m in range(len(self.strings))])
        self._ratio = min(1, _TRAPS / self.cells)
        self._supply_a = 0.0
        self._noise = draws
        self.wires.analog["bridge_current"] = self._sensed

    def _sensed(self) -> int:
        """The bridge's current, as read by a 12-bit ADC with two counts of noise."""
        self.pack.solve()
        share = self._supply_a / self.rating("sense_ma") if self.pack.equalizing else 0.0
        return 16 * max(0, min(4095, round(self._noise.gauss(4096 * share, 2))))

    def _string(self, module: int) -> TrapString:
        string = self.strings[module]
        for fault in self.pack.faults.active("drifted_trap"):
            if (fault.cell - 1) // _TRAPS == module:
                farads = list(string.trap_f)
                farads[(fault.cell - 1) % _TRAPS] /= max(0.01, 1 + fault.size / 100) ** 2
                string = replace(string, trap_f=tuple(farads))
        return string

    def _driven(
        self, modules: list[int], drive: Drive, volts: list[float], ohms: list[float]
    ) -> tuple[list[float], float]:
        """The current into each cell, and the current that the bridges draw from the pack."""
        pack_v, lead_ohm = sum(volts), self.pack.lead_ohm
        amps, taken_w = [0.0] * self.cells, 0.0
        if pack_v <= _GRID_V or lead_ohm[0] + lead_ohm[-1] > _OPEN_OHM:
            return amps, 0.0
        for module in modules:
            own = range(_TRAPS * module, min(self.cells, _TRAPS * (module + 1)))
            given_a, lost_w = _solved(
                self._string(module),
                drive,
                round(pack_v * self._ratio / _GRID_V),
                tuple([round(volts[i] / _GRID_V) for i in own]),
                tuple([round((ohms[i] + lead_ohm[i] + lead_ohm[i + 1]) / _GRID_OHM) for i in own]),
            )
            taken_w += lost_w
            for i, cell_a in zip(own, given_a, strict=True):
                amps[i] = cell_a
                taken_w += cell_a * volts[i]
        supply_a = taken_w / pack_v
        return [cell_a - supply_a for cell_a in amps], supply_a

    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        self.selectors.update()
        drive, self.drive_w = self.wires.drive, 0.0
        if not drive:
            return None
        modules = [0]
        if self.selectors.signals:
            self.selectors.forbid_moving()
            modules = [m for m, closed in enumerate(self.selectors.closed) if closed]
        bridge_v = sum(volts) * self._ratio
        if bridge_v > self.rating("switch_mv"):
            self.violation("switch_voltage", None, f"{bridge_v:.1f} V across a MOSFET")
        self.drive_w = 2 * len(modules) * GATE_J * drive.hz
        amps, self._supply_a = self._driven(modules, drive, volts, ohms)
        return amps

    def modes(self, volts: list[float], ohms: list[float]) -> list[Mode]:
        """Each cell at its best frequency for the true parts, which the controller may not know."""
        modes = []
        for cell in range(self.cells):
            module, trap = divmod(cell, _TRAPS)
            resonance_hz = self._string(module).resonance_hz(trap)
            tried = [self.parts["trap_hz"][cell]]
            tried += [round(resonance_hz * (1 + pct / 100)) for pct in range(1, 6)]
            drives = [Drive(hz, 0.5, self.parts["dead_ns"]) for hz in tried]
            results = [self._driven([module], drive, volts, ohms) for drive in drives]
            best = max(range(len(tried)), key=lambda k: results[k][0][cell] + results[k][1])
            modes.append(Mode(results[best][0], {"bridge": 1}))
        return modes
