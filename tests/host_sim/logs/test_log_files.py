"""A table gives the same samples however it was saved, or a message that names the cause."""

import gzip
import os
from datetime import datetime, timedelta

import pytest

from host_sim import InputError
from host_sim.logs import open_load, open_log, read_load
from host_sim.logs import table as limits
from support.logs import HEADER, ROWS, saved, table

CLEAN = table()
SEMICOLONS = table(separator=";")
DEGREES = table(header=["Time [s]", "Current (A)", "Cell 1 / V", "Cell 2 / V", "Temp. in °C"])


def converted(header, convert, separator=","):
    return table([convert(*row) for row in ROWS], header and header.split(","), separator)


def dated(form, start="2024-01-31 23:50", names="Date Time"):
    begun = datetime.fromisoformat(start)
    header = ",".join([names, *HEADER[1:]])
    return converted(header, lambda t, *rest: (f"{begun + timedelta(seconds=t):{form}}", *rest))


def in_milli(t, amps, v1, v2, degrees):
    return 1000 * t, f"{1000 * amps:g}", f"{1000 * v1:g}", f"{1000 * v2:g}", degrees


def assert_clean(log):
    found = [(s.time_s, s.current_a, *s.cell_v, *s.temperature_c) for s in log]
    assert found == [pytest.approx(row, abs=1e-4) for row in ROWS]
    assert log.warnings() == []


SAME = {
    "clean": CLEAN,
    **{code: DEGREES.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{code: DEGREES.encode(code) for code in ("cp1252", "cp437", "mac-roman", "gbk")},
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros from a power cut": CLEAN + "\0" * 200_000,
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": converted(
        ",".join(HEADER), lambda *row: [f'"{v}"'.replace(".", ",") for v in row]
    ),
    "tabs": table(separator="\t").replace(".", ",").encode("utf-16"),
    "spaces": table(separator="   "),
    "padded": table(separator=" , "),
    "capitals": CLEAN.upper(),
    "title": "Pack 2, 3.7 V cells\nTime,12:00\n\nsep=,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", ",\n\n,,,,\n"),
    "columns reversed": table([row[::-1] for row in ROWS], HEADER[::-1]),
    "row of units": "time,current,cell1,cell2,temp\n" + table(header=["s", "A", "V", "V", "°C"]),
    "units in the cells": converted(
        "time,current,cell1,cell2,temp",
        lambda t, a, v1, v2, c: (f"{t} s", f"{1000 * a}mA", f"{v1} V", f"{v2} V", f"{c} °C"),
    ),
    "milli": converted("time_ms,I [mA],VoltagemV_1,VoltagemV_2,T1 [C]", in_milli),
    "millivolts unsaid": converted("millis,current_ma,cell1,cell2,temp_c", in_milli),
    "minutes and fahrenheit": converted(
        "Time (min),Current (A),V1,V2,Temperature (°F)",
        lambda t, *row: (t / 60, *row[:3], 32 + 1.8 * row[3]),
    ),
    "discharge positive": converted(
        "time_s,discharge_a,cell1_v,cell2_v,temp_c", lambda t, a, *rest: (t, -a, *rest)
    ),
    "thousands commas": CLEAN.replace("1200,", '"1,200",').replace("1500,", '"1,500.0",'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1200;", "1.200;"),
    "thousands spaces": SEMICOLONS.replace("1200;", "1\xa0200;"),
    "typeset minus": CLEAN.replace("-", "−"),
    "accountant's minus": CLEAN.replace("-1.25", "(1.25)"),
    "iso": dated("%Y-%m-%dT%H:%M:%S.%fZ"),
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "either first, but through midnight": dated("%m/%d/%Y %H:%M:%S", "2024-02-01 23:50"),
    "dots": dated("%d.%m.%Y %H:%M:%S"),
    "month names": dated("%d-%b-%Y %H:%M:%S"),
    "date beside time": dated("%Y-%m-%d,%H:%M:%S", names="Date,Time"),
    "time of day": dated("%H:%M:%S", "2024-01-31 09:50", "Time"),
    "summer time": dated("%Y-%m-%d %H:%M+01:00", "2024-03-31 01:50")
    .replace(" 02:", " 03:")
    .replace("+01:00", "+02:00")
    .replace("01:50+02", "01:50+01")
    .replace("01:55+02", "01:55+01"),
    "unix time": converted(
        "timestamp," + ",".join(HEADER[1:]), lambda t, *rest: (1.7e12 + 1000 * t, *rest)
    ),
    "spreadsheet days": converted(
        "date," + ",".join(HEADER[1:]), lambda t, *rest: (45322.5 + t / 86400, *rest)
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_files_samples(tmp_path, name):
    path = saved(tmp_path, SAME[name])
    assert_clean(open_log(path))
    assert list(read_load(path)) == [pytest.approx(row[:2], abs=1e-4) for row in ROWS]


FOREIGN = "Dauer,Fluss,Z-a,Z-b,Fühler"


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        (FOREIGN, "time=Dauer:ms,current=fluss:-mA,cells=Z-a+Z-b:mV,temperature=Fühler:°C"),
        (FOREIGN, "time=1:ms, current=-Fluss:mA, cells=Z-*, temperature=5:C"),
        (None, "time=1:ms,current=2:-mA,cells=3..4,temperature=5:C"),
        ("time,current,v1,v2,temp", "time=:ms,current=:-mA,temperature=:C"),
    ],
)
def test_columns_describe_any_other_table(tmp_path, header, columns):
    text = converted(header, lambda t, amps, *rest: in_milli(t, -amps, *rest), ";")
    assert_clean(open_log(saved(tmp_path, text), columns))


