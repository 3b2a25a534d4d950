"""The simulated pack with its circuit, load and sensors. It knows the controller by its signals."""

from math import inf
from operator import add, mul
from typing import Any, Protocol

from . import chips, peripherals
from .cells import Cells
from .circuits import build_circuit
from .faults import Fault, Faults
from .judge import Judge
from .load import Load, Steps
from .probes import Probes
from .tally import Tally
from .wires import Wires

_LONGEST_STEP_S = 1.0
# Currents are held over a step, so no step may move a cell further than this.
_COARSEST_V, _FINEST_V, _LOADED_V = 0.002, 0.0002, 0.005
_SHORTEST_STEP_S = 1e-4
_OPEN_OHM = 1e6


class Member(Protocol):
    """Further hardware with a state of its own."""

    next_s: float  # a step ends here; inf if it does not matter

    def step(self, dt_s: float) -> None:
        """`plant.time_s` is the step's end, and the plant's currents are those that flowed."""


class Plant:
    def __init__(self, config: dict[str, Any], sim: dict[str, Any]) -> None:
        self.config, self.sim = config, sim
        self.time_s = 0.0
        self.faults = Faults(sim["faults"])
        self.wires = Wires(self.faults)
        self.cells = Cells(config, sim)
        self.load = Load(sim, self.wires)
        self.ambient_c = Steps(sim["temperature_c"], self.cells.ambient_c)
        leads = [mohm / 1000 for mohm in sim["lead_mohm"]]
        # One value a cell gives the tap above each; the negative end is like the first.
        self._sound_lead_ohm = leads if len(leads) > self.cells.count else leads[:1] + leads
        self.lead_ohm = list(self._sound_lead_ohm)
        self.members: list[Member] = []
        # What flows now; call `solve` before reading these.
        self.pack_a = 0.0
        self._none_a = [0.0] * self.cells.count
        self.balance_a = self._none_a
        self.equalizing = False
        self.terminal_v = list(self.cells.ocv_v)
        self._solved = self._dead = False
        self._next_s = 0.0
        self.judge = Judge(self)
        self.probes = Probes(self)
        self.tally = Tally(self.cells, config["balance.stop_mv"] / 1000)
        self.circuit = build_circuit(self)
        self.wires.watchers.append(self._changed)
        chips.attach(self)
        peripherals.attach(self)
        self._follow_script()

    def _changed(self, signal: str) -> None:
        # The circuit hears of a change while `balance_a` is still what flowed before it.
        self.circuit.changed(signal)
        self._solved = False

    def inject(self, fault: Fault) -> None:
        self.faults.add(fault)
        self._follow_script()

    def demand(self, amps: float) -> None:
        """Ask for this current from now on, in place of the rig's."""
        self.load.demand_a = Steps((), amps)
        self._follow_script()

    def scripted(self) -> bool:
        """Whether the rig has any change still to come."""
        return self._next_s < inf and (
            min(self.load.demand_a.next_s, self.ambient_c.next_s) < inf
            or self.faults.last_start_s() > self.time_s
        )

    def _follow_script(self) -> None:
        self.load.demand_a.move_to(self.time_s)
        self.ambient_c.move_to(self.time_s)
        self.cells.ambient_c = self.ambient_c.value
        if self.faults.next_s <= self.time_s:
            self._apply_faults()
        self._next_s = min(self.load.demand_a.next_s, self.ambient_c.next_s, self.faults.next_s)
        self._solved = False

    def _apply_faults(self) -> None:
        faults = self.faults
        signals = {fault.signal for fault in faults.now}
        faults.update(self.time_s)
        self._dead = bool(faults.active("dead_equalizer"))
        self.lead_ohm[:] = self._sound_lead_ohm
        for fault in faults.active("open_wire"):
            self.lead_ohm[fault.cell] = _OPEN_OHM
        self.cells.leak_a = [ma / 1000 for ma in self.sim["leak_ma"]]
        for fault in faults.active("leak"):
            self.cells.leak_a[fault.cell - 1] += fault.size / 1000
        for signal in sorted((signals | {fault.signal for fault in faults.now}) - {""}):
            for watcher in self.wires.watchers:
                watcher(signal)

    def solve(self) -> None:
        """Bring `pack_a`, `balance_a` and `terminal_v` up to date."""
        if self._solved:
            return
        self._solved = True
        cells = self.cells
        pack_a = self.load.amps()
        if pack_a > 0 and self.load.charger_v < inf:
            pack_a = min(pack_a, self._constant_voltage_a())
        volts = cells.inner_v
        if pack_a:
            volts = [v + pack_a * ohm for v, ohm in zip(volts, cells.ohm, strict=True)]
        self.pack_a = pack_a
        amps = self.circuit.currents(volts, cells.ohm)
        if amps is None or self._dead:
            self.equalizing, self.balance_a, self.terminal_v = False, self._none_a, list(volts)
        else:
            self.equalizing, self.balance_a = True, amps
            self.terminal_v = list(map(add, volts, map(mul, amps, cells.ohm)))

    def _constant_voltage_a(self) -> float:
        # Aimed at the end of a step, which keeps a pack without resistance from ringing.
        cells, room_v, ohm = self.cells, self.load.charger_v, 0.0
        for i, own_a in enumerate(self.balance_a):
            cell_ohm = cells.ohm[i] + cells.v_per_c[i] * _LONGEST_STEP_S
            room_v -= cells.inner_v[i] + own_a * cell_ohm
            ohm += cell_ohm
        return max(0.0, room_v / ohm)

    def _longest_step_s(self) -> float:
        step_s, cells = _LONGEST_STEP_S, self.cells
        if self.equalizing:
            v_per_s = max(map(abs, map(mul, self.balance_a, cells.v_per_c)))
            if v_per_s * step_s > _FINEST_V:
                step_s = min(_COARSEST_V, max(_FINEST_V, self.tally.spread_v / 20)) / v_per_s
        if self.pack_a:
            step_s = min(step_s, _LOADED_V / abs(self.pack_a) / max(cells.v_per_c))
        return min(_LONGEST_STEP_S, max(_SHORTEST_STEP_S, step_s))

    def advance_to(self, until_s: float) -> None:
        while self.time_s < until_s:
            self.solve()
            end_s = min(until_s, self._next_s, self.time_s + self._longest_step_s())
            if self.time_s < self.circuit.next_s < end_s:
                end_s = self.circuit.next_s
            for member in self.members:
                if self.time_s < member.next_s < end_s:
                    end_s = member.next_s
            dt_s = end_s - self.time_s
            self.judge.check_cells(dt_s)
            if self.probes.lagging:
                self.probes.step(dt_s)
            self.cells.step(dt_s, self.pack_a, self.balance_a)
            self.time_s = end_s
            self.tally.step(end_s, dt_s, self.pack_a, self.balance_a if self.equalizing else None)
            self.circuit.step(dt_s)
            for member in self.members:
                member.step(dt_s)
            self._solved = False
            if end_s >= self._next_s:
                self._follow_script()
