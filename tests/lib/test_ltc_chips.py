"""The LTC6812 and LTC6813, wirings with unused inputs, and the LTC chips' watchdogs.

Bytes with a checksum are from the tests of the ltc681x crate (atlas-aero/rt-LTC681X).
"""

import subprocess
from pathlib import Path
from struct import pack

import pytest

import evencell
from evencell.settings.sensor_warnings import warnings
from host_sim.errors import InputError
from host_sim.plant.chips.ltc6811 import sealed
from host_sim.plant.faults import Fault
from host_sim.rig import load_rig
from host_sim.simulation.loop import ClosedLoop
from host_sim.simulation.runtimes.process import find_micropython
from support.sensors import Drivers, Tap, active, bare, bleeding, enables, rig, run

EXAMPLES = Path(__file__).parents[2] / "examples" / "chips"


def listen(sensor, cells, replies=None, sim=None):
    """`replies` has, for some commands, the nearest chip's bytes in place of a conversion's."""

    def change(sent, answer):
        fixed = (replies or {}).get(sent[:4].hex(" ").upper())
        converted = fixed and answer[4:6] != b"\xff\xff"
        return answer[:4] + bytes.fromhex(fixed) + answer[12:] if converted else answer

    plant, hal = bare(sensor, cells, sim)
    tap = Tap(plant.wires.spi, "monitor_cs", change)
    drivers = Drivers(plant, hal)
    drivers.advance(0.6)
    return drivers, tap


def group(*codes):
    return sealed(pack("<3H", *codes)).hex()


def last_write(tap, command):
    return next(frame for frame in reversed(tap.sent) if frame.startswith(command))


def test_the_published_groups_e_and_f_are_cells_13_to_18():
    replies = {"00 09 D5 60": "DE 64 8F 21 8A 21 8F DA", "00 0B 48 36": "00 63 2F 1F 8B 1F C1 68"}
    cell_mv = listen("ltc6813", 18, replies)[0].readings.cell_mv
    assert cell_mv[12:] == [2582, 859, 859, 2534, 798, 808]
    assert listen("ltc6812", 15, replies)[0].readings.cell_mv[12:] == [2582, 859, 859]


def test_cells_13_and_17_give_the_published_second_configuration_group():
    drivers, tap = listen("ltc6813", 18)
    drivers.close(13, 17)
    assert tap.sent[-2] == "00 24 B1 9E 1F 01 00 00 00 00 02 5C"
    assert tap.sent[-1].startswith("00 26 2C C8")
    assert bleeding(drivers.plant) == [13, 17]


def test_nine_thermistors_come_from_the_published_places():
    # A 10 kOhm thermistor with a B of 3435 K gives these against 10 kOhm from 3 V.
    cold, mild, hot, vref2 = 22249, 15000, 8725, 30000  # 0, 25 and 50 C
    replies = {
        "00 0C EF CC": group(cold, mild, hot),
        "00 0E 72 9A": group(mild, cold, vref2),
        "00 0D 64 FE": group(hot, hot, mild),
        "00 0F F9 A8": group(cold, 0xFFFF, 0xFFFF),
    }
    sensor = {"kind": "ltc6813", "temperature": "monitor", "thermistors": 9}
    temp_dc = listen(sensor, 18, replies)[0].readings.temp_dc
    assert temp_dc == pytest.approx([0, 250, 500, 250, 0, 500, 500, 250, 0], abs=3)


@pytest.mark.parametrize(("cells", "count"), [(15, 9), (30, 3), (30, 7), (45, 27)])
def test_an_open_thermistor_is_found_in_its_own_place(cells, count):
    sensor = {"kind": "ltc6812", "temperature": "monitor", "thermistors": count}
    sim = {"temperature_c": 37, "faults": [{"at_s": 0, "kind": "failed_thermistor", "cell": count}]}
    temp_dc = listen(sensor, cells, sim=sim)[0].readings.temp_dc
    assert temp_dc == pytest.approx([370] * (count - 1) + [-1000], abs=5)


