"""A state machine that mixes faults, loads and bench commands on every kind of equalizer.

Only faults that software can stop are drawn. docs/safety.md lists the others.
"""

import io
import sys
from contextlib import redirect_stdout, suppress
from typing import Any

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from host_sim.plant.faults import Fault
from host_sim.plant.judge import Violation
from host_sim.simulation.hal import PowerCut
from host_sim.simulation.loop import Simulation
from host_sim.studies.sweep import run_all

from .packs import CHIPS, KINDS, capacitors, quick_farads

# A fault, its size, the seconds within which every output is off, and the name given.
NAMED = (
    ("open_wire", 0, 3.0, "open_wire"),
    ("dead_bus", 0, 3.5, "sensor_stale"),
    ("corrupt_bus", 100, 3.5, "sensor_stale"),
    ("failed_thermistor", 0, 3.0, "thermistor_failed"),
    ("offset_sensor", 2500, 3.0, "sensor_implausible"),
    ("late_ticks", 3500, 4.0, "tick_late"),
)
# These may pass unnamed in so short a run, but must do no harm.
_BORNE = (
    ("stuck_sensor", 0),
    ("drifting_sensor", 2000),
    ("drifting_sensor", -2000),
    ("noisy_sensor", 30),
    ("spiking_sensor", 300),
    ("corrupt_bus", 20),
    ("dead_equalizer", 0),
    ("drifted_trap", 10),
    ("leak", 5),
    ("late_ticks", 300),
)
_SETTINGS = (
    ("stop_mv", 5, 25),
    ("current_pct", 5, 100),
    ("settle_ms", 50, 400),
    ("tick_ms", 50, 250),
)
_CELL = st.integers(0, 99)


