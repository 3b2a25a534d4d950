"""A bad checksum, a stuck bus or an absent chip is a named fault, and never a reading."""

from itertools import count
from random import Random
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evencell.controller import Controller
from evencell.sensors.registers import Registers
from fuzz.chips import feed
from host_sim.plant.faults import Fault
from support.sensors import (
    MONITORS,
    Drivers,
    Tap,
    active,
    bare,
    bleeding,
    enables,
    idle,
    run,
    tap_all,
)

CHIPS = {
    **{kind: {"kind": kind} for kind in (*MONITORS, "ads1115")},
    "bq769x0 without crc": {"kind": "bq769x0", "crc": False},
    "bq769x2": {"kind": "bq769x2", "crc": True},
    "bq769x2 without crc": {"kind": "bq769x2"},
    "ina226": {"kind": "adc", "current": "ina226", "oversample": 4},
    "ina228": {"kind": "adc", "current": "ina228", "oversample": 4},
}


@pytest.mark.parametrize("how", ["dead", "corrupt", "low", "high"])
@pytest.mark.parametrize("chip", CHIPS)
def test_a_broken_bus_is_named_and_survived(chip, how):
    loop = run(CHIPS[chip], sim={"adc_noise_mv": 0})  # noise would lengthen the first measurement
    plant, readings = loop.plant, loop.controller.readings
    loop.advance(8)
    assert bleeding(plant) and enables(loop) == (1, 1)
    if how in ("dead", "corrupt"):
        plant.inject(Fault(how + "_bus", 8, 12, size=100))
    else:
        level = b"\x00" if how == "low" else b"\xff"
        tap_all(plant, lambda sent, answer: level * len(answer) if plant.time_s < 12 else answer)
    loop.advance(3.5)
    channel = 1 if chip.startswith("ina") else 0
    assert readings.age_ms[channel] >= 3250  # nothing passed for a reading
    assert set(active(loop)) == {"sensor_stale"}
    detail = active(loop)["sensor_stale"].detail
    assert detail.startswith(("cells: ", "current: ")[channel]) and "no new reading" not in detail
    assert enables(loop) == (0, 0)
    # Nothing can reach a BQ769x0 on a dead bus, and it has no timeout.
    assert bool(bleeding(plant)) == (chip.startswith("bq769x0") and how == "dead")
    loop.advance(9.5 if "x2" in chip else 8)  # that chip takes a second to start bleeding
    assert not active(loop) and enables(loop) == (1, 1) and bleeding(plant)
    assert not plant.judge.violations


@pytest.mark.parametrize("chip", CHIPS)
def test_an_absent_chip_is_no_crash_at_start_up(chip):
    plant, hal = bare(CHIPS[chip])
    plant.wires.spi.clear()
    plant.wires.i2c.clear()
    controller = Controller(hal, plant.config)
    while plant.time_s < 3.5:
        plant.advance_to(plant.time_s + controller.tick() / 1000)
        assert not (plant.wires.levels.get("charge_enable") or bleeding(plant))
    [fault] = controller.faults()
    assert fault.cause == "sensor_stale" and "no answer" in fault.detail


def test_a_broken_chain_names_the_first_silent_chip():
    loop = idle("ltc6811", 36)
    Tap(loop.plant.wires.spi, "monitor_cs", lambda sent, a: a[:20].ljust(len(a), b"\xff"))
    loop.advance(3.5)
    assert active(loop)["sensor_stale"].detail == "cells: no answer (chip 3)"


def test_the_wrong_current_sensor_is_refused():
    loop = idle(CHIPS["ina226"])
    loop.plant.wires.i2c[0x40] = bare(CHIPS["ina228"])[0].wires.i2c[0x40]
    loop.advance(3.5)
    assert "wrong chip" in active(loop)["sensor_stale"].detail


def never_the_same_error_twice():
    """Flip a bit in one answer of ten. Without a checksum, the same flip in two reads would pass."""
    random, bits = Random(1), count()

    def change(sent, answer):
        if not answer or random.random() > 0.1:
            return answer
        flipped = int.from_bytes(answer) ^ 1 << next(bits) % (8 * len(answer))
        return flipped.to_bytes(len(answer))

    return change