def test_a_lost_conversion_of_the_thermistors_does_not_repeat_the_last():
    drivers, tap = listen({"kind": "ltc6813", "temperature": "monitor", "thermistors": 3}, 16)
    deliver = tap.transfer
    tap.transfer = lambda data, *bus: deliver(data.replace(b"\x05\x60\xd3", b"\x05\x61\xd3"), *bus)
    drivers.advance(3)
    assert set(drivers.errors) == {"no conversion"} and drivers.readings.age_ms[2] > 2700


def test_the_code_for_a_failed_digital_filter_is_no_reading():
    drivers, _ = listen("ltc6813", 18, {"00 09 D5 60": group(36000, 0xFF01, 36000)})
    assert drivers.readings.never_read & 1 and set(drivers.errors) == {"no conversion"}


def test_a_second_configuration_group_that_is_not_kept_is_named():
    drivers, tap = listen("ltc6812", 15)
    deliver = tap.transfer
    tap.transfer = lambda data, *bus: deliver(data.replace(b"\x00\x24\xb1", b"\x00\x25\xb1"), *bus)
    drivers.close(14)
    drivers.advance(0.5)
    assert set(drivers.errors) == {"settings not kept (chip 1)"}


# The first is the LTC6804 data sheet's example. The rest follow the sheets' rule: equal shares,
# and fewer on the top multiplexers.
@pytest.mark.parametrize(
    ("kind", "inputs"),
    [
        ("ltc6811", [1, 2, 3, 4, 7, 8, 9, 10]),
        ("ltc6811", [1, 2, 3, 4, 7, 8, 9]),
        ("ltc6812", [1, 2, 3, 4, 6, 7, 8, 11, 12, 13]),
        ("ltc6813", [1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 13, 14, 15, 16]),
    ],
)
def test_spread_cells_are_read_and_bled_on_the_data_sheets_inputs(kind, inputs):
    cells = len(inputs)
    drivers, tap = listen({"kind": kind, "unused_inputs": "spread"}, cells)
    true_mv = [round(1000 * v) for v in drivers.plant.terminal_v]
    assert drivers.readings.cell_mv == true_mv and drivers.readings.open_tap == -1
    for cell, pin in enumerate(inputs, 1):
        drivers.close(cell)
        a = bytes.fromhex(last_write(tap, "00 01"))[4:]
        b = bytes.fromhex(last_write(tap, "00 24"))[4:] if kind != "ltc6811" else bytes(2)
        assert a[4] | a[5] << 8 | b[0] >> 4 << 12 | b[1] << 16 == 1 << pin - 1
        assert bleeding(drivers.plant) == [cell]


@pytest.mark.parametrize("tap", [5, 6, 11, 16, 17, 32])
def test_an_open_wire_is_found_beside_an_unused_input(tap):
    sim = {"faults": [{"at_s": 0, "kind": "open_wire", "cell": tap}]}
    drivers, _ = listen({"kind": "ltc6813", "unused_inputs": "spread"}, 32, sim=sim)
    assert drivers.readings.open_tap == tap


def test_a_tenth_thermistor_on_a_chip_is_refused():
    with pytest.raises(InputError, match="inputs for 9"):
        load_rig(rig({"kind": "ltc6813", "temperature": "monitor", "thermistors": 10}, 18))


@pytest.mark.parametrize(("kind", "high"), [("ltc6812", [3, 13, 14]), ("ltc6813", [7, 12, 16])])
def test_the_examples_bleed_their_high_cells(kind, high):
    loop = ClosedLoop(EXAMPLES / f"{kind}.toml")
    loop.advance(8)
    assert bleeding(loop.plant) == high and enables(loop) == (1, 1)
    assert not (loop.events or loop.plant.judge.violations or warnings(loop.rig.config))


ANY_CLOCK_FEEDS = [("ltc6802", {}), ("ltc6811", {"ltc6804": True})]


