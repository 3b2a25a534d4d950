"""The BQ769x2's driver and emulator. Its FETs and trips are in test_pack_fets.py."""

from pathlib import Path

import pytest

from evencell.sensors.bq769x2_link import Link
from evencell.settings.warnings import warnings
from host_sim.errors import InputError
from host_sim.plant.faults import Fault
from host_sim.rig import load_rig
from host_sim.simulation.hal import SimHal
from host_sim.simulation.loop import ClosedLoop
from support.sensors import Drivers, Tap, active, bare, bleeding, idle, rig, run

WHOLE = {"kind": "bq769x2", "current": "bq769x2", "temperature": "monitor"}


def fets(loop):
    levels = loop.plant.wires.levels
    return levels.get("monitor_charge", 0), levels.get("monitor_discharge", 0)


def linked(**keys):
    plant, _ = bare({"kind": "bq769x2", **keys})
    return plant, Link(SimHal(plant, 400_000), plant.config), Tap(plant.wires.i2c, 0x08)


def test_the_frames_are_those_of_the_software_guide():
    plant, link, tap = linked(crc=True)
    link.command(0x0022)
    assert tap.sent[-1] == "3E 22 63 00 00"
    Tap(plant.wires.i2c, 0x08, lambda sent, answer: bytes.fromhex("68 33 0B 31"))
    assert link.read_word(0x14) == 0x0B68


def test_the_emulator_gives_the_software_guides_checksum():
    plant, _ = bare({"kind": "bq769x2", "crc": True}, sim={"offset_mv": -780, "initial_mv": 3700})
    plant.advance_to(0.3)
    assert plant.wires.i2c[0x08].exchange(b"\x14", 4) == bytes.fromhex("68 33 0B 31")


def test_the_manuals_write_to_the_data_memory():
    plant, link, tap = linked()
    link.command(0x0090)
    plant.advance_to(0.02)
    link.command(0x9180, b"\x7a\x30")
    assert tap.sent[-3:] == ["3E 80 91", "40 7A 30", "60 44 06"]
    link.command(0x9180)
    with pytest.raises(OSError, match="no answer to a subcommand"):
        link.answer(0, 2)
    plant.advance_to(0.04)
    assert link.answer(0, 2) == b"\x7a\x30"


@pytest.mark.parametrize(
    "part, cells, mode", [("bq76952", 13, 0x8FFF), ("bq76952", 4, 0x8007), ("bq76942", 9, 0x02FF)]
)
def test_unused_inputs_are_left_out_of_the_trips_and_the_balancing(part, cells, mode):
    drivers = Drivers(*bare({"kind": "bq769x2", "part": part}, cells))
    drivers.advance(1)
    memory = drivers.plant.wires.i2c[0x08].memory
    assert int.from_bytes(memory[0x9304 - 0x9180 :][:2], "little") == mode
    drivers.close(1, 2, cells)
    drivers.advance(1.1)
    assert bleeding(drivers.plant) == [1, cells]


def test_bleeding_outlasts_the_chips_timer_and_a_rest_that_would_put_it_to_sleep():
    drivers = Drivers(*bare("bq769x2"))
    drivers.advance(1)
    drivers.close(2)
    drivers.advance(1.1)
    seen = []
    drivers.plant.wires.watchers.append(seen.append)
    drivers.advance(20)
    assert bleeding(drivers.plant) == [2] and not (seen or drivers.errors)
    assert drivers.readings.age_ms[0] < 500


def test_no_scan_counts_as_undisturbed_while_a_switch_is_still_closed():
    loop = run(WHOLE, balance={"measure_ms": 2300})
    readings, scans = loop.controller.readings, set()
    publish = readings.publish_cells

    def noting(*args):
        publish(*args)
        noting.bleeding = bool(bleeding(loop.plant))

    readings.publish_cells = noting
    for _ in range(300):
        loop.advance(0.05)
        if readings.fresh:
            scans.add((readings.undisturbed, noting.bleeding))
    assert (True, True) not in scans and {(True, False), (False, True)} <= scans


