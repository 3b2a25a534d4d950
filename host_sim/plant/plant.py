"""Build the pack with its circuit, chips and peripherals, and move them through time.

The plant knows the controller only by its signals.
"""

from math import inf
from operator import mul
from typing import Any

from . import chips, peripherals
from .circuits import build_circuit
from .circuits.base import Circuit
from .faults import Fault
from .judge import Judge
from .load import Steps
from .miscalibrated import Miscalibrated
from .pack import LONGEST_STEP_S, Pack
from .probes import Probes
from .totals import Totals

# Currents are constant during a step, so a step may change a cell's voltage by no more than this.
_COARSEST_V, _FINEST_V, _LOADED_V = 0.002, 0.0002, 0.005
_SHORTEST_STEP_S = 1e-4
_OPEN_OHM = 1e6
# How far the clock may run ahead of the cells, and of readings that are still settling.
_MOST_AHEAD_S, _MOST_AHEAD_SETTLING_S = 0.02, 0.001


class Plant:
    def __init__(self, config: dict[str, Any], sim: dict[str, Any]) -> None:
        self.config, self.sim = config, sim
        self.pack = pack = Pack(config, sim)
        self.cells, self.wires = pack.cells, pack.wires
        self.faults, self.load = pack.faults, pack.load
        self.solve = pack.solve
        self.ambient_c = Steps(sim["temperature_c"], self.cells.ambient_c)
        self._intact_lead_ohm = list(pack.lead_ohm)
        self._next_s = 0.0  # when the load, the ambient temperature or a fault next changes
        self._stepped_s: float | None = None  # where the cells are, while the clock is ahead
        self.judge = Judge(pack)
        self.probes = Probes(pack)
        self._most_ahead_s = _MOST_AHEAD_SETTLING_S if self.probes.lagging else _MOST_AHEAD_S
        self.totals = Totals(self.cells, config)
        self.circuit = build_circuit(pack)
        self.wires.watchers.append(self._changed)
        self.wires.before_change = self.catch_up
        chips.attach(pack, self.probes)
        peripherals.attach(pack, self.probes)
        self._follow_script()

    @property
    def circuit(self) -> Circuit:
        return self._circuit

    @circuit.setter
    def circuit(self, circuit: Circuit) -> None:
        factor = 1 + self.sim["equalizer_error_pct"] / 100
        self._circuit = circuit
        # The circuit with its error, which is what the cells feel.
        self.equalizer = circuit if factor == 1 else Miscalibrated(circuit, factor)
        self.pack.equalizer = self.equalizer

    @property
    def time_s(self) -> float:
        return self.pack.time_s

    # What flows now. Call `solve` before reading these four.

    @property
    def pack_a(self) -> float:
        return self.pack.pack_a

    @property
    def balance_a(self) -> list[float]:
        return self.pack.balance_a

    @property
    def terminal_v(self) -> list[float]:
        return self.pack.terminal_v

    @property
    def equalizing(self) -> bool:
        return self.pack.equalizing

    def _changed(self, signal: str) -> None:
        # The circuit hears of a change while `balance_a` is still what flowed before it.
        self._circuit.changed(signal)
        self.pack.solved = False

    def inject(self, fault: Fault) -> None:
        self.catch_up()
        self.faults.add(fault)
        self._follow_script()

    def demand(self, amps: float) -> None:
        """Ask for this current from now on, in place of the rig's."""
        self.catch_up()
        self.load.demand_a = Steps((), amps)
        self._follow_script()

    def schedule_demand(self, steps: list[tuple[float, float]]) -> None:
        """The same for (seconds from now, amps) steps."""
        self.catch_up()
        self.load.demand_a = self.load.demand_a.followed_by(steps, self.time_s)
        self._follow_script()

    def schedule_ambient(self, steps: list[tuple[float, float]]) -> None:
        self.catch_up()
        self.ambient_c = self.ambient_c.followed_by(steps, self.time_s)
        self._follow_script()

    def power_board(self, on: bool) -> None:
        self.catch_up()
        if on and not self.cells.board_a:
            self.pack.powered_s = self.time_s
        self.cells.board_a = self.sim["board_ma"] / 1000 if on else 0.0

    def scripted(self) -> bool:
        """Whether the rig has any change still to come."""
        return self._next_s < inf and (
            self._next_step_s() < inf or self.faults.last_start_s() > self.time_s
        )

    def _next_step_s(self) -> float:
        return min(self.load.demand_a.next_s, self.ambient_c.next_s, self.load.other_v.next_s)

    def _follow_script(self) -> None:
        self.load.other_v.move_to(self.time_s)
        self.load.demand_a.move_to(self.time_s)
        self.ambient_c.move_to(self.time_s)
        self.cells.ambient_c = self.ambient_c.value
        if self.faults.next_s <= self.time_s:
            self._apply_faults()
        self._next_s = min(self._next_step_s(), self.faults.next_s)
        self.pack.solved = False

    def _apply_faults(self) -> None:
        faults = self.faults
        before = faults.now
        faults.update(self.time_s)
        self.pack.equalizer_dead = bool(
            faults.active("dead_equalizer") or faults.active("unplugged_harness")
        )
        self.pack.lead_ohm[:] = self._intact_lead_ohm
        for fault in faults.active("open_wire"):
            self.pack.lead_ohm[fault.cell] = _OPEN_OHM
        self.cells.leak_a = [ma / 1000 for ma in self.sim["leak_ma"]]
        for fault in faults.active("leak"):
            self.cells.leak_a[fault.cell - 1] += fault.size / 1000
        signals = {name for fault in before + faults.now for name in (fault.signal, fault.other)}
        self.wires.rewire(signals - {""})

    def _longest_step_s(self) -> float:
        step_s, pack, cells = LONGEST_STEP_S, self.pack, self.cells
        if pack.equalizing:
            v_per_s = max(map(abs, map(mul, pack.balance_a, cells.v_per_c)))
            if v_per_s * step_s > _FINEST_V:
                step_s = min(_COARSEST_V, max(_FINEST_V, self.totals.spread_v / 20)) / v_per_s
        if pack.pack_a:
            loaded_s = _LOADED_V / abs(pack.pack_a) / max(cells.v_per_c)
            if loaded_s < step_s:
                step_s = loaded_s
        # This runs at every step, and comparing is much quicker than calling `min` and `max`.
        if step_s >= LONGEST_STEP_S:
            return LONGEST_STEP_S
        return step_s if step_s > _SHORTEST_STEP_S else _SHORTEST_STEP_S

    def run_clock_to(self, until_s: float) -> None:
        """Like `advance_to`, for the many short times within a tick.

        While nothing is due and no signal changes, only the clock moves, and the cells follow
        later in one step.
        """
        pack = self.pack
        now_s = pack.time_s
        stepped_s = now_s if self._stepped_s is None else self._stepped_s
        due = until_s >= self._next_s or now_s < self._circuit.next_s <= until_s
        for part in pack.timed_parts:
            if now_s < part.next_s <= until_s:
                due = True
        if due or until_s - stepped_s > self._most_ahead_s:
            self.advance_to(until_s)
        else:
            self._stepped_s, pack.time_s = stepped_s, until_s

    def catch_up(self) -> None:
        """Bring the cells up to the clock."""
        if self._stepped_s is not None:
            self.advance_to(self.pack.time_s)

    def advance_to(self, until_s: float) -> None:
        pack = self.pack
        if self._stepped_s is not None:
            until_s = max(until_s, pack.time_s)
            pack.time_s, self._stepped_s = self._stepped_s, None
        while pack.time_s < until_s:
            pack.solve()
            end_s = min(until_s, self._next_s, pack.time_s + self._longest_step_s())
            if pack.time_s < self._circuit.next_s < end_s:
                end_s = self._circuit.next_s
            for part in pack.timed_parts:
                if pack.time_s < part.next_s < end_s:
                    end_s = part.next_s
            dt_s = end_s - pack.time_s
            self.judge.check_cells(dt_s)
            if self.probes.lagging:
                self.probes.step(dt_s)
            self.cells.step(dt_s, pack.pack_a, pack.balance_a)
            pack.time_s = end_s
            self.totals.step(end_s, dt_s, pack.pack_a, pack.balance_a if pack.equalizing else None)
            self._circuit.step(dt_s)
            for part in pack.timed_parts:
                part.step(dt_s)
            pack.solved = False
            if end_s >= self._next_s:
                self._follow_script()