@pytest.mark.parametrize("chip", CHIPS)
def test_occasional_corruption_gives_no_false_reading(chip):
    plant, hal = bare(CHIPS[chip], sim={"adc_noise_mv": 0})
    drivers, scans = Drivers(plant, hal), 0
    drivers.advance(1.5)
    readings = drivers.readings
    true = list(readings.cell_mv), readings.pack_ma
    if chip.startswith("ina"):
        tap_all(plant, never_the_same_error_twice())
    else:
        # The LTC681x drivers repeat an exchange, so it takes more to make one fail.
        plant.inject(Fault("corrupt_bus", 0, size=30 if chip.startswith("ltc681") else 5))
    for _ in range(1000):
        drivers.advance(0.001)
        scans += readings.fresh
        assert (readings.raw_mv if readings.fresh else true[0], readings.pack_ma) == true
    assert scans > 100 and drivers.errors


def test_a_lost_ltc6811_conversion_does_not_repeat_the_last():
    drivers = Drivers(*bare("ltc6811"))
    drivers.advance(1)
    chain = drivers.plant.wires.spi["monitor_cs"]
    deliver = chain.transfer
    chain.transfer = lambda data, *bus: deliver(
        data.replace(b"\x03\x60\xf4", b"\x03\x61\xf4"), *bus
    )
    drivers.advance(2)
    assert set(drivers.errors) == {"no conversion"}
    assert drivers.readings.age_ms[0] > 1500


@pytest.mark.parametrize("kind", MONITORS)
def test_a_lost_write_that_opens_a_switch_is_made_again(kind):
    drivers = Drivers(*bare(kind))
    plant = drivers.plant
    drivers.advance(1.5)
    drivers.close(2)
    drivers.advance(0.3)
    plant.inject(Fault("dead_bus", 0, plant.time_s + 0.01))
    drivers.close()
    assert bleeding(plant) == [2]
    drivers.advance(0.8)
    assert not bleeding(plant)


@pytest.mark.parametrize("kind", MONITORS)
def test_a_chip_that_slept_through_late_ticks_is_set_up_again(kind):
    loop = run(
        kind, sim={"faults": [{"at_s": 5, "until_s": 5.5, "kind": "late_ticks", "ms": 3500}]}
    )
    loop.advance(18)
    assert not active(loop) and bleeding(loop.plant)


def test_bq769x0_recovers_from_an_internal_fault():
    drivers = Drivers(*bare("bq769x0"))
    drivers.advance(1.5)
    drivers.errors.clear()
    drivers.close(2)
    drivers.plant.wires.i2c[0x08].internal_fault()
    sent = Tap(drivers.plant.wires.i2c, 0x08).sent
    drivers.advance(2.9)  # the data sheet asks for a wait of a few seconds
    assert not any(frame.startswith("00 20") for frame in sent)
    drivers.advance(1.6)
    assert set(drivers.errors) == {"internal fault"}
    assert bleeding(drivers.plant) == [2] and drivers.readings.age_ms[0] < 700


@pytest.mark.parametrize("tap", [1, 7, 8, 9, 15, 16])
@pytest.mark.parametrize("tap_nf", [10, 100])
def test_ltc6811_finds_an_open_wire_before_its_first_scan(tap, tap_nf):
    sim = {"faults": [{"at_s": 0, "until_s": 2, "kind": "open_wire", "cell": tap}]}
    drivers = Drivers(*bare({"kind": "ltc6811", "tap_nf": tap_nf}, 16, sim))
    while drivers.readings.never_read & 1:
        drivers.advance(0.001)
    assert drivers.readings.open_tap == tap
    drivers.advance(3)
    assert drivers.readings.open_tap == -1


def test_ltc6811_finds_an_open_wire_that_reads_as_usual(monkeypatch):
    # The filter capacitor holds an open tap where it was, so only the test currents show it.
    monkeypatch.setattr("host_sim.plant.probes._FLOAT_V", 0.0)
    loop = idle("ltc6811", sim={"faults": [{"at_s": 1, "kind": "open_wire", "cell": 2}]})
    loop.advance(12.5)
    assert active(loop)["open_wire"].cell == 2
    assert enables(loop) == (0, 0)


