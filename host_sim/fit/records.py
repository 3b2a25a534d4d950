"""Read one cell's measured tests into arrays."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..logs import open_log

Floats = NDArray[np.float64]
_COLUMNS = ("time_s", "current_a", "voltage_v", "charge_ah", "logged")
_SEAM_AH = 0.02


@dataclass(frozen=True)
class Record:
    name: str
    time_s: Floats
    current_a: Floats  # over the interval that ends at each row
    voltage_v: Floats
    charge_ah: Floats  # net; the tester's own counter where there is one
    logged: Floats  # 0 if there is a gap in the log before this row, otherwise 1

    def rows(self, first: int, end: int) -> "Record":
        return replace(self, **{name: getattr(self, name)[first:end] for name in _COLUMNS})


def read_record(path: str | Path, columns: str | None = None) -> Record:
    log = open_log(path, columns)
    if not log.has_current or log.cells != 1:
        found = f"has {log.cells} cell voltages" if log.has_current else "has no current"
        raise InputError(f"{path}: {found}; name one cell's voltage and its current with --columns")
    rows = [(s.time_s, s.current_a, s.cell_v[0], s.counted_ah, not s.gap) for s in log]
    for warning in log.warnings():
        print(f"evencell: warning: {warning}", file=sys.stderr)
    if len(rows) < 20:
        raise InputError(f"{path}: only {len(rows)} rows; give a whole test")
    time_s, current_a, voltage_v, charge_ah, logged = np.array(rows, dtype=float).T
    if np.isnan(charge_ah).any():
        charge_ah = np.cumsum(current_a * logged * np.diff(time_s, prepend=time_s[0])) / 3600
    return Record(Path(path).name, time_s, current_a, voltage_v, charge_ah, logged)


def read_records(paths: Sequence[str | Path], columns: str | None = None) -> list[Record]:
    """Read the tests. A file whose Ah counter continues from the previous file is the same test."""
    records: list[Record] = []
    for path in paths:
        record = read_record(path, columns)
        start_ah = record.charge_ah[0]
        if records and abs(start_ah - records[-1].charge_ah[-1]) < _SEAM_AH * abs(start_ah):
            before = records.pop()
            record = replace(record, time_s=record.time_s + before.time_s[-1] + 1)
            joined = {n: np.r_[getattr(before, n), getattr(record, n)] for n in _COLUMNS}
            record = Record(f"{before.name} + {record.name}", **joined)
        records.append(record)
    return records


def slow_run(record: Record, sign: int) -> Record:
    """The longest discharge (-1) or charge (1) in `record`, from the last row before it."""
    word = "charge" if sign > 0 else "discharge"
    moved_ah = sign * record.charge_ah
    gained_ah = moved_ah - np.minimum.accumulate(moved_ah)
    if gained_ah.max() <= 0:
        raise InputError(f"{record.name}: holds no {word}; positive current must charge the cell")
    # A sensor's offset makes the charge count drift at rest, so find the ends from the current.
    last = int(gained_ah.argmax())
    first = int(moved_ah[:last].argmin())
    push_a = sign * record.current_a[first : last + 1]
    flowing = first + np.flatnonzero(push_a > np.quantile(push_a, 0.9) / 10)
    if len(flowing) < 20:
        raise InputError(f"{record.name}: the {word} has under 20 rows; log it more often")
    run = record.rows(max(0, flowing[0] - 1), flowing[-1] + 1)
    hours = (run.time_s[-1] - run.time_s[0]) / 3600
    if hours < 4 or (sign * run.current_a < -push_a.max() / 10).any():
        raise InputError(
            f"{record.name}: is no slow {word} (it takes {hours:.1f} h, or its current reverses); "
            "give one at C/5 or slower, and name the slow discharge first"
        )
    if sign * (run.voltage_v[-1] - run.voltage_v[0]) < 0.3:
        raise InputError(
            f"{record.name}: the {word} goes from {run.voltage_v[0]:.2f} to "
            f"{run.voltage_v[-1]:.2f} V; it must span full to empty, and positive current charges"
        )
    return run
