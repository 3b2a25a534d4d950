"""Each logger's layout, and clocks that misbehave."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from host_sim.logs import open_log
from host_sim.logs.clock import Clock
from support.logs import saved, table


def test_bitrode_has_no_units_and_resets_its_counter_at_each_step(tmp_path):
    header = "Total Time,Step,Step time,Current,Voltage,Amp-Hours,Amp Hours Charge,"
    header += "Cell Voltage A2,Cell Voltage A10,Cell Voltage A1,Temperature A1,Mode,Real Time,\n"
    rows = [(60, -60, -1, 3.8), (120, -60, -2, 3.7), (180, 0, 0, 3.8), (240, 30, 0.5, 3.9)]
    text = "Test Name,x\nTest Date,4/13/2017 7:47:34 AM\n,\nNotes,  5.25b, MDB 10.11\r\n\n" + header
    for time_s, amps, ah, volts in rows:
        text += f"{time_s},1,.1,{amps},11,{ah},0,{volts},{volts + 0.01},{volts - 0.01},22,DCHG,x,\n"
    log = open_log(saved(tmp_path, text + "Total Number of Data Lines in the Database: 04\n"))
    samples = list(log)
    assert log.format == "Bitrode"
    assert samples[0][:4] == (0, -60, pytest.approx((3.79, 3.8, 3.81)), (22,))
    assert [sample.counted_ah for sample in samples] == [-1, -2, -2, -1.5]


def test_bitrode_with_units_and_clock_times(tmp_path):
    names = "Total Time, (h:m:s)", "Current, A", "Voltage, V", "Amp-Hours, AH", "Temperature A1, °C"
    rows = [('="0:00:01.0"', -6, 3.9, 0, 22), ('="25:00:01.5"', -6, 3.8, -150, 22)]
    log = open_log(saved(tmp_path, table(rows, [f'"{name}"' for name in names]).encode("cp1252")))
    assert list(log)[1][:5] == (90000.5, -6, (3.8,), (22,), -150)


@pytest.mark.parametrize("ports", [6, 8, 10, 12])
def test_icharger_of_any_size(tmp_path, ports):
    cells = ";".join(["3801", "3799", "3790"] + ["0"] * (ports - 3))
    lines = [
        f"$2;2;{n}000;1;0;-150;12000;11390;-{n};451;{253 * (n > 0)};{cells};17" for n in range(4)
    ]
    lines[2:2] = ["$2;128;1500;41;39;12;13;14;7"]
    log = open_log(saved(tmp_path, "@Model:308DUO; Firmware:V2.1\r\n" + "\r\n".join(lines)))
    assert (log.format, log.rows, log.cells) == ("iCharger", 4, 3)
    last = list(log)[-1]
    assert (*last[:2], *last.cell_v, *last.temperature_c, last.counted_ah) == pytest.approx(
        (3, -1.5, 3.801, 3.799, 3.79, 25.3, -0.003)
    )


@pytest.mark.parametrize(
    "header",
    [
        "test_time_second,voltage_volt,current_ampere,unix_time_second,"
        "ambient_temperature_celsius,temperature_t1_celsius,step_time_second",
        "Test Time / s,Voltage / V,Current / A,Unix Time / s,"
        "Ambient Temperature / degC,Surface Temperature T1 / degC,Charging Capacity / Ah",
    ],
)
def test_battery_data_format_by_names_or_labels(tmp_path, header):
    rows = [(0, 3.8, 0, 1.7e9, 20, 26, 0), (0.5, 3.85, 2, 1.7e9, 20, 27, 0)]
    log = open_log(saved(tmp_path, table(rows, header.split(","))))
    assert log.format == "Battery Data Format"
    assert list(log)[1][:4] == (0.5, 2, (3.85,), (27,))


def test_diybms_counts_from_zero_and_marks_what_is_absent(tmp_path):
    names = "VoltagemV InternalTemp ExternalTemp Bypass PWM BypassOverTemp BadPackets BalancemAh"
    header = ["DateTime"] + [f"{name}_{n}" for n in range(12) for name in names.split()]
    rows = [[f"2024-02-28 23:59:{s:02}"] for s in (0, 15, 30)]
    for row in rows:
        for n in range(12):
            mv = 0 if row is rows[0] and n > 5 else 3300 + n
            row += [mv, 71, 18 if n == 2 else -40, "Y", 80, "N", 0, 12]
    log = open_log(saved(tmp_path, table(rows, header).replace("\n", "\r\n")))
    assert (log.format, log.rows, log.has_current) == ("diyBMS", 2, False)
    last = list(log)[-1]
    assert (last.time_s, last.temperature_c) == (15, (18,))
    assert last.cell_v == pytest.approx([3.3 + n / 1000 for n in range(12)])


def test_telemetry_among_other_output_and_through_a_reset(tmp_path):
    def line(time_s, **keys):
        record = {"current_ma": -1500, "cell_mv": [3712, 3709], "temp_dc": [251], "new": {}}
        return json.dumps({"time_s": time_s, **record, **keys})

    lines = [line(7)[30:], line(8, cell_mv=None, temp_dc=None), line(9), line(10), line(11)[:40]]
    lines += ["MicroPython v1.25", line(0.25), "12:00:01 -> " + line(1.25, temp_dc=None)]
    lines += [line(2.25, current_ma=float("nan")), '{"time_s":' + "[" * 5000 + "}"]
    log = open_log(saved(tmp_path, "\n".join(lines)))
    samples = list(log)
    assert [sample.time_s for sample in samples] == [0, 1, 2, 3]
    assert samples[-1][1:4] == (-1.5, pytest.approx((3.712, 3.709)), pytest.approx((25.1,)))


def test_a_counter_without_a_sign_is_left_out(tmp_path):
    rows = [(60 * n, -6, 3.7, n / 10) for n in range(5)]
    log = open_log(saved(tmp_path, table(rows, ["time_s", "current_a", "voltage_v", "ah"])))
    assert [sample.counted_ah for sample in log] == [None] * 5
    assert "ah does not follow the current" in log.warnings()[0]


@pytest.mark.parametrize(
    ("clock", "times", "warning"),
    [
        ([5, 6, 6, 7], [0, 1, 1, 2], "1 repeated time kept in order (line 4)"),
        ([5, 6, 0, 8, 9], [0, 1, 2, 3, 4], "1 jump of the clock"),
        ([5, 6, 9e9, 8, 9], [0, 1, 2, 3, 4], "1 jump of the clock"),
        ([50, 51, 52, 0, 1, 2], [0, 1, 2, 3, 4, 5], "1 jump of the clock"),
        ([500, 501, 502, 0, 0, 0, 506, 507], [0, 1, 2, 3, 3, 3, 6, 7], "1 jump of the clock"),
        ([0, 1, 2, 3, 30, 31], [0, 1, 2, 3, 30, 31], "1 short gap bridged (line 6)"),
        ([0, 1, 2, 3, 99, 999], [0, 1, 2, 3, 99, 999], "2 gaps"),
        ([0, 1, 2, 3, 603, 1203, 1803], [0, 1, 2, 3, 603, 1203, 1803], ""),
    ],
)
def test_the_clock_is_mended_and_each_flaw_counted(tmp_path, clock, times, warning):
    log = open_log(saved(tmp_path, table([(t, 1) for t in clock], ["time_s", "current_a"])))
    samples = list(log)
    assert [sample.time_s for sample in samples] == pytest.approx(times, abs=1e-4)
    assert sum(sample.gap for sample in samples) == (2 if warning == "2 gaps" else 0)
    assert warning in log.warnings()[0] if warning else not log.warnings()


@given(st.lists(st.floats(-1e6, 1e6) | st.integers(0, 9), min_size=1, max_size=30))
def test_any_clock_gives_times_that_rise_from_zero(readings):
    clock, times = Clock(), []
    for raw_s, next_s in zip(readings, readings[1:] + [None], strict=True):
        clock.place(raw_s, next_s)
        times.append(clock.time_s)
    assert times[0] == 0 and times == sorted(set(times))


def test_every_measured_file_reads_and_agrees_with_its_own_counter(shared):
    paths = [p for p in (shared / "data").glob("*/*.csv") if "ocv_table" not in p.name]
    assert len(paths) > 20
    # The longest are alike in form, and take the most time.
    for path in filter(lambda path: path.stat().st_size < 320_000, paths):
        log = open_log(path)
        assert (log.rows, log.cells) == (path.read_text().count("\n") - 1, 1), path
        assert log.has_counter and not log.warnings(), path