@pytest.mark.parametrize("amps", [-380, 45, -0.2])
def test_a_large_pack_is_read_through_an_inverters_ripple(amps):
    pack = {"cells": 4, "chemistry": "lfp", "capacity_mah": 400000}
    sim = {"initial_mv": 3300, "current_ma": 1000 * amps, "ripple_pct": 30}
    loop = idle(WHOLE | {"shunt_mohm": 0.1}, sim=sim, pack=pack)
    loop.advance(1.5)
    for _ in range(8):
        loop.advance(0.25)
        assert loop.controller.pack_ma == pytest.approx(1000 * amps, rel=0.007, abs=50)
    assert not loop.events


@pytest.mark.parametrize(
    "celsius, fault", [(46, ""), (50, "charge_hot"), (-1, ""), (-5, "charge_cold")]
)
def test_the_temperature_trips_allow_for_another_thermistor(celsius, fault):
    sensor = WHOLE | {"thermistors": 5, "ntc_beta": 3950}
    loop = idle(sensor, sim={"temperature_c": celsius})
    loop.advance(6)
    assert loop.controller.temp_c == pytest.approx([celsius] * 5, abs=0.3)
    bits = {"": 0, "charge_hot": 0x1000, "charge_cold": 0x0100}
    assert loop.plant.wires.i2c[0x08].protections.faults == bits[fault]


def test_the_cold_trip_leaves_a_charger_free_to_feed_the_heater():
    loop = idle(WHOLE, sim={"temperature_c": -10}, thermal={"heater_ma": 500})
    loop.advance(6)
    assert not loop.plant.wires.i2c[0x08].protections.faults


def test_an_open_thermistor_is_not_called_cold():
    loop = idle(WHOLE, sim={"faults": [{"at_s": 1, "kind": "failed_thermistor"}]})
    loop.advance(7)
    assert loop.plant.wires.i2c[0x08].protections.faults
    assert set(active(loop)) == {"thermistor_failed"}


def test_a_chip_that_resets_is_named_and_set_up_again():
    loop = idle(WHOLE)
    loop.advance(2)
    chip = loop.plant.wires.i2c[0x08]
    before = bytes(chip.memory)
    chip.reset()
    assert bytes(chip.memory) != before
    loop.advance(0.5)
    assert active(loop)["sensor_stale"].detail == "cells: chip was reset"
    loop.advance(3)
    assert bytes(chip.memory) == before and fets(loop) == (1, 1) and not active(loop)


def test_a_reset_at_any_point_of_the_set_up_leaves_no_default_behind():
    good = Drivers(*bare(WHOLE))
    good.advance(1)
    for steps in range(2, 36, 3):
        drivers = Drivers(*bare(WHOLE))
        chip = drivers.plant.wires.i2c[0x08]
        for _ in range(steps):
            drivers.advance(0.001)
        chip.reset()
        drivers.advance(1.5)
        assert not drivers.readings.never_read
        assert chip.memory == good.plant.wires.i2c[0x08].memory


class Lossy:
    """Passes each write through `change`, which may return None to drop it."""

    def __init__(self, plant, change):
        self.chip, self._change = plant.wires.i2c[0x08], change
        plant.wires.i2c[0x08] = self

    def exchange(self, data, count):
        data = data if count else self._change(data)
        return self.chip.exchange(data, count) if data else b""


def spoil_the_voltage_trips(data):
    return data[:3] + b"\x7f" + data[4:] if data[0] == 0x40 and len(data) == 11 else data


@pytest.mark.parametrize(
    "spoil, words",
    [
        (lambda plant: Lossy(plant, spoil_the_voltage_trips), "settings not kept"),
        (
            lambda plant: Lossy(plant, lambda data: data != b"\x3e\x22\x00" and data),
            "FET stays off",
        ),
        (lambda plant: Lossy(plant, lambda data: data[0] != 0x66 and data), "no conversion"),
        (lambda plant: setattr(plant.wires.i2c[0x08], "sealed", True), "chip is sealed"),
        (lambda plant: setattr(plant.wires.i2c[0x08], "device_number", 0x7694), "wrong chip"),
    ],
)
def test_a_chip_that_cannot_be_set_up_is_named_and_keeps_its_fets_off(spoil, words):
    loop, seen = idle(WHOLE), []
    loop.plant.wires.watchers.append(seen.append)
    spoil(loop.plant)
    loop.advance(4)
    assert loop.events[0].detail == "cells: " + words
    assert not [signal for signal in seen if signal.startswith("monitor_")]