def test_empty_capacitors_are_no_open_wire():
    drivers = Drivers(*bare("ltc6811"))
    drivers.plant.probes.cell_volts = lambda: [0.0, 1.0, 1.0, 0.0]
    drivers.advance(1)
    assert drivers.readings.open_tap == -1 and not drivers.readings.never_read


def test_a_load_step_during_the_test_is_no_open_wire():
    drivers = Drivers(*bare("ltc6811"))
    plant = drivers.plant
    plant.probes.cell_volts = lambda: [3.0 if plant.time_s < 0.02 else 3.6] * 4
    for _ in range(30):
        drivers.advance(0.001)
        assert drivers.readings.open_tap == -1
    assert drivers.readings.cell_mv == [3600] * 4


@pytest.mark.parametrize("kind", [*MONITORS, "adc"])
def test_an_open_thermistor_is_named(kind):
    sensor = {"kind": kind, "temperature": "ntc" if kind == "adc" else "monitor", "thermistors": 2}
    loop = idle(sensor, 6, {"faults": [{"at_s": 3, "kind": "failed_thermistor", "cell": 2}]})
    loop.advance(7)
    assert {name: reason.cell for name, reason in active(loop).items()} == {"thermistor_failed": 2}


def test_a_shorted_thermistor_is_named():
    loop = idle({"kind": "adc", "temperature": "ntc"})
    loop.plant.wires.analog["ntc1"] = lambda: 600  # an ADC's offset of 30 mV
    loop.advance(2)
    assert set(active(loop)) == {"thermistor_failed"}


@pytest.mark.parametrize("chip", ["ina226", "ina228", "bq769x0", "bq769x2"])
@pytest.mark.parametrize("ma, fault", [(-2500, "discharge"), (2500, "charge")])
def test_a_current_beyond_the_range_trips(chip, ma, fault):
    sensor = {"kind": chip if "bq" in chip else "bq769x0", "current": chip, "shunt_mohm": 200}
    sensor["fets"] = False
    loop = idle(sensor, sim={"current_ma": ma}, limits={"charge_ma": 2000, "discharge_ma": 2000})
    loop.advance(3)
    assert fault + "_overcurrent" in active(loop)


@pytest.mark.parametrize("kind", ["adc", "ads1115"])
def test_a_saturated_input_counts_as_over_voltage(kind):
    sensor = {"kind": kind, "divider": 1.35, "cell_gain_ppm": -90909}
    loop = idle(sensor, sim={"divider_error_pct": 10, "initial_mv": [3900, 4190, 3900, 3900]})
    loop.advance(3)
    assert active(loop)["cell_high"].cell == 2


@settings(max_examples=120)
@given(st.integers(0, 255), st.integers(0, 400), st.binary(min_size=8, max_size=200))
def test_no_answer_makes_a_tick_fail(chips, good, data):
    feed(bytes([chips]) + bytes(good) + data)  # it asserts that itself


def test_the_fuzzer_would_see_a_failure(monkeypatch):
    monkeypatch.setattr("evencell.sensors.ltc_link.raise_bad_reply", lambda *_: [][0])
    feed(bytes(100))
    with pytest.raises(AssertionError, match="IndexError"):
        feed(bytes(50) + b"\x80" * 2000)


def test_an_ina228_reads_its_pack_voltage_once_only_while_it_hardly_moves():
    def read_with(*raw_values):
        answers = [value.to_bytes(3) for value in raw_values]
        bus = SimpleNamespace(
            write_read=lambda address, data, into: into.__setitem__(slice(None), answers.pop(0))
        )
        chip = Registers(bus, 0x40)
        return [chip.gradual(5, 24, 4096) for _ in range(2)], answers

    volts_54 = 54 * 81_920  # 195.3125 uV a count, in the top 20 of 24 bits
    assert read_with(*[volts_54] * 3, volts_54 + 160) == ([volts_54, volts_54 + 160], [])
    flipped = volts_54 ^ 1 << 16  # 0.8 V
    assert read_with(*[volts_54] * 3, flipped, volts_54, volts_54) == ([volts_54] * 2, [])