@pytest.mark.parametrize(
    ("kind", "sim", "fed"),
    [*[(*chip, True) for chip in ANY_CLOCK_FEEDS], ("ltc6811", {}, False), ("ltc6813", {}, False)],
)
def test_which_chips_watchdogs_are_fed_by_a_clock_alone(kind, sim, fed):
    plant, hal = bare(kind, sim=sim)
    drivers = Drivers(plant, hal)
    drivers.advance(0.5)
    drivers.close(2)
    for _ in range(6):
        hal.spi("monitor_cs", 1_000_000, 3).transfer(b"\xff", bytearray(1))
        plant.advance_to(plant.time_s + 0.5)
    assert bleeding(plant) == [2] * fed


@pytest.mark.parametrize(("kind", "sim"), [*ANY_CLOCK_FEEDS, ("ltc6813", {})])
def test_a_broken_mosi_wire_ends_the_bleeding_and_a_mended_one_is_found_at_once(kind, sim):
    loop = run(kind, sim=sim)
    loop.advance(6)
    assert bleeding(loop.plant)
    loop.plant.inject(Fault("broken_mosi", 6, 13))
    loop.advance(5)
    assert not bleeding(loop.plant) and enables(loop) == (0, 0)
    assert "no answer" in active(loop)["sensor_stale"].detail
    loop.advance(3)
    assert loop.controller.readings.age_ms[0] < 600


@pytest.mark.parametrize(("kind", "sim"), ANY_CLOCK_FEEDS)
def test_a_restart_with_a_broken_mosi_wire_ends_the_bleeding_too(kind, sim):
    loop = run(kind, sim=sim)
    loop.advance(6)
    loop.plant.inject(Fault("broken_mosi", 6))
    loop.restart()
    assert bleeding(loop.plant)
    loop.advance(6)
    assert not bleeding(loop.plant)


@pytest.mark.parametrize(("kind", "sim"), ANY_CLOCK_FEEDS)
def test_a_second_without_the_wire_brings_no_silence_and_no_fault(kind, sim):
    loop = run(kind, sim=sim | {"faults": [{"at_s": 6, "until_s": 7, "kind": "broken_mosi"}]})
    loop.advance(11)
    assert not loop.events


def test_an_mcp2515_on_the_clock_of_a_bleeding_ltc6802_is_warned_of():
    can = {"inverter": "deye", "driver": "mcp2515", "crystal_khz": 8000}

    def warned(switches):
        equalizer = {"kind": "bleed", "switches": switches}
        sensor = {"kind": "ltc6802", "current": "ina226"}
        loaded = load_rig(rig(sensor, can=can, current_limits={}, equalizer=equalizer))
        return any("watchdog" in text for text in warnings(loaded.config))

    assert warned("chip") and not warned("pins")


@pytest.mark.parametrize(("kind", "most_ma"), [("ltc6811", 60), ("ltc6812", 200)])
def test_more_current_than_the_chips_switches_take_is_warned_of(kind, most_ma):
    def warned(ma):
        equalizer = {"kind": "bleed", "resistor_ohm": 4250 / ma}
        config = load_rig(rig(kind, equalizer=equalizer)).config
        return any("resistor_ohm" in text for text in warnings(config))

    assert warned(most_ma + 2) and not warned(most_ma - 2)


CHECKSUMS = """
from evencell.sensors.monitor_chip import crc, crc_table
data = memoryview(bytearray(i * i * 37 % 256 for i in range(300)))[3:]
for polynomial, seed in (0x4599 << 1, 32), (0x0700, 0):
    print([crc(crc_table(polynomial), seed, data, i, 2 * i) for i in range(140)])
print(hex(crc(crc_table(0x4599 << 1), 32, b"\\0\\1", 0, 2)))
"""


def test_the_checksum_in_machine_code_agrees_with_the_plain_one(capsys):
    exec(CHECKSUMS, {})
    script = "from evencell.sensors import viper_crc\n" + CHECKSUMS
    lib = Path(evencell.__file__).parents[1]
    native = subprocess.run(
        [find_micropython(), "-c", script], cwd=lib, capture_output=True, text=True, check=True
    )
    assert native.stdout == capsys.readouterr().out and native.stdout.endswith("0x3d6e\n")
