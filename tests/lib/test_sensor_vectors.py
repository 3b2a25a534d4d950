"""Drivers and emulators against bytes and figures from data sheets and vendors' drivers."""

import pytest

from evencell.sensors import ltc_link, monitor_chip, ntc
from host_sim.plant.chips.chip import crc8
from host_sim.plant.chips.ltc6811 import sealed
from support.sensors import Drivers, Tap, bare, bleeding, tap_all

PEC15 = (
    "00 01 3D 6E",
    "00 02 2B 0A",
    "00 04 07 C2",
    "00 06 9A 94",
    "00 08 5E 52",
    "00 0A C3 04",
    "00 0C EF CC",
    "03 60 F4 6C",
    "07 11 C9 C0",
    "03 68 1C 62",
    "03 28 FB E8",
    "32 67 F2 1E 5F 24 37 9E",
)
CRC8 = ("31 32 33 34 35 36 37 38 39 F4", "7F 3C A5 57", "10 0B 19 7A", "11 19 0D")


def listen(sensor, change=None, cells=4, seconds=1.5, **keys):
    plant, hal = bare(sensor, cells, **keys)
    taps = tap_all(plant, change)
    drivers = Drivers(plant, hal)
    drivers.advance(seconds)
    return drivers, taps[0]


def registers(values):
    """Answers these I2C registers with fixed bytes."""

    def change(sent, answer):
        fixed = bytes.fromhex(values.get(sent[0], ""))
        return (fixed + answer[len(fixed) :])[: len(answer)]

    return change


@pytest.mark.parametrize("text", PEC15)
def test_pec15(text):
    frame = bytes.fromhex(text)
    made = bytearray(frame[:-2] + b"\0\0")
    ltc_link.seal(made, 0, len(made) - 2)
    assert made == frame == sealed(frame[:-2])


@pytest.mark.parametrize("text", CRC8)
def test_crc8(text):
    frame = bytes.fromhex(text)
    driver = monitor_chip.crc(monitor_chip.crc_table(0x0700), 0, frame, 0, len(frame) - 1) >> 8
    assert driver == crc8(frame[:-1]) == frame[-1]


def test_ltc6811_sends_the_published_commands():
    _, tap = listen("ltc6811", cells=12)
    sent = {frame[:11] for frame in tap.sent} - {"FF FF FF FF"}
    assert sent == set(PEC15[:11]) - {"00 0C EF CC"}


def test_ltc6811_decodes_the_published_group():
    group = bytes.fromhex(PEC15[-1])

    def change(sent, answer):
        converted = sent[:2] == b"\0\4" and answer[4:6] != b"\xff\xff"
        return answer[:4] + group if converted else answer

    drivers, _ = listen("ltc6811", change)
    assert drivers.readings.cell_mv[:3] == [2642, 792, 931]  # 0x6732, 0x1EF2 and 0x245F of 100 uV


def test_ltc6811_writes_the_farthest_chip_first():
    drivers, tap = listen("ltc6811", cells=24)
    drivers.close(1, 22)
    frame = bytes.fromhex(tap.sent[-2])  # the last reads it back
    assert (frame[8:10], frame[16:18]) == (b"\x00\x02", b"\x01\x00")
    assert bleeding(drivers.plant) == [1, 22]


def test_ltc6802_frames_and_packing():
    body = bytes.fromhex("AA 5A 55" * 6)  # the self-tests' 0xAAA and 0x555

    def change(sent, answer):
        return answer[:2] + body + bytes([crc8(body)]) if sent[:2] == b"\x83\x04" else answer

    drivers, tap = listen({"kind": "ltc6802", "address": 3}, change, 12)
    assert drivers.readings.cell_mv == [4095, 2048] * 6  # 1.5 mV a count, no offset
    drivers.close(1, 12)
    assert tap.sent[-1] == "83 01 61 01 08 00 00 00"
    assert "10" in tap.sent


def test_bq76pl536_resets_then_addresses_each_chip():
    _, tap = listen("bq76pl536", cells=12)
    at = tap.sent.index("7F 3C A5 57")
    assert [frame[:8] for frame in tap.sent[at + 1 : at + 3]] == ["01 3B 81", "01 3B 82"]