class Pack(RuleBasedStateMachine):
    kinds = KINDS

    @initialize(
        data=st.data(),
        start_mv=st.lists(st.integers(3500, 3900), min_size=3, max_size=7),
        policy=st.sampled_from(["planned", "published"]),
        chips=st.booleans(),
        wrap_ms=st.integers(0, 20_000),
    )
    def start(self, data: Any, start_mv: list[int], policy: str, chips: bool, wrap_ms: int) -> None:
        kind = data.draw(st.sampled_from(self.kinds))
        self._farads = 4 * quick_farads(kind)
        rig = capacitors(kind, len(start_mv), self._farads)
        rig["balance"] = {"policy": policy}
        rig["limits"] = {"charge_ma": 5000, "discharge_ma": 5000, "charge_cold_c": 0}
        rig["limits"] |= {"cell_low_mv": 3000, "cell_dead_mv": 1500}
        rig["sim"] = {"initial_mv": start_mv, "ticks_start_ms": 2**29 - wrap_ms, "cooling_s": 20}
        self._run = Simulation(rig | ({"sensor": CHIPS} if chips else {}))
        self._plant, self._chip_bleeds = self._run.plant, chips and kind == "bleed"
        self._injected: list[Fault] = []
        self._overloaded = False
        self._run.advance(2)

    def _inject(
        self, kind: str, seconds: float, cell: int = 0, size: float = 0, signal: str = ""
    ) -> None:
        now_s, cell = self._run.time_s, 1 + cell % self._plant.cells.count
        cell = 1 if kind == "failed_thermistor" else cell
        self._injected.append(Fault(kind, now_s, now_s + seconds, cell, signal, size))
        self._plant.inject(self._injected[-1])

    def _assert_all_off(self, but_chip: bool = False) -> None:
        self._plant.solve()
        levels = self._plant.wires.levels
        assert not (levels["charge_enable"] or levels["discharge_enable"])
        assert not self._plant.equalizing or (but_chip and self._chip_bleeds)

    @rule(seconds=st.floats(0.01, 8))
    def wait(self, seconds: float) -> None:
        self._run.advance(seconds)

    @rule(mv_per_s=st.integers(-5, 5))
    def load(self, mv_per_s: int) -> None:
        self._plant.demand(self._farads * mv_per_s / 1000)
        self._overloaded |= abs(self._farads * mv_per_s) > 5000
        self._run.advance(1)

    @rule(ambient_c=st.sampled_from([-10, 25, 25, 80]))
    def weather(self, ambient_c: int) -> None:
        self._plant.ambient_c.value = self._plant.cells.ambient_c = ambient_c

    @rule(fault=st.sampled_from(NAMED), cell=_CELL)
    def named_fault(self, fault: tuple[str, int, float, str], cell: int) -> None:
        kind, size, within_s, name = fault
        alone = all(other.kind == "open_relay" for other in self._plant.faults.now)
        self._inject(kind, within_s + 0.5, cell, size)
        self._run.advance(within_s)
        if alone:
            self._assert_all_off()
            faults = self._run.controller.faults()
            # Beside a flat cell, one wild reading cannot be told from an open tap.
            names = {name, "open_wire"} if kind == "offset_sensor" else {name}
            assert names & {reason.cause for reason in faults}, faults
        self._run.advance(4 if kind == "late_ticks" else 1)

    @rule(fault=st.sampled_from(_BORNE), cell=_CELL, seconds=st.integers(1, 10))
    def borne_fault(self, fault: tuple[str, int], cell: int, seconds: int) -> None:
        self._inject(fault[0], seconds, cell, fault[1])
        self._run.advance(seconds / 2)

    @rule(which=_CELL, seconds=st.integers(1, 10))
    def open_relay(self, which: int, seconds: int) -> None:
        # A contact fails to close; one that falls open under current is the hardware's doing.
        signals = self._plant.circuit.selectors.signals
        idle = [name for name in signals if not self._plant.wires.levels.get(name)]
        if idle:
            self._run.advance(0.05)
            name = idle[which % len(idle)]
            if not self._plant.wires.levels.get(name):
                self._inject("open_relay", 1e6, signal=name)
        self._run.advance(seconds)

    @rule()
    def reset(self) -> None:
        self._inject("reset", 1)
        self._run.advance(0.5)
        # A monitor's own switches stay on until start-up, or its timeout, clears them.
        self._assert_all_off(but_chip=True)
        self._run.advance(1)

    @rule(count=st.integers(0, 200), stop_mv=st.integers(5, 25))
    def power_cut_in_a_save(self, count: int, stop_mv: int) -> None:
        app = self._run.app
        old_mv = app.stored.get("balance.stop_mv", self._run.rig.config["balance.stop_mv"])
        self._bench("set", "stop_mv", stop_mv)
        self._inject("power_cut", 0.1, size=count)
        with suppress(PowerCut):
            self._bench("save")
        self._run.restart()
        self._run.advance(1.5)
        assert self._run.controller.config["balance.stop_mv"] in (old_mv, stop_mv)
        assert "settings_lost" not in [reason.cause for reason in self._run.controller.faults()]

    def _bench(self, command: str, *args: Any, **keys: Any) -> None:
        # A command that the bench refuses is a fair outcome.
        with suppress(ValueError):
            getattr(self._run.app.bms, command)(*args, **keys)

    @rule(command=st.sampled_from(["status", "why", "history", "save", "reset", "auto"]))
    def command(self, command: str) -> None:
        self._bench(command)
        self._run.advance(0.3)

    @rule(setting=st.sampled_from(_SETTINGS), share=st.floats(0, 1))
    def tune(self, setting: tuple[str, int, int], share: float) -> None:
        self._bench("set", setting[0], round(setting[1] + share * (setting[2] - setting[1])))

    @rule(
        what=st.sampled_from(["cell", "link", ""]),
        which=st.integers(1, 7),
        pct=st.sampled_from([-100, 100, 40]),
    )
    def drive(self, what: str, which: int, pct: int) -> None:
        self._bench("drive", seconds=5, **({what: which, "pct": pct} if what else {}))
        self._run.advance(2)

    @rule()
    def stop(self) -> None:
        self._bench("stop")
        self._run.advance(1)
        self._assert_all_off()

    def _left_to_hardware(self, found: Violation) -> bool:
        """The three cases in the safety page's second table that these faults can bring about."""
        faults = {f.kind for f in self._injected if f.at_s <= found.time_s <= f.until_s + 1}
        if found.name == "relay_under_current":
            resets_s = [event.time_s for event in self._run.events if event.name == "restart"]
            return any(0 <= found.time_s - at_s < 0.003 for at_s in resets_s)
        if found.name == "over_current":
            return self._overloaded and bool(faults & {"dead_bus", "corrupt_bus", "late_ticks"})
        return found.name == "switch_voltage" and "open_relay" in faults

    @invariant()
    def no_harm_and_always_a_reason(self) -> None:
        for found in self._plant.judge.violations:
            assert self._left_to_hardware(found), found
        assert "tick_error" not in [event.name for event in self._run.events]
        if self._run.status()[0] != "restart":
            for name, reason in self._run.controller.why().items():
                assert reason or name == "balance" or self._plant.wires.levels[f"{name}_enable"]


def campaign(job: tuple[str, int, int]) -> str:
    """Run (kind, runs, seed), and describe the first failure; "" if there is none."""
    kind, runs, number = job
    machine = seed(number)(type("Pack", (Pack,), {"kinds": [kind]}))
    options = settings(
        max_examples=runs,
        stateful_step_count=12,
        deadline=None,
        database=None,
        derandomize=False,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    try:
        with redirect_stdout(io.StringIO()):
            run_state_machine_as_test(machine, settings=options)
    except AssertionError as error:
        return "\n".join([f"{kind}, seed {number}: {error!r}", *getattr(error, "__notes__", ())])
    return ""


def main(runs: int = 10_000) -> None:
    each = -(-runs // len(KINDS))
    failures = [text for text in run_all(campaign, [(kind, each, 1) for kind in KINDS]) if text]
    print(*failures, sep="\n\n")
    print(f"{each * len(KINDS)} runs of up to 12 steps; {len(failures)} kinds failed")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
