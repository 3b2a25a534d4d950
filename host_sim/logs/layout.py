"""Work out from sample rows what the header does not say: decimal mark, units, unused channels."""

import random
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from statistics import median

from ..errors import InputError
from ..text import shown
from . import dates, numerals
from .columns import UNITS, Choices, Column, assign, listing, squashed, unit_wanted
from .table import Row, Table

MOST_CELLS = 96
_SAMPLE_ROWS = 200
_HIGHEST_CELL_V = 6.0
_UNUSED_V = 0.1

Reader = Callable[[str], float | None]


def _sample(table: Table, places: set[int]) -> dict[int, list[str]]:
    """Each column's fields in a random sample of the file's rows, in the file's order."""
    draw = random.Random(0).random
    drawn: list[tuple[int, Row]] = []
    firsts, unseen = {}, set(places)
    count, problem = 0, ""
    for number, row in table.rows():
        if isinstance(row, str):
            problem = problem or f"line {number} {row}"
            continue
        # Keep each column's first filled row, so that a column that is seldom filled does not look
        # empty.
        if filled := [i for i in unseen if row[i].strip()]:
            unseen.difference_update(filled)
            firsts[number] = row
        count += 1
        if count <= _SAMPLE_ROWS:
            drawn.append((number, row))
        elif (place := int(draw() * count)) < _SAMPLE_ROWS:
            drawn[place] = number, row
    if not drawn:
        raise InputError(problem)
    rows = [row for _, row in sorted((firsts | dict(drawn)).items())]
    return {i: [row[i].strip() for row in rows] for i in places}


