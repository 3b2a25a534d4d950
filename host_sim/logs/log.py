"""A log as a stream of samples in seconds, amps, volts and degrees Celsius."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..text import shown
from .clock import Clock
from .columns import Choices, Column, parse_choices, squashed
from .counter import AmpHourCounter
from .layout import Layout
from .sign import SignCheck
from .table import Row, find_table

LONGEST_S = 366 * 86400
_GAP_INTERVALS = 5
_SHORTEST_HOLE_S, _SHORTEST_GAP_S = 5, 60
_MENDED = {
    "stray": "stray or unreadable line{s} skipped",
    "repeat": "repeated time{s} kept in order",
    "jump": "jump{s} of the clock corrected",
    "hole": "short gap{s} bridged",
    "gap": "gap{s} in which nothing is known",
}


class Sample(NamedTuple):
    time_s: float  # from 0, and strictly rising
    current_a: float  # positive charges; 0 if the log has none
    cell_v: tuple[float, ...]
    temperature_c: tuple[float, ...]  # one for each sensor
    counted_ah: float | None  # the logger's own net counter, joined up across its resets
    gap: bool  # the log has a gap before this sample, in which the current is unknown
    balancing: bool = False


class _Reading(NamedTuple):
    line: int
    clock_s: float
    current_a: float
    cell_v: tuple[float, ...]
    row: Row


@contextmanager
def _naming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


class Log:
    """Made by `open_log`. Each iteration streams the file again; every value is finite."""

    def __init__(self, path: str | Path, choices: Choices, load_only: bool = False) -> None:
        self.path = path
        self._table = find_table(path, choices)
        self._layout = layout = Layout(self._table, choices, load_only)
        self._notes = list(layout.notes)
        self.format = self._table.format
        self.cells = len(layout.cells)
        self.sensors = len(layout.temperatures)
        self.has_current = layout.current is not None
        self.has_counter = layout.counter is not None
        self.rows = 0
        self.duration_s = 0.0
        self._usual_s = math.inf
        # For each kind of repair, its count and its first line.
        self._repairs: dict[str, list[int]] = {}
        self._first_stray = ""
        self._sign = SignCheck()
        self._survey()

    def _count(self, kind: str, line: int) -> None:
        self._repairs.setdefault(kind, [0, line])[0] += 1

    def _readings(self) -> Iterator[_Reading]:
        """The rows that have a time, a current and every cell."""
        layout = self._layout
        needed = ([layout.current] if layout.current else []) + layout.cells
        readers = [(layout.reader(column), column.index) for column in needed]
        first_cell = len(needed) - self.cells
        for line, row in self._table.rows():
            if not isinstance(row, str):
                clock_s = layout.read_time(row)
                values = [value for read, i in readers if (value := read(row[i])) is not None]
                if clock_s is not None and len(values) == len(readers):
                    current_a = values[0] if first_cell else 0.0
                    yield _Reading(line, clock_s, current_a, tuple(values[first_cell:]), row)
                    continue
            self._count("stray", line)
            self._first_stray = self._first_stray or f"line {line} {self._flaw(row, needed)}"

    def _flaw(self, row: Row | str, needed: list[Column]) -> str:
        if isinstance(row, str):
            return row
        layout = self._layout
        bad = (column for column in needed if layout.reader(column)(row[column.index]) is None)
        column = layout.time[-1] if layout.read_time(row) is None else next(bad)
        return f"has {shown(row[column.index]) or 'nothing'} for {shown(column.name)}"

    def _timed(self, clock: Clock) -> Iterator[_Reading]:
        """Yield the readings, moving `clock` on to the time of each."""
        self._repairs = {}
        for reading, following in pairwise(chain(self._readings(), [None])):
            assert reading
            if flaw := clock.place(reading.clock_s, following.clock_s if following else None):
                self._count(flaw, reading.line)
            if clock.time_s > LONGEST_S:
                raise InputError(
                    f"line {reading.line} is {clock.time_s / 86400:.6g} days in, and the most is "
                    "366; check that time and its unit, or split the log"
                )
            yield reading

    def _survey(self) -> None:
        """Read the whole log once, so that errors are found before any work is done on it."""
        clock = Clock()
        checking = self._layout.current and not self._layout.current.stated and self.cells
        self._counter = counter = self._new_counter()
        for reading in self._timed(clock):
            self.rows += 1
            if counter:
                counter.read(reading.row, clock.time_s, reading.current_a)
            if checking:
                self._sign.add(reading.current_a, reading.cell_v)
        self.duration_s, self._usual_s = round(clock.time_s, 3), clock.usual_s
        strays, jumps = (self._repairs.get(kind, [0])[0] for kind in ("stray", "jump"))
        # A board's own messages may fill most of a serial capture.
        if not self.rows or (strays > self.rows + 2 and self.format != "telemetry"):
            raise InputError(
                f"{strays} of {strays + self.rows} rows cannot be read, so fix them or choose "
                f"others with --columns; {self._first_stray}"
            )
        if jumps > 1 and 2 * jumps > self.rows:
            raise InputError("its time runs backwards; sort the rows with the oldest first")
        if self.rows > 2 and self._usual_s == math.inf:
            name = shown(self._layout.time[-1].name)
            raise InputError(f"{name} never advances; choose another with --columns time=NAME:s")

    def _new_counter(self) -> AmpHourCounter | None:
        layout, column = self._layout, self._layout.counter
        if not column or not self.has_counter:
            return None
        return AmpHourCounter(layout.reader(column), column.index, layout.values(column)[0])

    def _check_counter(self) -> None:
        current, column = self._layout.current, self._layout.counter
        ratio = self._counter.ratio() if self._counter else 1
        if not current or not column or 0.5 < ratio < 2:
            return
        if 500 < abs(ratio) < 2000 or 500 < 1e6 * abs(ratio) < 2000:
            raise InputError(
                f"{shown(current.name)} and {shown(column.name)} differ by a factor of 1000; "
                "fix the wrong unit in the header, or give it as in --columns current=:mA"
            )
        self.has_counter = False
        self._notes.append(f"{shown(column.name)} does not follow the current, and is left out")

    def _check_sign(self) -> None:
        column = self._layout.current
        if not column or column.stated or not self.cells:
            return
        verdict, name = self._sign.verdict(), shown(column.name)
        taken, other = ("charge", "discharge")[:: column.sign]
        fix = f"give --columns current=:{'-' if column.sign > 0 else '+'}"
        if verdict == "reversed":
            raise InputError(
                f"the sign of {name} looks reversed, since the voltage moves against it; if "
                f"positive current means {other}, {fix} or name the column "
                f"{other}_{column.unit}; otherwise give current=:{'+' if column.sign > 0 else '-'}"
            )
        if verdict == "unsigned":
            raise InputError(
                f"{name} keeps one sign through charge and discharge; make discharge negative, "
                "or give --columns current=:+ to take it as it is"
            )
        ours = squashed(column.name) in ("currenta", "currentma") or self.format != "CSV"
        if verdict == "unproven" and not ours:
            self._notes.append(
                f"the voltages do not show the sign of {name}: positive is read as {taken}; "
                f"if it means {other}, {fix}"
            )

    def __iter__(self) -> Iterator[Sample]:
        layout, clock = self._layout, Clock()
        sensors = [(layout.reader(column), column.index) for column in layout.temperatures]
        held_c = [layout.values(column)[0] for column in layout.temperatures]
        counter = self._new_counter()
        flag = layout.balancing
        hole_s = max(_SHORTEST_HOLE_S, _GAP_INTERVALS * self._usual_s)
        last_s = 0.0
        with _naming(self.path):
            for line, _, current_a, cell_v, row in self._timed(clock):
                step_s, last_s = clock.time_s - last_s, clock.time_s
                gap = step_s > max(hole_s, _SHORTEST_GAP_S)
                if step_s > hole_s:
                    self._count("gap" if gap else "hole", line)
                for n, (read, i) in enumerate(sensors):
                    if (value := read(row[i])) is not None:
                        held_c[n] = value
                counted_ah = counter.read(row, last_s, current_a) if counter else None
                balancing = bool(flag and row[flag.index].strip().lower()[:1] in ("1", "t", "y"))
                yield Sample(last_s, current_a, cell_v, tuple(held_c), counted_ah, gap, balancing)

    def warnings(self) -> list[str]:
        """What was left out or repaired. Gaps are counted only once the log has been iterated."""
        counts = []
        for kind, text in _MENDED.items():
            if kind in self._repairs:
                count, line = self._repairs[kind]
                where = f"line {line}" if count == 1 else f"first at line {line}"
                counts.append(f"{count} {text.format(s='s' * (count > 1))} ({where})")
        notes = self._notes + (["; ".join(counts)] if counts else [])
        return [f"{self.path}: {note}" for note in notes]


def open_log(path: str | Path, columns: str | None = None) -> Log:
    """Check a whole log, or raise InputError. `columns` is the text of `--columns`."""
    choices = parse_choices(columns)
    with _naming(path):
        log = Log(path, choices)
        log._check_sign()
        log._check_counter()
    return log


def open_load(path: str | Path, columns: str | None = None) -> Log:
    """Like `open_log`, for time and current only. Errors in other columns drop no rows."""
    try:
        choices = parse_choices(columns)
        with _naming(path):
            load = Log(path, choices, load_only=True)
            try:
                witness = Log(path, choices)
            except InputError:
                return load  # voltages that cannot be read say nothing about the sign
            witness._check_sign()
    except InputError as error:
        text = re.sub(r"--columns ([^\s;]*[^\s;:])", r'sim.load_columns = "\1"', str(error))
        raise InputError(text.replace("--columns", "sim.load_columns")) from None
    return load


def read_load(path: str | Path, columns: str | None = None) -> Iterator[tuple[float, float]]:
    """(time_s from 0, current_a), where positive current charges."""
    return ((sample.time_s, sample.current_a) for sample in open_load(path, columns))
