"""A TI monitor that switches the pack: its FETs, its trips, and a controller that dies."""

import pytest

from evencell.settings.sensor_warnings import warnings
from host_sim.errors import InputError
from host_sim.plant.faults import Fault
from host_sim.rig import load_rig
from support.sensors import Tap, active, bleeding, enables, idle, rig, run

both = pytest.mark.parametrize("kind", ["bq769x0", "bq769x2"])
LIMITS = {"charge_ma": 2000, "discharge_ma": 5000, "retry_ms": 2000}


def switched(kind, sim=None, limits=None, start=idle, **keys):
    """Only the chip's FETs are in the pack's lead."""
    sensor = {"kind": kind, "current": kind, "shunt_mohm": 4, "fets": True, **keys}
    sim = {"enables_wired": False, "resistance_mohm": 1, "relaxation_pct": 0} | (sim or {})
    loop = start(sensor, sim=sim, limits=LIMITS | (limits or {}))
    loop.advance(2)
    return loop


def flows(plant):
    """Whether a small charge and a small discharge would flow now."""
    found, before = [], plant.load.demand_a.value
    for amps in (0.1, -0.1):
        plant.demand(amps)
        plant.solve()
        found.append(int(plant.pack_a == amps))
    plant.demand(before)
    return tuple(found)


def alone(plant, seconds):
    """Time passes with no tick."""
    plant.advance_to(plant.time_s + seconds)


def seconds_until_cut(loop, amps, most_s):
    """With the bus kept busy, so that only a trip can act."""
    plant, start_s = loop.plant, loop.plant.time_s
    plant.demand(amps)
    while plant.time_s - start_s < most_s:
        alone(plant, 0.05)
        plant.wires.i2c[0x08].exchange(b"\x00", 2)
        plant.solve()
        if not plant.pack_a:
            return plant.time_s - start_s
    return None


@both
def test_each_fet_follows_its_enable(kind):
    loop = switched(kind)
    protection = loop.controller.protection
    assert flows(loop.plant) == (1, 1)
    for fault, left in ("recovery_failed", (0, 1)), ("discharge_stop_ignored", (1, 0)):
        protection.report(fault)
        loop.advance(0.6)
        assert flows(loop.plant) == enables(loop) == left
        protection.release(fault)
    loop.advance(0.6)
    assert flows(loop.plant) == (1, 1) and not active(loop)


@both
def test_off_and_a_restart_open_both_fets_at_once(kind):
    loop = switched(kind, start=run)
    loop.controller.off()
    assert flows(loop.plant) == (0, 0)
    loop.advance(0.6)
    assert flows(loop.plant) == (1, 1)
    type(loop.controller)(loop.hal, loop.plant.config)
    assert flows(loop.plant) == (0, 0)


@both
def test_the_fets_stay_off_until_the_cells_are_known_to_be_good(kind):
    sensor = {"kind": kind, "fets": True}
    loop = idle(sensor, sim={"initial_mv": [3900, 4262, 3900, 3900], "enables_wired": False})
    seen = []
    loop.plant.wires.watchers.append(seen.append)
    loop.advance(4)
    assert "monitor_charge" not in seen and flows(loop.plant) == (0, 1)


@both
def test_a_short_circuit_is_cut_within_a_millisecond_retried_and_locked_out(kind):
    loop = switched(kind)
    plant, before = loop.plant, loop.plant.cells.soc[0]
    plant.demand(-200)
    loop.advance(0.6)
    assert (before - plant.cells.soc[0]) * 2.9 * 3600 < 200 * 0.001
    fault = active(loop)["discharge_overcurrent"]
    assert "short circuit" in fault.detail and flows(plant) == (1, 0)
    loop.advance(20)
    assert [event.active for event in loop.events] == [True, False, True, False, True]
    assert active(loop)["discharge_overcurrent"].latched and not plant.judge.violations
    plant.demand(-1)
    loop.advance(6)
    assert flows(plant) == (1, 0)
    loop.controller.reset()
    loop.advance(1)
    assert flows(plant) == (1, 1)


