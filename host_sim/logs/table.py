"""Find the table in a file, and stream its rows as text."""

import csv
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import open_text
from .columns import UNITS, Choices, Column, pick, recognise, squashed

MOST_BYTES = 2_000_000_000
MOST_LINE = 100_000
MOST_COLUMNS = 2000
MOST_PREAMBLE = 500
_HEAD_CHARACTERS = 500_000
_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMERIC = re.compile(r"\s*[-+−(]?[.,]?\d")
_ICHARGER = re.compile(r'\s*"?\$\d"?\s*([;,\t])')

Row = list[str]


@dataclass(frozen=True)
class Table:
    path: str | Path
    format: str
    header: Row
    columns: list[Column]  # those recognised
    separator: str
    first_line: int
    # A line's fields, as many as the header's; or what is wrong with the line.
    split: Callable[[str], Row | str]

    def rows(self) -> Iterator[tuple[int, Row | str]]:
        for number, line in _lines(self.path):
            if number >= self.first_line:
                yield number, self.split(line)


def _lines(path: str | Path) -> Iterator[tuple[int, str]]:
    """The lines that hold anything, with their numbers."""
    number, size = 1, 0
    with open_text(path) as file:
        while raw := file.readline(MOST_LINE + 1):
            size += len(raw)
            line = raw.replace("\0", "").replace("\ufeff", "").rstrip("\n")
            if size > MOST_BYTES:
                raise InputError("unpacks to over 2 GB; split it")
            if len(line) > MOST_LINE:
                raise InputError(f"line {number} is over {MOST_LINE} characters; give a row a line")
            if line.strip(' \t,;|"\xa0\x1a'):
                yield number, line
            number += raw[-1] == "\n"


def _fields(line: str, separator: str) -> Row:
    if separator == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _delimited(separator: str, width: int, usual: int, line: str) -> Row | str:
    row = _fields(line, separator)
    if len(row) > width and "".join(row[width:]).strip():
        fix = "; with decimal commas, separate by semicolons" if separator == "," else ""
        return f"has {len(row)} fields for {width} columns{fix}"
    if len(row) < usual:
        row[-1] = ""  # the line was cut, perhaps in the middle of this number
    return row + [""] * (width - len(row))


def _is_data(row: Row) -> bool:
    numeric = sum(bool(_NUMERIC.match(text)) for text in row)
    return numeric >= 2 and 3 * numeric >= sum(bool(text.strip()) for text in row)


def _recognised(header: Row) -> list[Column]:
    found = (recognise(i, name) for i, name in enumerate(header[:MOST_COLUMNS]) if name.strip())
    return [column for column in found if column]


def _is_header(row: Row, choices: Choices) -> bool:
    if len(row) < 2 or _is_data(row):
        return False
    roles = {column.role for column in _recognised(row)}
    for role, (names, _, _) in choices.roles.items():
        if re.search(r"[^\d.+\s]", names) and pick(names, row):
            roles.add(role)
    return "time" in roles and bool(roles & {"current", "cells"})


def _find_header(head: list[tuple[int, str]], choices: Choices) -> tuple[int, str, bool]:
    """Find the header in `head`, or else the first row of data.

    Return its index, the separator, and which of the two it is.
    """
    bare = None
    for i, (_, line) in enumerate(head):
        for separator in filter(line.__contains__, _SEPARATORS):
            if separator == " " and re.search("[\t;|]|[^\\d],", line):
                continue
            below = (_fields(text, separator) for _, text in head[i + 1 : i + 6])
            if _is_header(_fields(line, separator), choices):
                if any(map(_is_data, below)) or i + 3 > len(head):
                    return i, separator, True
            elif _is_data(_fields(line, separator)) and all(map(_is_data, below)):
                bare = bare or (i, separator)
                break
    if not bare:
        raise InputError(
            f"no table in its first {MOST_PREAMBLE} lines; "
            "a log has a header such as time_s,current_a,cell1_v and rows of numbers"
        )
    i, separator = bare
    if i and len(_fields(head[i - 1][1], separator)) > 1:
        return i - 1, separator, True
    return i, separator, False


def _with_units(columns: list[Column], row: Row) -> list[Column] | None:
    """The columns with the units that `row` gives, or None if it is no row of units."""
    if any(map(_NUMERIC.match, row)):
        return None
    units = dict(enumerate(map(squashed, row)))
    given = {c: units[c.index] for c in columns if units.get(c.index) in UNITS[c.role]}
    for column, unit in given.items():
        if column.unit and UNITS[column.role][column.unit] != UNITS[column.role][unit]:
            raise InputError(f"column {column.index + 1} is given two units; keep one")
    return [replace(c, unit=given.get(c, c.unit)) for c in columns] if given else None


def _dialect(header: Row, columns: list[Column]) -> tuple[str, list[Column]]:
    """Name the log's format, and fill in what that format leaves out of its header."""
    keys = set(map(squashed, header))
    if {"totaltime", "steptime"} <= keys and keys & {"amphours", "dataacquisitionflag", "mode"}:
        units = {"time": "s", "current": "a", "cells": "v", "temperature": "c"}
        return "Bitrode", [replace(c, unit=c.unit or units.get(c.role, "")) for c in columns]
    if "voltagemv0" in keys:
        # A module is powered by its cell, so 0 mV means no answer. InternalTemp is the temperature
        # of its bleed resistor, not of the cell.
        extra: dict[str, dict[str, Any]] = {
            "cells": {"absent": 0},
            "temperature": {"absent": -40, "unit": "c"},
        }
        return "diyBMS", [replace(c, **extra.get(c.role, {})) for c in columns]
    if {"chargeenable", "dischargeenable", "currenta"} <= keys:
        return "trace", [replace(c, stated=True) for c in columns]
    if keys & {"testtimesecond", "testtimemillisecond"} or "Test Time / s" in header:
        return "Battery Data Format", columns
    return "CSV", columns


