"""The controller in a closed loop through each chip's bytes."""

import pytest

from host_sim.plant.faults import Fault
from support.sensors import MONITORS, Drivers, active, bare, bleeding, enables, idle, run

# A name, the section, the cells, and how far a cell may read from the truth in mV.
WIRINGS = [
    ("ltc6811", {"current": "ina226", "temperature": "ntc", "thermistors": 2}, 4, 0.6),
    ("ltc6811", {"current": "ina228", "temperature": "monitor", "thermistors": 3}, 17, 0.6),
    ("ltc6811", {"current": "ina226", "temperature": "monitor", "thermistors": 16}, 96, 0.6),
    ("ltc6811", {"chip_cells": [12, 4], "tap_nf": 100}, 16, 0.6),
    ("ltc6812", {"current": "ina228", "temperature": "monitor", "thermistors": 3}, 29, 0.6),
    ("ltc6813", {"temperature": "monitor", "thermistors": 30}, 96, 0.6),
    ("ltc6802", {"current": "ina226", "temperature": "monitor", "thermistors": 4}, 23, 1.3),
    ("bq76pl536", {"current": "ina228", "temperature": "monitor", "thermistors": 5}, 16, 0.8),
    ("bq769x0", {"current": "bq769x0", "temperature": "monitor", "thermistors": 3}, 13, 0.8),
    ("bq769x0", {"current": "ina226", "crc": False, "address": 0x18}, 3, 0.8),
    ("jk-balancer", {"current": "ina228", "temperature": "ntc", "address": 7}, 20, 0.6),
    ("bq769x2", {"current": "bq769x2", "temperature": "monitor", "thermistors": 5}, 16, 0.5),
    ("bq769x2", {"current": "ina226", "crc": True, "part": "bq76942", "address": 9}, 5, 0.5),
    ("ads1115", {"current": "ina226", "current_reversed": True}, 14, 0.8),
    ("ads1115", {"wiring": "taps", "temperature": "ntc"}, 4, 1.6),
    ("adc", {"current": "ina226", "temperature": "ntc"}, 9, 5),
    ("adc", {"settle_ms": 2, "oversample": 64}, 5, 2.5),
    ("adc", {"multiplexer": False, "wiring": "taps", "oversample": 256}, 3, 5),
]
KINDS = (*MONITORS, "bq769x2", "ads1115", "adc", "jk-balancer")


