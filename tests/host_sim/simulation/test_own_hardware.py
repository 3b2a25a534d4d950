"""A user's own sensor and circuit in a `Simulation`. Expected values come from physics."""

import struct

import numpy as np
import pytest

from host_sim import InputError, Simulation
from host_sim.cli import main

PACK = {"cells": 3, "chemistry": "capacitor", "farads": 100, "rated_mv": 4200}
SIM = {"initial_mv": [3700, 3800, 3700]}
OWN_CIRCUIT = {
    "pack": PACK,
    "equalizer": {"kind": "custom", "transfers": "resistors", "current_ma": 375},
    "sim": SIM,
}
OWN_SENSOR = {
    "pack": PACK,
    "equalizer": {"kind": "bleed"},
    "balance": {"policy": "off"},
    "sensor": {"kind": "custom"},
    "sim": SIM,
}


class Resistors:
    def __init__(self, hal, order=(1, 2, 3)):
        self.pins = [hal.output(f"r{cell}") for cell in order]

    def start(self, levels):
        for pin, level in zip(self.pins, levels, strict=True):
            pin.set(level != 0)

    def stop(self):
        self.start([0, 0, 0])


def ten_ohms(signals, cell_v, violation):
    return [-signals[f"r{i + 1}"] * volts / 10 for i, volts in enumerate(cell_v)]


def run(seconds, rig=OWN_CIRCUIT, overrides=(), **own):
    if rig is OWN_CIRCUIT:
        own = {"circuit": Resistors, "circuit_model": ten_ohms} | own
    simulation = Simulation(rig, overrides, **own)
    simulation.advance(seconds)
    return simulation


def test_own_resistors_level_the_pack_by_ohms_law():
    simulation = run(90)
    series, result = simulation.series(), simulation.result()
    assert series.balance_a.min(axis=0) == pytest.approx([0, -0.38, 0], abs=0.003)
    assert result.final_spread_mv <= 10 and not result.events and not result.violations
    assert result.energy_lost_j == pytest.approx(50 * (3.8**2 - series.ocv_v[-1, 1] ** 2), rel=1e-3)
    assert result.bound_s is None


def test_a_driver_with_swapped_pins_drains_the_wrong_cell():
    series = run(5, circuit=lambda hal: Resistors(hal, (2, 1, 3))).series()
    assert series.balance_a[-1] == pytest.approx([-0.37, 0, 0], abs=0.003)


def test_a_restart_drops_the_pins_and_builds_the_driver_anew():
    built = []
    simulation = run(5, circuit=lambda hal: built.append(hal) or Resistors(hal))
    simulation.restart()
    simulation.advance(5)
    assert len(built) == 2
    assert (simulation.series().balance_a[[5, 6, 10], 1] < 0).tolist() == [True, False, True]


def test_the_model_sees_duties_and_stuck_switches():
    seen = {}

    def driver(hal):
        hal.pwm("reference").set(1000, 250)
        hal.gates(50).complementary(20_000, 400)
        return Resistors(hal)

    simulation = run(
        0, circuit=driver, circuit_model=lambda signals, *_: seen.update(signals) or [0] * 3
    )
    simulation.inject("stuck_switch", signal="r3")
    simulation.advance(0.1)
    expected = {"reference": 0.25, "gate_hz": 20_000, "gate_high": 0.4, "gate_low": 0.6, "r3": 1}
    assert {name: seen[name] for name in expected} == expected and seen["r1"] == 0


def test_the_model_and_the_judge_both_record_violations():
    def one_ohm(signals, cell_v, violation):
        if signals["r2"]:
            violation("smoke", 2, "14 W")
        return 10 * np.array(ten_ohms(signals, cell_v, violation))

    keys = {"limits.discharge_ma": 1000, "pack.farads": 5000}
    found = run(10, overrides=keys, circuit_model=one_ohm).violations
    assert [(each["name"], each["cell"]) for each in found] == [("smoke", 2), ("over_current", 2)]


def test_a_model_that_is_written_in_ma_is_a_violation():
    found = run(2, circuit_model=lambda *given: 1000 * np.array(ten_ohms(*given))).violations
    assert (found[0]["name"], found[0]["cell"]) == ("over_current", 2)


def test_a_fault_on_a_signal_that_the_rig_lacks_is_refused():
    with pytest.raises(InputError, match="no signal r4; use one of .*r1, r2, r3"):
        run(0).inject("stuck_switch", signal="r4")


def as_bytes(pack):
    return struct.pack(">3H", *(round(1000 * volts) for volts in pack.cell_v()))


class OnI2c:
    def __init__(self, hal):
        self.bus, self.answer = hal.i2c(), bytearray(6)

    @staticmethod
    def model(pack):
        pack.on_i2c(0x20, lambda written, count: as_bytes(pack))

    def cell_mv(self):
        self.bus.write_read(0x20, b"\x00", self.answer)
        return list(struct.unpack(">3H", self.answer))


class OnSpi:
    def __init__(self, hal):
        self.bus, self.answer = hal.spi("cs", 1_000_000, 0), bytearray(6)

    @staticmethod
    def model(pack):
        pack.on_spi("cs", lambda written: as_bytes(pack))

    def cell_mv(self):
        self.bus.transfer(bytes(6), self.answer)
        if self.answer == b"\xff" * 6:
            raise OSError("no answer")
        return list(struct.unpack(">3H", self.answer))