@pytest.mark.parametrize(
    "kind, amps, within_s, fault",
    [
        ("bq769x0", -9, 1.4, "discharge_overcurrent"),
        ("bq769x2", -16, 0.5, "discharge_overcurrent"),
        ("bq769x2", -7, 5.5, "discharge_overcurrent"),
        ("bq769x2", 3.2, 0.5, "charge_overcurrent"),
    ],
)
def test_the_chip_cuts_an_overload_by_itself_and_the_fault_ends(kind, amps, within_s, fault):
    loop = switched(kind, limits={"surge_ma": 10000} if kind == "bq769x2" else {})
    loop.controller.config["limits.stale_ms"] = 60000  # only the trip is to be named
    loop.controller.protection.configure()
    assert seconds_until_cut(loop, amps, within_s)
    loop.plant.demand(0)
    loop.advance(loop.plant.time_s - loop.time_s + 0.5)
    assert active(loop)[fault].detail == "monitor chip tripped"
    loop.advance(7)
    assert not active(loop) and flows(loop.plant) == (1, 1)


@both
@pytest.mark.parametrize("amps", [2.0, -5.0])
def test_the_chip_lets_the_rated_current_through(kind, amps):
    assert seconds_until_cut(switched(kind), amps, 5) is None


@both
@pytest.mark.parametrize(
    "mv, amps, trips", [(4250, 0.01, 0), (4330, 0.01, 1), (2950, -0.01, 0), (2820, -0.01, 1)]
)
def test_the_voltage_trips_lie_a_little_outside_the_limits(kind, mv, amps, trips):
    loop = switched(kind, {"initial_mv": 3700}, {"cell_high_mv": 4250, "cell_low_mv": 2950})
    loop.plant.inject(Fault("offset_sensor", 0, cell=4, size=mv - 3700))
    after_s = seconds_until_cut(loop, amps, 5)
    assert 3 < after_s < 4.5 if trips else after_s is None


@both
def test_the_controller_trips_before_the_chip(kind):
    loop = switched(kind)
    loop.plant.inject(Fault("offset_sensor", 0, cell=2, size=430))
    loop.advance(8)
    [fault] = loop.controller.faults()
    assert (fault.cause, fault.cell, fault.detail) == ("cell_high", 2, "")
    assert flows(loop.plant) == (0, 1)


@both
def test_a_limit_changed_at_the_bench_moves_the_trip(kind):
    loop = switched(kind, {"initial_mv": 4100})
    loop.app.changes().apply({"limits.cell_high_mv": 4000, "limits.cell_high_release_mv": 3900})
    loop.app.changes().apply({"limits.voltage_delay_ms": 60000})
    loop.advance(10)
    assert active(loop)["cell_high"].detail == "monitor chip tripped"
    loop.app.changes().apply({"limits.cell_high_mv": 4250, "limits.cell_high_release_mv": 4150})
    loop.advance(7)
    assert not active(loop) and flows(loop.plant) == (1, 1)


@both
def test_neither_another_setting_nor_a_bus_glitch_drops_the_load(kind):
    loop, seen = switched(kind), []
    loop.plant.wires.watchers.append(seen.append)
    loop.app.changes().apply({"balance.start_mv": 50})
    loop.plant.inject(Fault("corrupt_bus", 2.5, 3.2, size=100))
    loop.plant.inject(Fault("dead_bus", 4.5, 5.2))
    loop.advance(5)
    assert set(seen) <= {"monitor_wake"} and not loop.events


@both
def test_a_lost_off_command_is_repeated(kind):
    loop = switched(kind)
    loop.plant.inject(Fault("dead_bus", 0, 2.4))
    loop.controller.protection.report("stopped")
    loop.advance(0.3)
    assert flows(loop.plant) == (1, 1)
    loop.advance(0.6)
    assert flows(loop.plant) == (0, 0)


@pytest.mark.parametrize("kind, left", [("bq769x0", (1, 1)), ("bq769x2", (0, 0))])
def test_what_a_dead_controller_leaves_on(kind, left):
    loop = switched(kind, start=run)
    loop.advance(6)
    assert bleeding(loop.plant)
    alone(loop.plant, 2)
    assert flows(loop.plant) == (1, 1)
    alone(loop.plant, 2.5)
    assert flows(loop.plant) == left and bool(bleeding(loop.plant)) == (kind == "bq769x0")


@pytest.mark.parametrize("event", ["internal_fault", "pull_alert_high"])
def test_a_bq769x0_that_stops_is_named_at_once_and_comes_back(event):
    loop = switched("bq769x0")
    getattr(loop.plant.wires.i2c[0x08], event)()
    loop.advance(0.5)
    assert ("ALERT" in active(loop)["sensor_stale"].detail) == (event == "pull_alert_high")
    loop.advance(2)
    assert flows(loop.plant) == enables(loop) == (0, 0)
    loop.advance(5)
    assert flows(loop.plant) == (1, 1)