class Layout:
    """The columns in use, and how to read each. With `load_only`, just time and current."""

    def __init__(self, table: Table, choices: Choices, load_only: bool) -> None:
        self.notes: list[str] = []
        self._table = table
        wanted = ("time", "current") if load_only else tuple(UNITS)
        found = [column for column in table.columns if column.role in wanted]
        named = {role: choice for role, choice in choices.roles.items() if role in wanted}
        roles = assign(table.header, found, replace(choices, roles=named))
        self._require(roles, choices, load_only)
        whole = [c for c in found if c.role == "cells" and c.rank and "cells" not in choices.roles]
        used = [column for columns in roles.values() for column in columns] + whole
        self._texts = _sample(table, {column.index for column in used})
        self._decimal = choices.decimal or self._decimal_mark(used, roles["cells"])
        roles = {role: list(map(self._typed_unit, columns)) for role, columns in roles.items()}

        self.time = roles["time"]
        read_time = self._time_reader(choices.dates)
        self.current = next(iter(self._filled(roles["current"])), None)
        unclear = [] if read_time else self.time[-1:]
        unclear += [self.current] if self.current and not self.current.unit else []
        if unclear or not read_time:
            raise InputError(unit_wanted(unclear))
        self.read_time = read_time
        self._check_direction()
        self.cells = self._cells(roles["cells"]) or self._cells(whole[:1])
        self.temperatures = self._filled(roles["temperature"])
        if unclear := [column for column in self.temperatures if not column.unit]:
            self.notes.append("temperature is left out: " + unit_wanted(unclear))
            self.temperatures = [column for column in self.temperatures if column.unit]
        self.counter = next((c for c in self._filled(roles["charge"]) if c.unit), None)
        self.balancing = next(iter(roles["balancing"]), None)
        if not self.current and not self.cells:
            raise InputError("its current and voltage columns hold no numbers; export it again")

    def reader(self, column: Column) -> Reader:
        return numerals.reader(column, self._decimal)

    def values(self, column: Column) -> list[float]:
        read = self.reader(column)
        return [value for text in self._texts[column.index] if (value := read(text)) is not None]

    def _filled(self, columns: list[Column]) -> list[Column]:
        return [column for column in columns if self.values(column)]

    def _require(self, roles: dict[str, list[Column]], choices: Choices, load_only: bool) -> None:
        header = self._table.header
        # The current may be there under another name, and results without it would mislead.
        likely = any(re.search("curr|amp(s|ere)|^m?a$", squashed(name)) for name in header)
        needed = load_only or not roles["cells"] or (likely and "current" not in choices.roles)
        for role, name, unit in ("time", "time_s", "s"), ("current", "current_a", "A"):
            if not roles[role] and (needed or role == "time"):
                raise InputError(
                    f"no {role} among the columns {listing(header)}; "
                    f"name one {name}, or give --columns {role}=NAME:{unit}"
                )
        if len(roles["cells"]) > 4 * MOST_CELLS:
            raise _too_many(roles["cells"])

    def _decimal_mark(self, used: list[Column], cells: list[Column]) -> str:
        votes, cases = numerals.decimal_marks(t for texts in self._texts.values() for t in texts)
        if votes or not cases:
            return votes.most_common(1)[0][0] if votes else "."
        # Only ambiguous values such as 1,234 are left. The size of a cell's voltage shows what the
        # mark means.
        for column in cells[:1]:
            for mark in numerals.decimal_marks(self._texts[column.index])[1]:
                return ".,".replace(mark, "") if UNITS["cells"].get(column.unit, 1) < 1 else mark
        separator = self._table.separator
        if separator == "," and "." in cases:
            return "."
        mark = min(cases)
        if len(cases) == 1 and (mark == "." or separator == ";"):
            marked = [c for c in used if any(mark in text for text in self._texts[c.index])]
            if not any(map(self._runs_to_thousands, marked)):
                return mark
        raise InputError(
            f"{cases[mark]} could have a decimal mark or a thousands mark; save it without "
            "thousands marks, or give --columns decimal=point or decimal=comma"
        )

    def _runs_to_thousands(self, column: Column) -> bool:
        hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in self._texts[column.index])
        return hundreds or UNITS[column.role].get(column.unit, 1) < 1

    def _typed_unit(self, column: Column) -> Column:
        """Take a missing unit from the values, as in `3.7 V`."""
        if column.unit:
            return column
        parsed = (numerals.parse(text, self._decimal) for text in self._texts[column.index])
        units = Counter(p[1] for p in parsed if p and p[1] in UNITS[column.role])
        return replace(column, unit=units.most_common(1)[0][0]) if units else column

    def _time_reader(self, order: str) -> Callable[[Row], float | None] | None:
        """None if the times are numbers of no known unit."""
        column = self.time[-1]
        numbers, texts = self.values(column), self._texts[column.index]
        if 2 * len(numbers) > sum(map(bool, texts)):
            column = replace(column, unit=column.unit or _calendar_unit(column, median(numbers)))
            read, index = self.reader(column), column.index
            return (lambda row: read(row[index])) if column.unit else None
        # A date column beside a time that has its own date adds nothing.
        dated = any((dates.seconds(text, "dmy") or 0) > 1e8 for text in texts)
        places = [c.index for c in self.time[-1 if dated else 0 :]]
        texts = [" ".join(row) for row in zip(*(self._texts[i] for i in places), strict=True)]
        order = order or dates.day_order(texts)
        pair_s = UNITS["time"].get(column.unit, 0)
        pair_s = pair_s if pair_s in (60, 3600) else 60 if pair_s == 1 else 0
        if not pair_s and re.fullmatch(r"\d+:\d\d", texts[0]):
            raise InputError(
                f"the time {shown(texts[0])} could be hours or minutes; "
                "write h:mm:ss, or give --columns time=:h or time=:min"
            )
        return lambda row: dates.seconds(" ".join([row[i] for i in places]), order, pair_s)

    def _check_direction(self) -> None:
        column = self.current
        if column and column.sign < 0 and not column.stated:
            values = self.values(column)
            if min(values) >= 0 < max(values):
                raise InputError(
                    f"{shown(column.name)} is negative throughout, so its sign is unclear; "
                    "if negative discharges, name it current_a or give --columns current=:+"
                )

    def _cells(self, columns: list[Column]) -> list[Column]:
        levels = [median(self.values(column) or [0]) for column in columns]
        level = median([value for value in levels if value > 0] or [0])
        if level > 100 and not any(column.unit for column in columns):
            # No cell has hundreds of volts, nor a few millivolts.
            columns = [replace(column, unit="mv") for column in columns]
            level /= 1000
            if level < 1 and len(columns) == 1:
                raise InputError(unit_wanted([replace(columns[0], unit="")]))
        if level > _HIGHEST_CELL_V:
            fix = "give --columns cells=:mV" if level > 1000 else "a log needs each cell's voltage"
            raise InputError(
                f"{shown(columns[0].name)} reads {level:g} V, which is no single cell; {fix}"
            )
        if 0.001 < level < _HIGHEST_CELL_V / 1000 and UNITS["cells"].get(columns[0].unit, 1) < 1:
            raise InputError(
                f"{shown(columns[0].name)} reads {1000 * level:g} mV; "
                "if those are volts, fix the header or give --columns cells=:V"
            )
        used = list(columns)
        while used and self._table.format not in ("trace", "telemetry") and self._unused(used[-1]):
            used.pop()
        if used and len(used) < len(columns) and self._table.format != "iCharger":
            names = listing([column.name for column in columns[len(used) :]])
            self.notes.append(f"left out for having no voltage: {names}")
        if len(used) > MOST_CELLS:
            raise _too_many(used)
        return used

    def _unused(self, column: Column) -> bool:
        """Whether no cell is connected. An open input may pick up noise in one row of fifty."""
        values = self.values(column)
        return 50 * sum(abs(value) > _UNUSED_V for value in values) <= len(values)


def _too_many(cells: list[Column]) -> InputError:
    return InputError(
        f"has {len(cells)} cells, and the most is {MOST_CELLS}; "
        "choose some with --columns cells=FIRST..LAST"
    )


def _calendar_unit(column: Column, value: float) -> str:
    """The unit that makes `value` a recent date, as Unix time or as a spreadsheet's days."""
    if "date" in squashed(column.name) and 30_000 < value < 70_000:
        return "d"
    sizes = UNITS["time"]
    return next((unit for unit in ("s", "ms", "us") if 9e8 < value * sizes[unit] < 4e9), "")
