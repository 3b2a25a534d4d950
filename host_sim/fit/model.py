"""Fit a curve, a series resistance and two relaxations to measured tests.

The slow discharge gives the capacity and the curve's shape. For given time constants the rest is
linear: three resistances, and a smooth correction to the curve, without which the resistances
would absorb whatever the cell has changed between the tests.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..errors import InputError
from .records import Floats, Record, slow_run

_FAST_S = (3, 5, 7, 10, 14, 20, 30)
_SLOW_S = (60, 85, 120, 170, 240, 340, 480, 680, 1000)
_TAUS_S = np.array(_FAST_S + _SLOW_S, dtype=float)
_GRID_PCT = np.arange(101.0)
_KNOTS_PCT = np.arange(10.0, 101, 10)
_MOST_SHIFT_PCT = 2  # the correction may move the curve sideways by this much
# Closer to empty or full, a cell's resistance rises, which this model cannot follow.
FITTED_PCT = (20, 97)
_CROSSING_PCT = 4  # the charge needed to move from the middle of the hysteresis to either branch
_OUTLIER_V = 0.010
_MOST_POINTS = 24
_WORST_MV = 120


@dataclass(frozen=True)
class Score:
    name: str
    soc_pct: Floats
    measured_v: Floats
    model_v: Floats

    @property
    def fitted(self) -> Any:
        return (self.soc_pct >= FITTED_PCT[0]) & (self.soc_pct <= FITTED_PCT[1])

    def rms_mv(self, rows: Any = slice(None)) -> float:
        return 1000 * float(np.sqrt(np.mean((self.measured_v - self.model_v)[rows] ** 2)))


@dataclass(frozen=True)
class Fit:
    pack: dict[str, Any]  # keys of a rig's [pack]
    scores: list[Score]  # the slow discharge, then each test


@dataclass(frozen=True)
class _Test:
    record: Record
    soc_pct: Floats
    currents_a: Floats  # a row's current, then that current lagged by each of _TAUS_S
    side: Floats  # the branch of the hysteresis: -1 after discharge, 1 after charge


def _prepared(record: Record, start_pct: float, capacity_ah: float, side: float) -> _Test:
    soc_pct = start_pct + 100 * (record.charge_ah - record.charge_ah[0]) / capacity_ah
    kept = np.exp(-np.diff(record.time_s, prepend=record.time_s[0])[:, None] / _TAUS_S)
    lagged_a = (1 - kept) * (record.current_a * record.logged)[:, None]
    sides = [side]
    for row, step_pct in enumerate(np.diff(soc_pct).tolist(), 1):
        lagged_a[row] += kept[row] * lagged_a[row - 1]
        sides.append(min(1, max(-1, sides[-1] + step_pct / _CROSSING_PCT)))
    return _Test(record, soc_pct, np.c_[record.current_a, lagged_a], np.array(sides))


def _on_grid(soc_pct: Floats, values: Floats) -> Floats:
    order = np.argsort(soc_pct, kind="stable")
    return np.interp(_GRID_PCT, soc_pct[order], values[order])


def _start_pct(record: Record, slow: _Test, capacity_ah: float) -> float:
    """The state of charge at the start of a test, found from its first voltage."""
    curve_v = np.maximum.accumulate(_on_grid(slow.soc_pct, slow.record.voltage_v))
    low, middle, high = np.interp(
        record.voltage_v[0] + np.array([-0.02, 0, 0.02]), curve_v, _GRID_PCT
    )
    if abs(record.current_a[0]) > capacity_ah / 10 or high - low > 10:
        raise InputError(
            f"{record.name}: its first row, {record.voltage_v[0]:.3f} V at "
            f"{record.current_a[0]:.2f} A, does not show the state of charge; give --start-pct"
        )
    return 100.0 if high >= 99.5 else float(middle)


def _knot_weights(soc_pct: Floats) -> Floats:
    """The triangular weight of each inner knot of the correction. The ends stay as measured."""
    units = np.eye(len(_KNOTS_PCT))[1:-1]
    return np.column_stack([np.interp(soc_pct, _KNOTS_PCT, unit) for unit in units])


def _solve(tests: Sequence[_Test], half_gap_v: float) -> tuple[list[int], Floats, Floats]:
    """The chosen columns of `currents_a`, their resistances, and the curve on the grid."""
    slow = tests[0]
    # Fit differences from the slow test at the same charge. That allows for the slow test's own
    # voltage drop.
    base_v = _on_grid(slow.soc_pct, slow.record.voltage_v)
    base_a = np.column_stack([_on_grid(slow.soc_pct, column) for column in slow.currents_a.T])
    blocks, weights = [], []
    for test in tests[1:]:
        rows = (test.soc_pct >= FITTED_PCT[0]) & (test.soc_pct <= FITTED_PCT[1])
        pct = test.soc_pct[rows]
        drops = test.currents_a[rows] - base_a[np.rint(pct).astype(int)]
        rest_v = test.record.voltage_v[rows] - np.interp(pct, _GRID_PCT, base_v)
        blocks.append(np.c_[drops, _knot_weights(pct), rest_v - half_gap_v * (test.side[rows] + 1)])
        # Every test has the same weight, and so has every second of a test, whatever its sample
        # rate.
        span_s = np.minimum(np.gradient(test.record.time_s)[rows], _SLOW_S[0])
        weights.append(span_s / span_s.sum())
    table, even = np.vstack(blocks), np.concatenate(weights)
    knots = list(range(1 + len(_TAUS_S), table.shape[1] - 1))
    weight = even
    for _ in range(4):
        gram = table.T @ (table * weight[:, None])
        gram[knots, knots] += 1e-4
        options = []
        for fast, late in product(range(len(_FAST_S)), range(len(_FAST_S), len(_TAUS_S))):
            # A relaxation that would need a negative resistance is left out.
            for chosen in ([0, 1 + fast, 1 + late], [0, 1 + fast], [0, 1 + late], [0]):
                used = chosen + knots
                found = np.linalg.lstsq(gram[np.ix_(used, used)], gram[used, -1], rcond=None)[0]
                if (found[: len(chosen)] > 0).all():
                    options.append((-found @ gram[used, -1], chosen, found.tolist()))
        if not options:
            raise InputError(
                f"{tests[1].record.name}: shows no resistance; give a test with many steps in "
                "current, in which positive current charges the cell (see --columns)"
            )
        _, chosen, best = min(options)
        error_v = table[:, chosen + knots] @ best - table[:, -1]
        weight = even / np.maximum(1, abs(error_v) / _OUTLIER_V)
    ohms, shifts_v = np.array(best[: len(chosen)]), best[len(chosen) :]
    curve_v = base_v - base_a[:, chosen] @ ohms + half_gap_v
    low_v, high_v = (
        np.interp(_GRID_PCT + k * _MOST_SHIFT_PCT, _GRID_PCT, curve_v) for k in (-1, 1)
    )
    return chosen, ohms, np.clip(curve_v + _knot_weights(_GRID_PCT) @ shifts_v, low_v, high_v)


def _points(curve_v: Floats) -> tuple[list[int], list[int]]:
    """A rising curve with few points, extended past empty and full."""
    curve_mv = 1000 * curve_v
    curve_mv = (np.maximum.accumulate(curve_mv) + np.minimum.accumulate(curve_mv[::-1])[::-1]) / 2
    allowed_mv = 1 + np.gradient(curve_mv) / 8
    kept = [0, 100]
    while len(kept) < _MOST_POINTS:
        error = abs(np.interp(_GRID_PCT, kept, curve_mv[kept]) - curve_mv) / allowed_mv
        if error.max() < 0.5:
            break
        kept = sorted([*kept, int(error.argmax())])
    points_mv: list[int] = []
    for mv in curve_mv[kept]:
        points_mv.append(max(round(mv), points_mv[-1] + 1 if points_mv else 0))
    past_pct, past_mv = (103, 900) if curve_mv[100] - curve_mv[99] > 50 else (110, 500)
    return [-1, *kept, past_pct], [
        min(1000, points_mv[0] // 2),
        *points_mv,
        points_mv[-1] + past_mv,
    ]


def _hysteresis_v(tests: Sequence[_Test], charge: Record) -> float:
    """Half the gap between slow charge and slow discharge, less the resistive drop."""
    slow, run = tests[0], slow_run(charge, 1)
    up = _prepared(run, 0, run.charge_ah[-1] - run.charge_ah[0], 1)
    half_gap_v = 0.0
    for _ in range(2):
        chosen, ohms, _ = _solve(tests, half_gap_v)
        down_v, up_v = (
            _on_grid(test.soc_pct, test.record.voltage_v - test.currents_a[:, chosen] @ ohms)
            for test in (slow, up)
        )
        half_gap_v = max(0.0, float(np.median((up_v - down_v)[20:81])) / 2)
    return half_gap_v


def fit(
    discharge: Record,
    records: Sequence[Record],
    charge: Record | None = None,
    start_pct: float | None = None,
) -> Fit:
    """`records` are pulse or drive tests. `start_pct` is where they begin, if not at rest."""
    run = slow_run(discharge, -1)
    capacity_ah = float(run.charge_ah[0] - run.charge_ah[-1])
    tests = [_prepared(run, 100, capacity_ah, -1)]
    for record in records:
        first_pct = _start_pct(record, tests[0], capacity_ah) if start_pct is None else start_pct
        test = _prepared(record, first_pct, capacity_ah, 0)
        if test.soc_pct.min() < -10 or test.soc_pct.max() > 110:
            raise InputError(
                f"{record.name}: runs from {test.soc_pct.min():.0f} to {test.soc_pct.max():.0f} % "
                f"of the slow discharge's {capacity_ah:.3f} Ah; check that both are of one cell, "
                "that positive current charges it, and --start-pct"
            )
        inside = (test.soc_pct >= FITTED_PCT[0]) & (test.soc_pct <= FITTED_PCT[1])
        if inside.sum() < 20 or abs(np.diff(record.current_a[inside])).max() < capacity_ah / 10:
            raise InputError(
                f"{record.name}: has no step in current of C/10 or more between "
                f"{FITTED_PCT[0]} and {FITTED_PCT[1]} % charge; give a pulse or drive test"
            )
        tests.append(test)
    half_gap_v = _hysteresis_v(tests, charge) if charge else 0.0
    chosen, ohms, curve_v = _solve(tests, half_gap_v)
    curve_pct, curve_mv = _points(curve_v)
    pack: dict[str, Any] = {
        "capacity_mah": round(1000 * capacity_ah),
        "curve_pct": curve_pct,
        "curve_mv": curve_mv,
        "hysteresis_mv": round(1000 * half_gap_v),
        "resistance_mohm": round(1000 * float(ohms[0]), 3),
        "fast_mohm": 0.0,
        "fast_s": float(_FAST_S[0]),
        "slow_mohm": 0.0,
        "slow_s": float(_SLOW_S[0]),
    }
    for column, ohm in zip(chosen[1:], ohms[1:], strict=True):
        name = "fast" if column <= len(_FAST_S) else "slow"
        pack[f"{name}_mohm"] = round(1000 * float(ohm), 3)
        pack[f"{name}_s"] = float(_TAUS_S[column - 1])
    scores = []
    for test in tests:
        model_v = np.interp(test.soc_pct, curve_pct, curve_mv) / 1000 + half_gap_v * test.side
        model_v += test.currents_a[:, chosen] @ ohms
        scores.append(Score(test.record.name, test.soc_pct, test.record.voltage_v, model_v))
    for score in scores:
        if score.rms_mv(score.fitted) > _WORST_MV:
            raise InputError(
                f"{score.name}: the best model is {score.rms_mv(score.fitted):.0f} mV RMS from it; "
                "check that all tests are of one cell at one temperature, and --start-pct"
            )
    # The slow test shows the error of the curve alone. Another cell of the same type adds to it.
    pack["curve_error_mv"] = 5 + round(scores[0].rms_mv(scores[0].fitted))
    return Fit(pack, scores)