def test_a_bq769x0_gets_the_data_sheets_codes():
    """Its design example has 5 mOhm, and gives the steps for 111 mV and 72 mV."""
    limits = {"discharge_ma": 11500, "fast_trip_ma": 17700}
    loop = switched("bq769x0", limits=limits, shunt_mohm=5, crc=False)
    protect1, protect2 = loop.plant.wires.i2c[0x08].exchange(b"\x06", 2)
    assert (protect1 & 0x87, protect2 & 0x0F) == (0x83, 0x0A)


def test_a_released_bq769x0_rig_keeps_its_fets_off_and_sets_no_trips():
    loop = idle({"kind": "bq769x0", "crc": False}, sim={"current_ma": -1000})
    sent = Tap(loop.plant.wires.i2c, 0x08).sent
    loop.advance(2)
    written = {frame for frame in sent if "05" <= frame[:2] <= "0A" and len(frame) > 2}
    assert written == {"05 40"} and flows(loop.plant) == (1, 1)


@pytest.mark.parametrize(
    "offset_mv, faults", [(20, []), (-25, []), ([0] * 11 + [400], ["pack_mismatch"])]
)
def test_a_bq769x0_within_its_accuracy_is_no_mismatch(offset_mv, faults):
    sim = {"offset_mv": offset_mv, "initial_mv": 3700}
    loop = idle({"kind": "bq769x0", "current": "ina228"}, 12, sim)
    loop.advance(4)
    assert list(active(loop)) == faults


def warned(sensor, cells=4, **sections):
    sensor = {"temperature": "monitor", "current": "ina226"} | sensor
    return warnings(load_rig(rig(sensor, cells, **sections)).config)


@pytest.mark.parametrize(
    "kind, cells, equalizer, words",
    [
        ("bq769x0", 4, {}, "128 mA, and the switches of the bq76920 take 70; give at least 61"),
        ("bq769x0", 4, {"resistor_ohm": 61}, ""),
        ("bq769x0", 7, {"resistor_ohm": 61}, "bq76930 or bq76940 take 5; give at least 850"),
        ("bq769x0", 7, {"external_transistors": True}, ""),
        ("bq769x0", 7, {"switches": "pins"}, ""),
        ("bq769x2", 7, {}, "bq76952 take 65"),
        ("bq76pl536", 4, {}, ""),
    ],
)
def test_a_bleed_current_that_the_chip_cannot_take_is_a_warning(kind, cells, equalizer, words):
    sensor = {"kind": kind} | ({"fets": False} if kind == "bq769x2" else {})
    found = warned(sensor, cells, equalizer={"kind": "bleed"} | equalizer)
    assert [words in text for text in found] == [True] * bool(words)


@pytest.mark.parametrize(
    "keys, limits, words",
    [
        ({"current": "ina226"}, {}, "cannot trip on a short circuit"),
        (
            {"shunt_mohm": 10},
            {},
            "trips at 20000 mA at most, below the 25000 mA of limits.fast_trip_ma",
        ),
        ({}, {"cell_high_mv": 2850, "cell_low_mv": 1900}, "no backstop for 2850"),
        ({}, {"cell_low_mv": 1550}, "stops the discharge at 1580 mV"),
    ],
)
def test_a_trip_that_cannot_back_its_limit_up_is_a_warning(keys, limits, words):
    sensor = {"kind": "bq769x0", "current": "bq769x0", "fets": True} | keys
    sections = {"equalizer": {"kind": "bleed", "switches": "pins"}, "balance": {"min_cell_mv": 0}}
    [text] = warned(sensor, limits=LIMITS | limits, **sections)
    assert words in text


@both
def test_a_reversed_shunt_is_refused_since_the_trips_would_face_the_wrong_way(kind):
    with pytest.raises(InputError, match="swap the shunt's wires"):
        load_rig(rig({"kind": kind, "current": kind, "fets": True, "current_reversed": True}))


@both
def test_a_current_from_before_the_bus_died_does_not_accuse_the_switches(kind):
    loop = switched(kind, sim={"current_ma": -2000, "enables_wired": True})
    loop.advance(2)
    loop.plant.inject(Fault("dead_bus", 4))
    loop.advance(20)
    assert set(active(loop)) == {"sensor_stale"}
