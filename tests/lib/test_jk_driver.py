"""The JK balancer's driver and emulator, against the maker's examples and a real unit's traffic."""

from itertools import cycle, pairwise

import pytest

from evencell import configure
from evencell.settings.check import SettingError
from evencell.settings.warnings import warnings
from support.jk import ASK, Script, changed, jk_loop, sealed, sections

# The example in the maker's protocol, V1.3: 20 cells of 3945 mV, a trigger of 5 mV, 1 A, switch on.
EXAMPLE = bytes.fromhex(
    "EB 90 01 FF 1E D3 0F 69 14 13 02 00 00 00 07 00 00 00 05 03 E8 01 14"
    + " 0F 69" * 24
    + " 00 16 6F"
)
OFF = changed(EXAMPLE, b21=0)
# Its examples of writes, each with the last byte of its answer.
WRITES = {
    "55 AA 01 F0 00 10 00": 0x7C,
    "55 AA 01 F2 00 0A FC": 0x78,
    "55 AA 01 F4 01 F4 E9": 0x65,
    "55 AA 01 F6 00 01 F7": 0x73,
}
SWITCH_OFF = "55 AA 01 F6 00 00 F6"


def acknowledged(request):
    return sealed((b"\xeb\x90" + request[2:6]).ljust(73, b"\0"))


def reporting(*frames):
    """A unit that gives these reports in turn, and acknowledges writes without keeping them."""
    reports = cycle(frames)
    return lambda request: [(100, next(reports) if request == ASK else acknowledged(request))]


def captured(shared):
    lines = (shared / "data/jk_balancer/pdus-17cells.txt").read_text().splitlines()
    frames = [bytes.fromhex(line[4:].replace(":", "")) for line in lines]
    return frames[0::2], frames[1::2]


def test_the_makers_example_is_read():
    script = Script(20, reporting(EXAMPLE)).run(300)
    assert script.sent[0][1] == ASK
    assert script.readings.cell_mv == [3945] * 20


def test_real_traffic_is_read_although_it_claims_a_wrong_cell_count(shared):
    requests, answers = captured(shared)
    assert all(answer[12] == 1 for answer in answers)
    script = Script(17, reporting(*answers)).run(1000)
    assert [request for _, request in script.sent if request[3] == 0xFF][:2] == requests
    assert not script.errors
    for (cell_mv, _), answer in zip(script.scans, answers, strict=True):
        assert cell_mv[0] == 3321 and set(cell_mv[1:]) == {3323, 3324}
        assert sum(cell_mv) // 10 == int.from_bytes(answer[4:6]) == 5649
    assert script.driver.cell_ma == 0


def test_real_traffic_is_no_reading_for_another_pack(shared):
    script = Script(16, reporting(*captured(shared)[1])).run(2000)
    assert not script.scans and "cell count" in script.errors[0]


def test_the_emulator_reports_as_the_real_unit_does(shared):
    real = captured(shared)[1][0]
    cell_mv = [int.from_bytes(real[at : at + 2]) for at in range(23, 57, 2)]
    loop = jk_loop(pack__cells=17, sim__initial_mv=cell_mv, sim__board_ma=0)
    loop.plant.advance_to(0.01)
    ours = loop.unit.hear(ASK, 9600)
    # The highest cell is a tie, the alarm is false, and the temperature is in other units.
    differing = {9, 12, 71, 72, 73}
    assert len(ours) == len(real) and {i for i in range(74) if ours[i] != real[i]} <= differing


@pytest.mark.parametrize("request_text, checksum", WRITES.items())
def test_the_emulator_answers_the_makers_writes(request_text, checksum):
    request, unit = bytes.fromhex(request_text), jk_loop().unit
    assert unit.hear(request, 9600) == b"\xeb\x90" + request[2:6] + bytes(67) + bytes([checksum])
    assert not unit.hear(request, 19200)
    assert not unit.hear(request[:-1] + b"\x01", 9600)
    assert not unit.hear(changed(request, b2=2), 9600)
    assert unit.hear(changed(request, b4=0xFF), 9600)[4:6] == request[4:6]  # out of range


def test_the_writes_are_the_makers_and_the_switch_comes_last():
    state = {"report": OFF}

    def unit(request):
        if request == ASK:
            return [(100, state["report"])]
        places = {0xF2: ("b17", "b18"), 0xF4: ("b19", "b20"), 0xF6: ("b11", "b21")}[request[3]]
        state["report"] = changed(state["report"], **dict(zip(places, request[4:6], strict=True)))
        return [(100, acknowledged(request))]

    script = Script(20, unit, equalizer__current_ma=500, balance__stop_mv=20).run(1000)
    assert not script.writes()
    script.driver.switch(1)
    script.run(60_000)
    _, trigger, current, on = WRITES
    assert script.writes() == [current, trigger, on]


@pytest.mark.parametrize(
    "parts",
    [
        lambda: [(10 + 13 * i, OFF[i : i + 1]) for i in range(74)],
        lambda: [(990, OFF)],
        lambda: [(7, ASK), (100, OFF)],
        lambda: [(8, b"\0\xeb\x90\xeb"), (100, OFF + b"\xff")],
        lambda: [(50, changed(OFF, b2=2, b23=0)), (140, OFF)],
    ],
    ids=["split", "late", "echoed", "stray bytes", "another address first"],
)
@pytest.mark.parametrize("tick_ms", [10, 250])
def test_awkward_answers_are_read(parts, tick_ms):
    script = Script(20, lambda request: parts()).run(4000, tick_ms)
    assert not script.errors and len(script.scans) >= 3
    assert all(cell_mv == [3945] * 20 for cell_mv, _ in script.scans)