def _csv(path: str | Path, head: list[tuple[int, str]], choices: Choices) -> Table:
    i, separator, named = _find_header(head, choices)
    header = _fields(head[i][1], separator)
    if not named:
        width = max(len(_fields(line, separator)) for _, line in head[i : i + 6])
        header = [f"column {n + 1}" for n in range(width)]
    if len(header) > MOST_COLUMNS:
        raise InputError(f"has {len(header)} columns; keep at most {MOST_COLUMNS}")
    columns, body = _recognised(header), head[i + named :]
    if body and (completed := _with_units(columns, _fields(body[0][1], separator))):
        columns, body = completed, body[1:]
    if not body:
        raise InputError("has a header but no rows; export it again")
    widths = Counter(len(_fields(line, separator)) for _, line in body)
    split = partial(_delimited, separator, len(header), widths.most_common(1)[0][0])
    name, columns = _dialect(header, columns)
    return Table(path, name, header, columns, separator, body[0][0], split)


def _icharger_fields(separator: str, line: str) -> Row:
    return _fields(line.rstrip(separator + " "), separator)


def _icharger(path: str | Path, records: list[tuple[int, str]], separator: str) -> Table:
    """Eleven fields, one for each balance port of the model, and a checksum."""
    rows = [_icharger_fields(separator, line) for _, line in records]
    (channel, width), _ = Counter((row[0], len(row)) for row in rows).most_common(1)[0]
    if not 13 < width < 50 or not any(row[2].strip() for row in rows if len(row) == width):
        raise InputError("is an iCharger log of a layout without times; add a time_s column")
    header = ["channel", "mode", "time_ms", "state", "cycle", "current_ca", "supply_mv", "pack_mv"]
    header += ["mah", "charger_dc", "temperature_dc"]
    header += [f"cell{n + 1}_mv" for n in range(width - 12)] + ["checksum"]

    def split(line: str) -> Row | str:
        row = _icharger_fields(separator, line)
        # A record of another length was cut short, or is not a reading.
        if len(row) != width or row[0] != channel:
            return "is no reading of this channel"
        return row

    columns = [
        replace(c, stated=True, absent=0 if c.role == "temperature" else None)
        for c in _recognised(header)
    ]
    return Table(path, "iCharger", header, columns, separator, records[0][0], split)


def _record(line: str) -> dict[str, Any]:
    """Parse a line of telemetry without what a terminal added to it; empty for other lines."""
    try:
        record = json.loads(line[line.find("{") : line.rfind("}") + 1])
    except (ValueError, RecursionError):
        return {}
    return {key.lower(): value for key, value in record.items()}


def _telemetry(path: str | Path) -> Table:
    # The lists are null until the sensors have answered.
    sizes: dict[str, int] = {}
    for _, line in _lines(path):
        record = _record(line)
        for key in ("cell_mv", "temp_dc"):
            if isinstance(record.get(key), list):
                sizes.setdefault(key, min(len(record[key]), MOST_COLUMNS))
        if len(sizes) == 2:
            break
    sizes = {key: sizes.get(key, 0) for key in ("cell_mv", "temp_dc")}
    scalars = ["time_s", "current_ma", "balancing"]
    header = scalars + [key.replace("_", f"{n + 1}_") for key in sizes for n in range(sizes[key])]

    def split(line: str) -> Row | str:
        record = _record(line)
        values = [record.get(key) for key in scalars]
        for key, size in sizes.items():
            given = record.get(key)
            values += given if isinstance(given, list) and len(given) == size else [None] * size
        row = [str(value) if isinstance(value, int | float | str) else "" for value in values]
        return row if record else "is no JSON object"

    columns = [replace(column, stated=True) for column in _recognised(header)]
    return Table(path, "telemetry", header, columns, ",", 1, split)


def find_table(path: str | Path, choices: Choices) -> Table:
    if Path(path).exists() and not Path(path).is_file():
        raise InputError("is a folder, a pipe or a device; name a saved file")
    if Path(path).is_file() and Path(path).stat().st_size > MOST_BYTES:
        raise InputError("is over 2 GB; split it")
    head, size = [], 0
    for number, line in islice(_lines(path), MOST_PREAMBLE + 20):
        head.append((number, line))
        size += len(line)
        if size > _HEAD_CHARACTERS:
            break
    if not head:
        raise InputError("is empty; export it again")
    if any("time_s" in _record(line) for _, line in head):
        return _telemetry(path)
    records = [(number, line) for number, line in head if _ICHARGER.match(line)]
    if records and (match := _ICHARGER.match(records[0][1])) and 4 * len(records) > len(head):
        return _icharger(path, records, match[1])
    if head[0][1].lstrip()[0] in "[{" and any('":' in line for _, line in head):
        raise InputError('is JSON, but not telemetry; give one {"time_s": ...} object a line')
    return _csv(path, head, choices)