def test_bq76pl536_scale():
    def change(sent, answer):
        if sent[:2] != b"\x02\x00":
            return answer
        body = answer[3:6] + bytes.fromhex("3FFF 2000 0000") + answer[12:-1]
        return answer[:3] + body + bytes([crc8(sent[:3] + body)])

    assert listen("bq76pl536", change)[0].readings.cell_mv[:3] == [6250, 3125, 0]


def test_bq769x0_checksums_on_the_wire():
    _, tap = listen("bq769x0")
    assert tap.answers[tap.sent.index("0B 19 7A") + 1] == "19 0D"


@pytest.mark.parametrize("offset, cell_mv", [("1E", [2365, 3052]), ("E2", [2305, 2992])])
def test_bq769x0_data_sheet_cells(offset, cell_mv):
    # A gain code of 0x0F is 380 uV; the offset is signed.
    change = registers({0x50: "04" + offset, 0x59: "E0", 0x0C: "1800 1F10"})
    drivers, _ = listen({"kind": "bq769x0", "crc": False}, change)
    assert drivers.readings.cell_mv[:2] == cell_mv


@pytest.mark.parametrize(
    "code, uv", [("0001", 8), ("2710", 84400), ("C350", -131124), ("FFFF", -8)]
)
def test_bq769x0_data_sheet_currents(code, uv):
    sensor = {"kind": "bq769x0", "crc": False, "current": "bq769x0", "shunt_mohm": 1}
    assert listen(sensor, registers({0x32: code}))[0].readings.pack_ma == uv


@pytest.mark.parametrize("groups", [[3], [4], [4, 3], [4, 4, 3], [5, 5, 5]])
def test_bq769x0_has_each_groups_top_cell_on_its_fifth_input(groups):
    drivers, tap = listen({"kind": "bq769x0", "crc": False}, cells=sum(groups))
    tops = [sum(groups[: i + 1]) for i in range(len(groups))]
    drivers.close(*tops)
    assert tap.sent[-len(groups) :] == ["01 10", "02 10", "03 10"][: len(groups)]
    assert bleeding(drivers.plant) == tops


@pytest.mark.parametrize(
    "chip, values, pack_ma, pack_mv",
    [
        ("ina226", {1: "1F40", 2: "2570"}, 10000, 11980),  # 20 mV; 9584 of 1.25 mV
        ("ina226", {1: "8300", 2: "0000"}, -40000, 0),  # -80 mV
        ("ina228", {4: "0FA000", 5: "3C0000"}, 10000, 48000),  # 64000 of 312.5 nV
        ("ina228", {4: "F06000", 5: "000000"}, -10000, 0),
    ],
)
def test_ina_scales(chip, values, pack_ma, pack_mv):
    drivers, _ = listen({"kind": "adc", "current": chip, "shunt_mohm": 2}, registers(values))
    assert (drivers.readings.pack_ma, drivers.readings.pack_mv) == (pack_ma, pack_mv)


def test_ads1115_emulator_takes_the_published_word():
    plant, hal = bare("ads1115", sim={"initial_mv": [4096, 3000, 3000, 3000]})
    i2c, into = hal.i2c(), bytearray(2)
    i2c.write(0x48, b"\x01\xc3\x83")
    i2c.write_read(0x48, b"\x01", into)
    assert into == b"\x43\x83"  # busy
    plant.advance_to(0.009)
    i2c.write_read(0x48, b"\x00", into)
    assert into == b"\x40\x00"  # 2.048 V of 4.096


def test_ads1115_driver_selects_each_input():
    plant, hal = bare("ads1115")
    tap = Tap(plant.wires.i2c, 0x48, registers({0: "3E80"}))
    drivers = Drivers(plant, hal)
    drivers.advance(0.1)
    assert [frame for frame in tap.sent if len(frame) > 2] == [f"01 {d}3 A3" for d in "CDEF"]
    assert drivers.readings.cell_mv == [4000] * 4


# The table of a 10 kOhm thermistor such as the 103AT, whose B of 3435 holds between 25 and 85 C.
@pytest.mark.parametrize(
    "kohm, celsius, within",
    [(67.77, -20, 2.5), (27.28, 0, 1.2), (10, 25, 0.2), (4.16, 50, 0.5), (1.451, 85, 0.4)],
)
def test_ntc_against_a_real_thermistor(kohm, celsius, within):
    config = bare({"kind": "adc", "temperature": "ntc"})[0].config
    read_dc = ntc.to_dc(config, round(65536 * 10 / (10 + kohm)))
    assert read_dc / 10 == pytest.approx(celsius, abs=within)