@pytest.mark.parametrize(
    "answer, why",
    [
        (b"", "no answer"),
        (ASK, "no answer"),
        (OFF[:-1], "corrupt answer"),
        (bytes(74), "corrupt answer"),
        (b"\xff" * 2000, "corrupt answer"),
        (changed(OFF, b2=2), "corrupt answer"),
        (OFF[:-1] + b"\0", "bad checksum"),
        (changed(OFF, b22=21), "the balancer is set to another cell count"),
        (changed(OFF, b8=19), "the balancer finds another cell count"),
        (changed(OFF, b12=2), "the balancer's wire resistance alarm"),
        (changed(OFF, b12=4), "the balancer's over-voltage alarm"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_answer_is_named_and_is_no_reading(answer, why):
    script = Script(20, lambda request: [(100, answer)]).run(3000)
    assert script.errors[0] == why and not script.scans


def test_no_single_flipped_bit_gives_a_reading():
    flipped = [(int.from_bytes(OFF) ^ 1 << bit).to_bytes(74) for bit in range(8 * 74)]
    script = Script(20, reporting(*flipped)).run(200_000)
    assert len(script.errors) > len(flipped) and not script.scans


@pytest.mark.parametrize(
    "garbled",
    [changed(OFF, b24=0x69 + 16, b26=0x69 - 16), changed(OFF, b24=0x69 - 64, b72=0x16 + 64)],
    ids=["two cells", "a cell and the temperature"],
)
def test_errors_that_cancel_in_the_checksum_are_dropped(garbled):
    assert garbled[-1] == OFF[-1]
    script = Script(20, reporting(OFF, garbled)).run(4000)
    assert set(script.errors) == {"corrupt answer"}
    assert script.scans and all(cell_mv == [3945] * 20 for cell_mv, _ in script.scans)


def test_a_summary_that_keeps_lagging_does_not_stop_the_readings():
    script = Script(20, reporting(changed(OFF, b5=0))).run(3000)
    assert len(script.errors) == 1 and len(script.scans) >= 4


def test_a_silent_unit_gets_its_second_to_answer():
    script = Script(20, lambda request: []).run(10_000, 10)
    assert min(b[0] - a[0] for a, b in pairwise(script.sent)) > 1007


def test_a_reading_is_as_old_as_its_request_and_the_units_refresh():
    script = Script(20, reporting(OFF), sensor__refresh_ms=700).run(1)
    script.stall(4000)  # the answer waits in the buffer
    assert script.run(1).scans[0][1] >= 4700


def test_an_answer_to_an_earlier_request_is_not_taken_as_new():
    delays_ms = iter([100, 1300])
    script = Script(20, lambda request: [(next(delays_ms, 10**6), OFF)], sensor__refresh_ms=0)
    assert script.run(2500).scans[1][1] >= 1300


def test_an_answer_that_came_before_its_request_is_ignored():
    answers = iter([[(100, OFF), (400, changed(OFF, b24=0x70))]])
    script = Script(20, lambda request: next(answers, [])).run(3000)
    assert len(script.scans) == 1


def test_a_unit_that_stays_on_is_named_and_is_not_worn_out():
    script = Script(20, reporting(EXAMPLE)).run(600_000)
    assert script.writes() == [SWITCH_OFF] * 8
    assert set(script.errors) == {"the balancer does not switch off"} and len(script.scans) == 2


def test_a_unit_that_cannot_be_heard_is_told_to_stop_and_again_once_it_answers():
    script = Script(20, lambda request: []).run(100_000)
    assert script.writes() == [SWITCH_OFF] * 3
    script.answer = reporting(EXAMPLE)
    assert len(script.run(3000).writes()) > 3


@pytest.mark.parametrize(
    "activity, current, cell, ma",
    [(1, 900, 2, 900), (2, 900, 19, -900), (2, 65536 - 900, 19, -900), (0, 900, 19, 0)],
)
def test_the_reported_current_goes_to_the_reported_cell(activity, current, cell, ma):
    report = changed(OFF, b11=activity, b15=current >> 8, b16=current & 255)
    driver = Script(20, reporting(report)).run(300).driver
    assert (driver.cell, driver.cell_ma) == (cell, ma)


@pytest.mark.parametrize(
    "section, keys, message",
    [
        ("pack", {"cells": 25}, "2 to 24 cells"),
        ("sensor", {"temperature": "monitor"}, "use ntc"),
        ("sensor", {"refresh_ms": 2500}, "limits.stale_ms"),
        ("equalizer", {"current_ma": 5000}, "give 30 to 2000"),
        ("equalizer", {"direction": "top"}, "equalizer.direction"),
        ("equalizer", {"kind": "flyback"}, "sensor.balances"),
    ],
)
def test_a_rig_that_cannot_work_is_refused(section, keys, message):
    rig = sections()
    rig["sensor"]["balances"] = True
    rig[section] |= keys
    with pytest.raises(SettingError, match=message):
        configure(rig)


def test_a_low_supply_and_a_large_current_are_warned_of():
    rig = sections(16)
    assert not warnings(configure(rig))
    rig["pack"] |= {"cells": 8, "capacity_mah": 5000}
    supply, current = warnings(configure(rig))
    assert "40000 mV" in supply and "500 mA" in current
