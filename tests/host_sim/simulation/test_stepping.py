"""`host_sim.Simulation`, through its public names. Expected values come from physics."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from host_sim import InputError, Result, Simulation, simulate
from support.runs import sections

NCA = sections("bleed")  # 2900 mAh, and every cell at 70 %
CAPACITORS = sections("bleed", chemistry="capacitor")  # 800 F


def started(rig=NCA, overrides=()):
    simulation = Simulation(rig, overrides)
    simulation.advance(2)
    return simulation


def test_only_these_names_are_public():
    public = {name for name in dir(Simulation(NCA)) if not name.startswith("_")}
    assert public == {
        *("advance", "set_load", "set_ambient", "inject", "restart", "bms"),
        *("time_s", "series", "why", "faults", "events", "violations", "result"),
    }


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys\nfrom host_sim import Simulation\n"
    code += "print({'numpy', 'hypothesis'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr


def test_charge_is_current_times_time():
    simulation = started()
    simulation.set_load(-2900)
    simulation.advance(36)
    series, result = simulation.series(), simulation.result()
    assert series.time_s.tolist() == list(range(39))
    assert series.current_a.tolist() == [0] * 3 + [-2.9] * 36
    assert series.cell_soc_pct[-1] == pytest.approx([69] * 4)
    assert series.soc_pct[-1] == pytest.approx(69, abs=0.3)
    assert isinstance(result, Result) and result.delivered_mah == pytest.approx(29)


def test_steps_count_from_now_and_the_present_load_lasts_until_the_first():
    simulation = started(CAPACITORS, {"sim.initial_mv": 3700, "sim.current_ma": [[2, 800]]})
    simulation.set_load(np.array([[3, -1600], [8, 0]]))
    simulation.advance(np.int64(20))
    # 3 s at 1 mV/s, then 5 s at -2 mV/s.
    assert simulation.series().ocv_v[-1] == pytest.approx([3.693] * 4)


def test_the_terminals_drop_by_ohms_law():
    simulation = started(
        CAPACITORS, {"sim.initial_mv": 3700, "sim.resistance_mohm": [10, 20, 30, 40]}
    )
    simulation.set_load(-500)
    simulation.advance(1)
    series = simulation.series()
    assert series.ocv_v[-1] - series.cell_v[-1] == pytest.approx([0.005, 0.01, 0.015, 0.02])


def test_balancing_current_adds_up_to_the_charge_that_left():
    keys = {"sim.initial_mv": [3700, 3700, 3900, 3700], "equalizer.resistor_ohm": 10}
    simulation = started(CAPACITORS, keys)
    simulation.advance(20)
    series = simulation.series()
    assert series.balancing[-1] and series.balance_a.min() == pytest.approx(-0.39, rel=0.01)
    assert series.balance_a.sum(axis=0) == pytest.approx(800 * (series.ocv_v[-1] - series.ocv_v[0]))


def test_stepping_gives_what_simulate_gives(tmp_path):
    keys = ["sim.duration_s=40", "sim.noise_mv=1"]
    simulation = Simulation("relay-inductor", keys)
    for _ in range(4):
        simulation.advance(10)
    expected = simulate("relay-inductor", keys, trace=tmp_path / "trace.csv")
    assert simulation.result().as_dict() == expected.as_dict() and expected.bound_s


def test_a_load_or_a_fault_voids_the_bound():
    for disturb in lambda s: s.set_load(100), lambda s: s.inject("dead_bus"):
        simulation = Simulation("relay-inductor")
        disturb(simulation)
        assert simulation.result().bound_s is None


def test_cold_air_stops_charging_once_the_cells_have_cooled():
    simulation = started(NCA, {"sim.cooling_s": 20, "limits.charge_cold_c": 0})
    simulation.set_ambient([(10, -25)])
    simulation.advance(60)
    (event,) = [event for event in simulation.events if event["name"] == "charge_cold"]
    # From 25 C towards -25 C, a cell is halfway after ln 2 time constants.
    assert 0 < event["time_s"] - (12 + 20 * np.log(2)) < 4
    assert simulation.why()["charge"].cause == "charge_cold"


def test_a_timed_fault_ends_and_what_was_read_does_not_change():
    simulation = started()
    simulation.inject("open_wire", cell=2, for_s=5)
    simulation.advance(4)
    faults, why, series = simulation.faults(), simulation.why(), simulation.series()
    simulation.advance(30)
    assert [(fault.cause, fault.cell) for fault in faults] == [("open_wire", 2)]
    assert why["discharge"].cause == "open_wire" and not series.discharge_enable[-1]
    assert simulation.faults() == [] and simulation.series().discharge_enable[-1]
    assert [event["active"] for event in simulation.events] == [True, False]


def test_the_judge_is_heard():
    simulation = started()
    simulation.inject("stuck_switch", signal="discharge_enable")
    simulation.set_load(-30_000)
    simulation.advance(5)
    assert {violation["name"] for violation in simulation.violations} == {"over_current"}


def test_bms_follows_a_restart_which_keeps_only_what_was_saved():
    simulation = started()
    bms = simulation.bms
    bms.set("stop_mv", 5)
    bms.save()
    bms.set("stop_mv", 7)
    simulation.restart()
    assert {reason.cause for reason in simulation.why().values()} == {"restart"}
    assert bms.get("stop_mv") == 5 and simulation.time_s == 3


def test_a_power_cut_in_a_command_restarts_the_board():
    simulation = started()
    simulation.bms.set("stop_mv", 5)
    simulation.inject("power_cut")
    with pytest.raises(OSError, match="the power was cut"):
        simulation.bms.save()
    assert [event["name"] for event in simulation.events] == ["restart"]
    assert simulation.bms.get("stop_mv") == 10


def test_a_series_may_be_empty_and_has_no_estimate_while_the_board_starts():
    simulation = Simulation(NCA)
    assert simulation.series().cell_v.shape == (0, 4)
    simulation.restart()
    simulation.advance(3)
    assert np.isnan(simulation.series().soc_pct).tolist() == [True, False, False, False]


def test_without_recording_memory_stays_constant():
    simulation = Simulation(NCA, {"control.tick_ms": 1000}, record=False)
    simulation.advance(70)
    tracemalloc.start()
    simulation.advance(300)
    kept_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept_bytes < 300 * 22 * 8 / 2  # half of what the rows would take
    with pytest.raises(InputError, match="record=False"):
        simulation.series()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.advance(-1), "seconds: -1 is out of range"),
        (lambda s: s.advance(float("nan")), "seconds: nan is out of range"),
        (lambda s: s.advance("5"), "is not a number"),
        (lambda s: s.set_load(None), "current_ma: None is not a number"),
        (lambda s: s.set_load([[5, 100], [1, 0]]), "times must rise"),
        (lambda s: s.set_ambient(298), "temperature_c: 298 is out of range"),
        (lambda s: s.inject("open"), "'open' is unknown; use one of open_wire"),
        (lambda s: s.inject("open_wire"), "cell: missing"),
        (lambda s: s.inject("open_wire", cell=5), "give 1 to 4"),
        (lambda s: s.inject("dead_bus", cell=1), "dead_bus has no cell"),
        (lambda s: s.inject("dead_bus", for_s=0), "for_s: 0 is out of range"),
        (lambda s: s.inject("dead_bus", for_s=1, until_s=9), "keep one"),
        (lambda s: s.inject("dead_bus", at_s=0, for_s=1), "it is 2 s now"),
        (lambda s: s.bms.set("stop_mv", 0), "stop_mv: 0 is out of range"),
        (lambda s: Simulation("bleeed"), "did you mean bleed"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, message):
    simulation = started()
    with pytest.raises(InputError, match=message):
        call(simulation)
    simulation.advance(5)
    assert simulation.time_s == 7 and not simulation.events
    assert not simulation.series().current_a.any()