def test_an_off_command_that_the_chip_missed_is_given_again():
    loop, missed = idle(WHOLE), [b"\x3e\x95\x00"]
    loop.advance(2)
    Lossy(loop.plant, lambda data: missed.clear() if data in missed else data)
    loop.controller.protection.report("stopped")
    loop.advance(0.6)
    assert not missed and fets(loop) == (0, 0)


def test_the_chip_is_left_to_spare_a_body_diode():
    loop = idle(WHOLE, sim={"current_ma": -2000})
    loop.controller.protection.report("recovery_failed")
    loop.advance(2)
    assert loop.plant.wires.i2c[0x08].exchange(b"\x7f", 1) == b"\x05"
    sent = Tap(loop.plant.wires.i2c, 0x08).sent
    loop.advance(1)
    assert sent and "3E 94 00" not in sent


def test_a_dead_bus_ends_with_the_fets_off():
    loop = idle(WHOLE)
    loop.advance(2)
    loop.plant.inject(Fault("dead_bus", 0))
    loop.advance(4.5)
    assert fets(loop) == (0, 0) and "no answer" in active(loop)["sensor_stale"].detail


def test_without_crc_a_cell_may_change_between_reads_but_not_at_each():
    plant, link, _ = linked()
    answers = [b"\x01\0\x01\0", b"\x02\0\x01\0", b"\x02\0\x02\0", b"\x01\0", b"\x02\0", b"\x03\0"]
    Tap(plant.wires.i2c, 0x08, lambda sent, answer: answers.pop(0))
    assert link.read(0x14, 4) == b"\x02\0\x01\0"
    with pytest.raises(OSError, match="corrupt answer"):
        link.read(0x14, 2)


@pytest.mark.parametrize("kind", ["bq769x2", "bq769x0", "bq76pl536"])
def test_pauses_anywhere_in_a_tick_cost_no_reading_and_no_command(kind):
    sensor = {"kind": kind} | ({} if kind == "bq76pl536" else {"current": kind, "fets": True})
    fast = {"port": "rp2", "i2c_hz": 400000 if kind == "bq769x2" else 100000}
    loop = run(sensor, 7, {"pause_pct": 10}, board=fast, balance={"measure_ms": 2000})
    loop.advance(2.5)
    problems, bled = set(), False
    for _ in range(100):
        loop.advance(0.1)
        problems.add(loop.controller.readings.problem[0])
        bled = bled or bleeding(loop.plant)
    assert problems == {""} and bled and not loop.events


def test_subcommands_in_a_row_are_not_lost_on_a_fast_bus():
    loop = run(WHOLE, sim={"pause_pct": 0}, board={"port": "rp2", "i2c_hz": 400000})
    loop.advance(6)
    loop.controller.off()
    loop.controller.protection.report("recovery_failed")
    loop.advance(1)
    assert fets(loop) == (0, 1) and not loop.plant.wires.i2c[0x08].lost_commands


@pytest.mark.parametrize(
    "keys, cells, words",
    [
        ({}, 17, "3 to 16 cells"),
        ({"part": "bq76942"}, 11, "use a bq76952"),
        ({"address": 0}, 4, "7-bit"),
        ({"thermistors": 6}, 4, "inputs for 5"),
        ({"fixed_kohm": 10}, 4, "18 kOhm inside"),
        ({"ntc_kohm": 100}, 4, "-20 to 70"),
    ],
)
def test_what_cannot_work_is_refused(keys, cells, words):
    with pytest.raises(InputError, match=words):
        load_rig(rig(WHOLE | keys, cells))


def test_the_example_rides_out_its_short_circuit():
    loop = ClosedLoop(Path(__file__).parents[2] / "examples/chips/bq769x2.toml")
    loop.advance(80)
    assert [(event.name, event.active) for event in loop.events] == [
        ("discharge_overcurrent", True),
        ("discharge_overcurrent", False),
    ]
    assert loop.controller.pack_ma == pytest.approx(-60000, abs=50)
    assert not (loop.plant.judge.violations or warnings(loop.rig.config))
