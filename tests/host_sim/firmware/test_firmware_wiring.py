"""Pins and buses between an emulated chip and the plant, with the test in the chip's place."""

from types import SimpleNamespace

import pytest

from host_sim.deploy.wiring import wire
from host_sim.firmware.activity import Activity
from host_sim.firmware.buses import Buses
from host_sim.firmware.pins import Pins
from host_sim.plant.plant import Plant
from host_sim.plant.wires import Drive
from host_sim.rig import load_rig

RIG = {
    "pack": {"cells": 4, "chemistry": "nca", "capacity_mah": 2900},
    "equalizer": {"kind": "sb-capacitor", "dead_ns": 200},
    "sensor": {"kind": "ltc6811", "current": "ina226", "shunt_mohm": 2},
}


def wired(**board):
    rig = load_rig(RIG | {"board": board})
    plant, wiring = Plant(rig.config, rig.sim), wire(rig.config, rig.board)
    pins = Pins(plant, wiring)
    buses = Buses(plant, pins, Activity())
    return SimpleNamespace(plant=plant, wires=plant.wires, pins=pins, buses=buses, at=wiring.pins)


class Recorder:
    def __init__(self, plant):
        self.plant, self.heard = plant, []

    def transfer(self, data, hz, mode):
        self.heard.append((self.plant.time_s, data, hz, mode))
        return data[::-1]

    def exchange(self, data, count):
        self.heard.append((data, count))
        if data[0] == 0xEE:
            raise OSError
        return bytes(range(256))[:count]


def test_an_output_reaches_the_plant_at_its_time_and_goes_off_at_a_reset():
    board = wired(active_low=["sb1"])
    board.pins.drive(0.25, board.at["charge_enable"], 1)
    board.pins.drive(0.5, board.at["sb1"], 0)
    board.pins.switch_gates(0.5, 10_000, 4800, 4800)
    assert board.wires.levels == {"charge_enable": 1, "sb1": 1} and board.plant.time_s == 0.5
    board.pins.release(0.75)
    assert not any(board.wires.levels.values()) and board.wires.drive is None


@pytest.mark.parametrize(("active_low", "levels"), [([], [0, 1]), (["stop"], [1, 0])])
def test_an_input_has_the_level_that_its_wiring_gives(active_low, levels):
    board = wired(pins={"stop": 9}, active_low=active_low)
    for asserted, level in enumerate(levels):
        board.wires.inputs["stop"] = lambda asserted=asserted: asserted
        assert board.pins.sense(0.0, 9) == level


def test_shift_registers_switch_at_the_latch_and_only_while_enabled():
    board = wired(pins={"sb1": "Q0", "sb2": "Q1", "sb3": "Q9"}, active_low=["sb2"])

    def drive(name, *levels):
        for level in levels:
            board.pins.drive(0.0, board.at[f"shift_{name}"], level)

    def on():
        return {name for name, level in board.wires.levels.items() if level}

    drive("oe", 0)
    assert on() == {"sb2"}
    for bit in "0000001000000010":  # Q15 first
        drive("data", int(bit))
        drive("clock", 1, 0)
    assert on() == {"sb2"}
    drive("latch", 1)
    assert on() == {"sb3"}
    drive("oe", None)
    assert not on()


@pytest.mark.parametrize(
    ("high_ns", "low_ns", "drive"),
    [
        (4792, 4800, Drive(100_000, 0.5, 204)),
        (2800, 6800, Drive(100_000, 0.3, 200)),
        (2000, 2000, Drive(100_000, 0.2, 200, push_pull=True)),
    ],
)
def test_the_gates_pulses_become_a_drive(high_ns, low_ns, drive):
    board = wired()
    board.pins.switch_gates(0.0, 10_000, high_ns, low_ns)
    assert board.wires.drive == drive and not board.plant.judge.violations


@pytest.mark.parametrize(
    "misdrive",
    [
        lambda pins: pins.gates_overlap(0.0),
        lambda pins: pins.switch_gates(0.0, 10_000, 5000, 5000),
        lambda pins: [pins.hold_gate(0.0, pin, True) for pin in pins.gates],
    ],
)
def test_gates_that_conduct_together_are_a_violation(misdrive):
    board = wired()
    misdrive(board.pins)
    assert [violation.name for violation in board.plant.judge.violations] == ["both_gates_on"]


def test_only_a_selected_device_hears_a_frame():
    board = wired()
    device = board.wires.spi["monitor_cs"] = Recorder(board.plant)
    assert board.buses.spi(0.1, b"ab", 1000, 3) == b"\xff\xff"
    board.pins.drive(0.2, board.at["monitor_cs"], 0)
    assert board.buses.spi(0.3, b"cd", 1000, 3) == b"dc"
    assert device.heard == [(0.3, b"cd", 1000, 3)]


def test_a_command_to_a_sleeping_chain_is_counted_as_lost():
    board = wired()
    board.pins.drive(0.0, board.at["monitor_cs"], 0)
    board.buses.spi(0.1, bytes.fromhex("0360f46c"), 1_000_000, 3)  # ADCV, from the data sheet
    assert board.buses.commands() == (1, 1)


def i2c_read(bus, address, written, count):
    assert bus.start(0.0, address, False)
    for byte in written:
        bus.write(byte)
    return bus.start(0.0, address, True) and bytes(bus.read(0.0) for _ in range(count))


def test_the_ina226_gives_its_makers_identity_byte_by_byte():
    bus = wired().buses.i2c
    assert i2c_read(bus, 0x40, b"\xfe", 2) == b"TI"
    assert not bus.start(0.0, 0x41, False)


def test_a_device_is_asked_for_no_more_than_was_read_before_unless_more_is_taken():
    board = wired()
    device = board.wires.i2c[8] = Recorder(board.plant)
    for count in (3, 3, 70):
        assert i2c_read(board.buses.i2c, 8, b"\x14", count) == bytes(range(count))
    assert device.heard[1] == (b"\x14", 3)


def test_a_write_arrives_whole_at_its_stop_and_a_refusal_comes_back():
    board = wired()
    bus, device = board.buses.i2c, Recorder(board.plant)
    board.wires.i2c[8] = device
    for data, taken in ((b"\x01\x02", True), (b"\xee\x02", False)):
        bus.start(0.0, 8, False)
        for byte in data:
            bus.write(byte)
        assert bus.stop(0.0) == taken and device.heard.pop() == (data, 0)
    assert i2c_read(bus, 8, b"\xee", 1) is False


def test_an_rs485_answer_comes_after_the_request_and_the_devices_delay():
    board = wired()
    board.wires.rs485 = SimpleNamespace(delay_s=0.005, hear=lambda data, baud: data.upper())
    for byte in b"ab":
        board.buses.rs485.send(0.0, byte, 10_000)  # 1 ms a byte
    arrived = [board.buses.rs485.receive(ms / 1000) for ms in (2.5, 7.5, 8.5, 9.5)]
    assert arrived == [b"", b"", b"A", b"B"]