@pytest.mark.parametrize("kind, keys, cells, within_mv", WIRINGS)
def test_readings_are_the_truth(kind, keys, cells, within_mv):
    sim = {"current_ma": -1500, "temperature_c": 37, "relaxation_pct": 0}
    loop = idle({"kind": kind, **keys}, cells, sim | {"ticks_start_ms": 2**29 - 2000})
    loop.advance(4.5)
    plant, readings = loop.plant, loop.controller.readings
    plant.solve()
    assert readings.cell_mv == pytest.approx(
        [1000 * v for v in plant.terminal_v], abs=within_mv + 0.2
    )
    assert readings.pack_ma == pytest.approx(-1500 if "current" in keys else 0, abs=5)
    assert readings.temp_dc == pytest.approx([370] * len(readings.temp_dc), abs=5)
    if loop.rig.config.get("sensor.pack_voltage"):
        assert readings.pack_mv == pytest.approx(1000 * sum(plant.terminal_v), abs=5)
    assert not loop.events
    assert enables(loop) == (1, 1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_pack_is_balanced(kind):
    pack = {"cells": 5, "chemistry": "capacitor", "farads": 40, "rated_mv": 4200}
    start_mv = [3900, 3960, 3950, 3900, 3940]
    loop = run({"kind": kind, "current": "ina226"}, 5, {"initial_mv": start_mv}, pack=pack)
    loop.advance(80)
    assert loop.plant.totals.spread_v <= 0.010
    assert min(loop.plant.cells.ocv_v) > 3.897  # the lowest cells were left alone
    assert not (loop.events or loop.plant.judge.violations or bleeding(loop.plant))


@pytest.mark.parametrize("kind", KINDS)
def test_over_voltage_stops_the_charger(kind):
    sim = {"initial_mv": [3900, 3900, 4180, 3900], "current_ma": [[0, 0], [3, 1400]]}
    loop = idle(kind, sim=sim | {"resistance_mohm": 50})
    loop.advance(6)
    assert active(loop)["cell_high"].cell == 3
    assert enables(loop) == (0, 1)


@pytest.mark.parametrize("kind", KINDS)
def test_the_longest_tick_is_no_fault(kind):
    sensor = {
        "kind": kind,
        "current": "ina226",
        "temperature": "monitor" if kind in MONITORS else "ntc",
    }
    loop = run(sensor, sim={"current_ma": [[0, 0], [8, -2500], [15, 0]]}, control={"tick_ms": 1000})
    reasons = set()
    loop.on_row.append(lambda row: reasons.add(loop.status()[0]) if row.time_s > 5 else None)
    loop.advance(25)
    assert not loop.events
    assert reasons == {""}  # balancing throughout


@pytest.mark.parametrize("celsius", [-30, -7, 4, 25, 47, 63, 85])
@pytest.mark.parametrize("kind", [*MONITORS, "bq769x2", "adc"])
def test_thermistors_across_their_range(kind, celsius):
    sensor = {"kind": kind, "temperature": "ntc" if kind == "adc" else "monitor"}
    drivers = Drivers(*bare(sensor, sim={"temperature_c": celsius, "adc_noise_mv": 0}))
    drivers.advance(3.3)
    assert drivers.readings.temp_dc[0] / 10 == pytest.approx(celsius, abs=0.5)


@pytest.mark.parametrize("kind, seconds", [("ltc6811", 2), ("ltc6802", 2.5), ("bq76pl536", 3)])
def test_the_chip_opens_its_switches_when_python_stops(kind, seconds):
    drivers = Drivers(*bare(kind, 14))
    plant = drivers.plant
    drivers.advance(1)
    drivers.close(2, 3, 14)
    for _ in range(40):
        drivers.advance(0.25)
        assert bleeding(plant) == [2, 3, 14]
    plant.advance_to(plant.time_s + seconds)
    assert not bleeding(plant)
    assert not drivers.errors


@pytest.mark.parametrize("kind", MONITORS)
def test_start_up_opens_the_switches_before_the_first_tick(kind):
    plant, hal = bare(kind, 9)
    drivers = Drivers(plant, hal)
    drivers.advance(1.5)
    drivers.close(2, 9)
    plant.advance_to(plant.time_s + (600 if kind == "bq769x0" else 0.5))
    assert bleeding(plant) == [2, 9]  # the BQ769x0 has no timeout
    Drivers(plant, hal)
    assert not bleeding(plant)


@pytest.mark.parametrize("kind", MONITORS)
def test_off_opens_the_switches_at_once(kind):
    loop = run(kind)
    loop.advance(5.1)
    assert bleeding(loop.plant)
    loop.controller.off()
    assert not bleeding(loop.plant)


@pytest.mark.parametrize("cells", [3, 4, 7, 11, 15])
def test_bq769x0_never_bleeds_neighbours_whoever_asks(cells):
    drivers = Drivers(*bare("bq769x0", cells))
    plant, seen = drivers.plant, set()
    drivers.advance(1.5)
    plant.wires.watchers.append(lambda signal: seen.add(tuple(bleeding(plant))))
    for first in range(1, cells + 1):
        drivers.close(*range(first, cells + 1))
        assert first in bleeding(plant)
    for cell in range(cells, 0, -1):
        drivers.close(cell)
    assert all(b - a > 1 for on in seen for a, b in zip(on, on[1:], strict=False))
    assert not plant.judge.violations


def test_the_plant_judges_bq769x0_neighbours_across_a_shorted_input():
    plant, hal = bare({"kind": "bq769x0", "crc": False}, 3)
    Drivers(plant, hal).advance(1)
    hal.i2c().write(0x08, b"\x01\x12")  # inputs 2 and 5 are cells 2 and 3
    assert [violation.name for violation in plant.judge.violations] == ["neighbours_bled"]


def test_pins_leave_the_chips_switches_open():
    loop = run("ltc6811", equalizer={"kind": "bleed", "switches": "pins"})
    loop.advance(3)
    assert bleeding(loop.plant)
    assert loop.controller.sensors[-1].masks == [0]


def test_a_scan_carries_the_current_of_its_own_time():
    sim = {"current_ma": [[0, 0], [2, -2000]], "resistance_mohm": 50, "relaxation_pct": 0}
    loop = idle({"kind": "ltc6811", "current": "ina226"}, sim=sim)
    readings, seen = loop.controller.readings, set()
    loop.advance(1)
    for _ in range(10):
        loop.advance(0.25)
        assert readings.cell_mv[0] == pytest.approx(3850 + readings.scan_ma / 20, abs=2)
        assert readings.pack_mv == pytest.approx(readings.sum_mv, abs=4)
        seen.add((readings.scan_ma, readings.pack_ma))
    assert (0, -2000) in seen


def test_oversampling_lowers_the_noise():
    def scatter_mv(oversample):
        drivers, errors = Drivers(*bare({"kind": "adc", "oversample": oversample})), []
        for _ in range(60):
            drivers.advance(0.25)
            errors.append(drivers.readings.cell_mv[0] - 3850)
        return (sum(error**2 for error in errors) / len(errors)) ** 0.5

    # 2.3 mV at the pin, behind a divider of 2.
    assert scatter_mv(1) == pytest.approx(4.6, rel=0.3)
    assert scatter_mv(16) == pytest.approx(4.6 / 4, rel=0.3)


def test_an_offset_cell_disagrees_with_the_pack():
    loop = run({"kind": "ltc6811", "current": "ina226"})
    loop.advance(2)
    loop.plant.inject(Fault("offset_sensor", 2, cell=2, size=-134))
    loop.advance(4)
    assert active(loop)["pack_mismatch"].value == pytest.approx(134, abs=4)