def wide(cells):
    return table([(0, 0, *[3.7] * cells)], HEADER[:2] + [f"cell{n + 1}_v" for n in range(cells)])


UP_AND_DOWN = [(60 * n, 1, 3.9 - 0.02 * min(n, 10) + 0.02 * max(0, n - 11)) for n in range(22)]
UP_AND_DOWN[11] = (660, 0, 3.72)
REFUSED = {
    "is empty": "",
    "header but no rows": table([]),
    "workbook": b"PK\x03\x04" + bytes(100),
    "gzip data is damaged": gzip.compress(CLEAN.encode())[:-20],
    "no table": "Dear diary\nnothing today\n",
    "no time among the columns Dauer": table(header=FOREIGN.split(",")),
    "no current among": CLEAN.replace("current_a", "current (furlongs)"),
    r"no unit for current \(A or mA": CLEAN.replace("current_a", "current"),
    r"no unit for time \(s, ms": CLEAN.replace("time_s", "time"),
    "could each be the current": CLEAN.replace("temperature_c", "pack_current_a"),
    "looks reversed": CLEAN.replace("-", ""),
    "keeps one sign": table(UP_AND_DOWN, HEADER[:3]),
    "negative throughout": CLEAN.replace("current_a", "discharge_a"),
    "no single cell; give --columns cells=:mV": converted(",".join(HEADER), in_milli),
    "if those are volts": CLEAN.replace("_v", "_mv"),
    "needs each cell's voltage": "time_s,current_a,voltage_v\n0,0,48.1\n",
    "factor of 1000": "time_s,current_a,voltage_v,ah\n0,-900,3.7,0\n60,-900,3.7,-0.015\n",
    "line 2 has 8 fields for 5 columns; with decimal commas": CLEAN.replace(".", ","),
    "1,250 could have a decimal mark": "time_s\tcurrent_a\n0\t1,250\n1\t1,500\n",
    "1.250 could have a decimal mark": "time_s;current_ma\n0;900\n1;1.250\n",
    "day or the month first": "date,current_a\n01/02/2024,1\n01/03/2024,1\n",
    "hours or minutes": "time,current_a\n0:00,1\n0:30,1\n",
    "runs backwards": table(ROWS[::-1]),
    "never advances": table([(5, *row[1:]) for row in ROWS]),
    "5 of 6 rows cannot be read.*line 3 has #REF! for cell1_v": table(
        ROWS[:1] + [(*row[:2], "#REF!", *row[3:]) for row in ROWS[1:]]
    ),
    "line 7 is 11574.1 days in": CLEAN.replace("1500,", "1e9,"),
    "97 cells": wide(97),
    "at most 2000": wide(2000),
    "line 8 is over 100000 characters": CLEAN + "7" * 200_000,
    "is JSON, but not telemetry": '[\n{\n"time_s": 1\n}\n]\n',
}