class OnAdc:
    def __init__(self, hal):
        self.adcs = [hal.adc(f"a{i}") for i in range(3)]

    @staticmethod
    def model(pack):
        for i in range(3):
            pack.on_adc(f"a{i}", lambda i=i: pack.cell_v()[i] / 2)

    def cell_mv(self):
        return [adc.read() * 6600 // 65535 for adc in self.adcs]


SENSORS = {
    "i2c": {"sensor": OnI2c, "sensor_model": OnI2c.model},
    "spi": {"sensor": OnSpi, "sensor_model": OnSpi.model},
    "adc": {"sensor": OnAdc, "sensor_model": OnAdc.model},
    "ideal": {"sensor": lambda hal: hal.ideal_sensor()},
}


@pytest.mark.parametrize("name", SENSORS)
def test_an_own_sensor_reads_the_cells_and_their_faults(name):
    simulation = run(2, OWN_SENSOR, {"sim.adc_noise_mv": 0}, **SENSORS[name])
    simulation.inject("offset_sensor", cell=3, mv=40)
    simulation.advance(2)
    assert simulation.bms.readings()["cell_mv"] == pytest.approx([3700, 3800, 3740], abs=3)
    simulation.inject("dead_bus")
    simulation.advance(5)
    assert [fault.cause for fault in simulation.faults()] == ["sensor_stale"] * (name != "adc")


def test_the_ideal_sensor_has_current_and_thermistors():
    keys = {"sensor.current": "custom", "sensor.temperature": "custom", "sensor.thermistors": 2}
    simulation = run(3, OWN_SENSOR, keys | {"sim.current_ma": -300}, **SENSORS["ideal"])
    readings = simulation.bms.readings()
    assert (readings["pack_ma"], readings["temp_c"]) == (-300, [25, 25])
    simulation.inject("failed_thermistor", cell=2)
    simulation.advance(4)
    assert [(fault.cause, fault.cell) for fault in simulation.faults()] == [
        ("thermistor_failed", 2)
    ]


def test_an_error_in_a_model_reaches_the_test_and_is_no_tick_error():
    with pytest.raises(KeyError, match="r4"):
        run(1, circuit_model=lambda signals, *_: signals["r4"])
    with pytest.raises(ZeroDivisionError):
        run(1, OWN_SENSOR, sensor=OnI2c, sensor_model=lambda p: p.on_i2c(0x20, lambda *_: 1 / 0))


@pytest.mark.parametrize(
    ("rig", "own", "message"),
    [
        (OWN_CIRCUIT, {"circuit": None}, "give circuit="),
        (OWN_CIRCUIT, {"circuit_model": None}, "give circuit_model="),
        (OWN_CIRCUIT, {"circuit": object()}, r"give a function of \(hal\)"),
        (OWN_CIRCUIT, {"circuit": lambda hal: None}, "circuit: returned None"),
        (OWN_CIRCUIT, {"circuit_model": lambda *_: None}, "each of the 3 cells"),
        (OWN_CIRCUIT, {"circuit_model": lambda *_: [0.0]}, "each of the 3 cells"),
        (OWN_CIRCUIT, {"circuit_model": lambda *_: [0, 0, np.nan]}, "each of the 3 cells"),
        (OWN_CIRCUIT, {"sensor": OnI2c}, "sensor= would not be used"),
        (OWN_SENSOR, {}, "give sensor="),
        (OWN_SENSOR, {"sensor": OnI2c, "sensor_model": lambda p: p.on_i2c(0x20, lambda *_: b"")}, "return 6 bytes"),
        (OWN_SENSOR, {"sensor": OnAdc, "sensor_model": lambda p: p.on_adc("a0", str)}, "return volts"),
        (OWN_SENSOR, {"sensor": OnI2c, "sensor_model": lambda p: [OnI2c.model(p), OnI2c.model(p)]}, "address 0x20"),
    ],
)  # fmt: skip
def test_hardware_that_does_not_fit_is_refused(rig, own, message):
    with pytest.raises(InputError, match=message):
        run(1, rig, **own)


@pytest.mark.parametrize(
    "command",
    [
        "simulate",
        "simulate --runtime micropython",
        "sweep --random 2",
        "sweep --vary balance.stop_mv=5,6",
        "compare",
        "bench",
    ],
)
@pytest.mark.parametrize(
    "custom",
    [
        'kind = "custom"\ntransfers = "resistors"\ncurrent_ma = 100',
        'kind = "bleed"\n[sensor]\nkind = "custom"',
    ],
    ids=["circuit", "sensor"],
)
def test_the_commands_say_that_they_cannot_run_it(command, custom, tmp_path, capsys):
    path = tmp_path / "own.toml"
    path.write_text(
        f'[pack]\ncells = 3\nchemistry = "nca"\ncapacity_mah = 2900\n[equalizer]\n{custom}\n'
    )
    name, *flags = command.split()
    assert main([name, str(path), *flags]) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1 and "host_sim.Simulation" in err
