"""The `[sensor]` section, its warnings, and calibration."""

import pytest

from evencell.bench.calibration import Calibration
from evencell.settings.sensor_warnings import warnings
from host_sim.errors import InputError
from host_sim.rig import load_rig
from support.sensors import idle, rig, run

WHOLE = {"current": "ina226", "temperature": "ntc"}


@pytest.mark.parametrize(
    "sensor, cells, words",
    [
        ({"current": "ina226"}, 4, "sensor.kind: missing"),
        ({"kind": "bq769x0"}, 2, "3 to 15 cells"),
        ({"kind": "bq769x0"}, 16, "3 to 15 cells"),
        ({"kind": "bq769x0", "address": 9}, 4, "0x08 or 0x18"),
        ({"kind": "bq769x0", "chip_cells": [5, 2]}, 7, r"such as \[4, 3\]"),
        ({"kind": "ltc6811", "chip_cells": 12}, 16, "add up to 16"),
        ({"kind": "ltc6802", "address": 15}, 13, "give 0 to 14"),
        ({"kind": "ads1115"}, 17, "16 cells at most"),
        ({"kind": "ads1115", "current": "ina226", "current_address": 0x49}, 5, "has it too"),
        ({"kind": "adc", "divider": 1.2}, 4, "over-voltage would not show; give at least 1.3"),
        ({"kind": "adc", "divider": 2, "wiring": "taps"}, 4, "times the tap's number"),
        ({"kind": "adc", "divider": [2, 2]}, 4, "2 values for 4 cells"),
        ({"kind": "adc", "current": "bq769x0"}, 4, "needs sensor.kind = bq769x0"),
        ({"kind": "adc", "temperature": "monitor"}, 4, "no thermistor inputs"),
        ({"kind": "ltc6811", "temperature": "monitor", "thermistors": 3}, 4, "inputs for 2"),
        ({"kind": "ltc6811", "current": "ina226", "pack_voltage": True}, 12, "takes 36000"),
        ({"kind": "bq769x0", "temperature": "monitor", "fixed_kohm": 47}, 4, "10 kOhm inside"),
        ({"kind": "adc", "temperature": "ntc", "ntc_kohm": 200, "fixed_kohm": 1}, 4, "-20 to 70"),
        ({"kind": "ltc6811", "oversample": 4}, 4, "applies to adc"),
    ],
)
def test_what_cannot_work_is_refused(sensor, cells, words):
    with pytest.raises(InputError, match=words):
        load_rig(rig(sensor, cells))


@pytest.mark.parametrize(
    "sensor, stop_mv, keys",
    [
        ({"kind": "ltc6811", **WHOLE}, 2, []),
        ({"kind": "ltc6802", **WHOLE}, 2, ["balance.stop_mv"]),
        ({"kind": "adc", **WHOLE}, 10, []),
        ({"kind": "adc", **WHOLE}, 5, ["balance.stop_mv"]),
        ({"kind": "adc", "oversample": 1, **WHOLE}, 10, ["balance.stop_mv"]),
        ({"kind": "adc", "wiring": "taps", **WHOLE}, 10, ["balance.stop_mv"]),
        ({"kind": "ltc6811"}, 10, ["sensor.current", "sensor.temperature"]),
        ({"kind": "ltc6811", "shunt_mohm": 100, **WHOLE}, 10, ["sensor.shunt_mohm"]),
        ({"kind": "ltc6811", "chip_cells": [2, 2], **WHOLE}, 10, ["sensor.kind"]),
        ({}, 10, []),
    ],
)
def test_warnings(sensor, stop_mv, keys):
    equalizer = {"kind": "bleed", "switches": "pins"}
    config = load_rig(rig(sensor, balance={"stop_mv": stop_mv}, equalizer=equalizer)).config
    assert [text.partition(":")[0] for text in warnings(config)] == keys


def errors_mv(loop):
    loop.plant.solve()
    pairs = zip(loop.controller.readings.cell_mv, loop.plant.terminal_v, strict=True)
    return [abs(mv - 1000 * volts) for mv, volts in pairs]


@pytest.mark.parametrize(
    "sensor, within_mv",
    [
        ({"kind": "adc", "oversample": 64}, 2.5),
        ({"kind": "ads1115"}, 1),
        ({"kind": "ads1115", "wiring": "taps"}, 2),
    ],
)
def test_two_points_take_out_gain_and_offset(sensor, within_mv):
    pack = {"cells": 3, "chemistry": "capacitor", "farads": 10, "rated_mv": 4200}
    wrong = {"divider_error_pct": [3, -2, 1], "offset_mv": [40, -60, 25], "initial_mv": 2900}
    loop = idle(sensor, 3, wrong, pack=pack)
    bms = loop.app.bms

    def move(amps, seconds):
        loop.plant.demand(amps)
        loop.advance(seconds)
        loop.plant.demand(0)
        loop.advance(3)

    def meter():
        for i, volts in enumerate(loop.plant.terminal_v):
            bms.calibrate(cell=i + 1, mv=1000 * volts)

    loop.advance(3)
    assert min(errors_mv(loop)) > 20
    meter()
    loop.advance(1)
    assert max(errors_mv(loop)) < within_mv
    move(2, 5)
    assert min(errors_mv(loop)) > 5  # one point cannot tell an offset from a gain
    meter()
    move(-2, 2.5)
    assert max(errors_mv(loop)) < within_mv


def test_current_calibration():
    sim = {
        "shunt_error_pct": 4,
        "current_offset_ma": 30,
        "current_ma": [[0, 0], [2, -2000], [4, 1000]],
    }
    loop = idle({"kind": "ltc6811", "current": "ina228"}, sim=sim)
    bms = loop.app.bms
    loop.advance(1)
    bms.calibrate(ma=0)
    assert bms.get("current_offset_ma") == -31
    loop.advance(2)
    bms.calibrate(ma=-2000)
    loop.advance(2)
    assert loop.controller.readings.pack_ma == pytest.approx(1000, abs=2)


@pytest.mark.parametrize(
    "loop, cell, mv, words",
    [
        (lambda: idle("adc"), 1, 3.85, "give mV"),
        (lambda: idle("adc"), 1, float("nan"), "give mV"),
        (lambda: idle("adc"), 5, 3850, "from 1 to 4"),
        (lambda: idle("ltc6811"), 1, 3850, "takes no calibration"),
        (lambda: run("ads1115"), 1, 3850, "stop balancing"),
        (
            lambda: idle("ads1115", sim={"faults": {"at_s": 2, "kind": "dead_bus"}}),
            1,
            3850,
            "no reading",
        ),
    ],
)
def test_a_bad_point_changes_nothing(loop, cell, mv, words):
    loop = loop()
    loop.advance(3)
    controller = loop.controller
    before = dict(controller.config)
    with pytest.raises(ValueError, match=words):
        Calibration(controller.config, controller.readings, controller.sensors).cell(cell, mv)
    assert loop.controller.config == before