@pytest.mark.parametrize("message", REFUSED)
def test_names_what_is_unclear(tmp_path, message):
    with pytest.raises(InputError, match=rf"^\S+log.csv: .*{message}"):
        open_log(saved(tmp_path, REFUSED[message]))


def test_an_option_settles_each_doubt(tmp_path):
    def last(message, columns):
        return list(read_load(saved(tmp_path, REFUSED[message]), columns))[-1]

    assert last("1,250 could have a decimal mark", "decimal=comma") == (1, 1.5)
    assert last("1,250 could have a decimal mark", "decimal=point") == (1, 1500)
    assert last("day or the month first", "dates=mdy") == (86400, 1)
    assert last("day or the month first", "dates=dmy") == (29 * 86400, 1)
    assert last("hours or minutes", "time=:h") == (1800, 1)
    assert last("keeps one sign", "current=:+") == (1260, 1)
    assert_clean(open_log(saved(tmp_path, REFUSED["looks reversed"]), "current=:-"))


@pytest.mark.parametrize(
    ("columns", "message"),
    [("speed=1", "ROLE is one of"), ("time=1:V", "unknown unit"), ("cells=U1", "no column U1")],
)
def test_a_wrong_option_is_explained(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        open_log(saved(tmp_path, CLEAN), columns)


def test_refuses_what_is_no_file_or_too_large_without_reading_it(tmp_path):
    path = saved(tmp_path, CLEAN)
    os.truncate(path, limits.MOST_BYTES + 1)
    for name, message in (path, "2 GB"), (tmp_path, "folder"), (tmp_path / "no", "cannot be read"):
        with pytest.raises(InputError, match=message):
            open_log(name)
    path.unlink()


@pytest.mark.parametrize(
    "bad", ["NaN", "inf", "-Infinity", "1e999", "9.9e37", "n/a", "", "~3", "1_0"]
)
@pytest.mark.parametrize("column", [0, 1, 3])
def test_a_row_with_no_number_is_skipped_and_counted(tmp_path, bad, column):
    row = [450, -1.25, 3.83, 3.81, 25]
    row[column] = bad
    log = open_log(saved(tmp_path, table([*ROWS[:2], row, *ROWS[2:]])))
    assert [sample.time_s for sample in log] == [row[0] for row in ROWS]
    assert "1 stray or unreadable line skipped (line 4)" in log.warnings()[0]


def test_a_row_cut_short_is_not_believed(tmp_path):
    log = open_log(saved(tmp_path, CLEAN + "1800,0,3.8013,3."))
    assert list(log)[-1].time_s == 1500


def test_a_missing_temperature_keeps_the_last(tmp_path):
    log = open_log(saved(tmp_path, CLEAN.replace("26.5", "nan")))
    assert [sample.temperature_c for sample in log][1:4] == [(25.5,), (25.5,), (27.5,)]


def test_what_is_left_out_or_assumed_is_said(tmp_path):
    text = "time_s,I (A),cell1_v,cell2_v,temp\n0,1,3.7,0,77\n1,1,3.7,0,77\n"
    log = open_log(saved(tmp_path, text))
    assert (log.cells, log.sensors) == (1, 0)
    for words, warning in zip(
        ("cell2_v", "no unit for temp", "sign of I"), log.warnings(), strict=True
    ):
        assert words in warning


def test_a_load_needs_no_voltages(tmp_path):
    text = "time_s,current_a,voltage_v\n10,-1,48.1\n11,-2,\n12,x,48\n"
    assert list(read_load(saved(tmp_path, text))) == [(0, -1), (1, -2)]
    assert "line 4" in open_load(saved(tmp_path, text)).warnings()[0]


def test_a_load_that_its_voltages_contradict_is_refused(tmp_path):
    with pytest.raises(InputError, match='sim.load_columns = "current=:-" or name the column'):
        read_load(saved(tmp_path, REFUSED["looks reversed"]))
