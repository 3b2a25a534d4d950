"""Draw a replay: the log, the estimate, and when the controller would have cut it off."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..plots import mark_events, time_unit
from .report import title
from .run import Replay, Row

_BINS = 1200
_CURRENT, _SOC, _DOUBT, _CHARGE, _DISCHARGE, _CELLS = range(6)


class Plot:
    """Keeps each quantity's extremes in a fixed number of bins, so that no peak is lost."""

    def __init__(self, replay: Replay) -> None:
        self._replay, log = replay, replay.log
        self._bin_s = int(log.duration_s // _BINS) + 1
        shape = int(log.duration_s // self._bin_s) + 1, _CELLS + log.cells + log.sensors
        self._low, self._high = np.full(shape, math.nan), np.full(shape, math.nan)

    def add(self, row: Row) -> None:
        sample, i = row.sample, min(row.time_s // self._bin_s, len(self._low) - 1)
        state = (
            sample.current_a,
            row.soc_pct,
            row.doubt_pct,
            row.charge_enable,
            row.discharge_enable,
        )
        values = np.array(state + sample.cell_v + sample.temperature_c, dtype=float)
        np.fmin(self._low[i], values, out=self._low[i])
        np.fmax(self._high[i], values, out=self._high[i])

    def save(self, path: Path) -> None:
        log = self._replay.log
        unit_s, unit = time_unit(log.duration_s)
        self._times = np.arange(len(self._low)) * self._bin_s / unit_s
        panels = [(self._cells, 3), (self._estimate, 1.7)]
        panels += [(self._current, 1.3)] * log.has_current + [(self._heat, 1.1)] * bool(log.sensors)
        heights = [height for _, height in panels]
        figure = Figure(figsize=(9, sum(heights) + 0.7), dpi=110, layout="constrained")
        axes = figure.subplots(len(panels), sharex=True, height_ratios=heights)
        for (draw, _), axis in zip(panels, axes, strict=True):
            draw(axis)
            axis.grid(alpha=0.25)
            axis.margins(x=0)
            axis.spines[["top", "right"]].set_visible(False)
            if axis.get_legend_handles_labels()[0]:
                axis.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        trips = [event for event in self._replay.as_dict()["events"] if event["active"]]
        mark_events(axes[0], trips, unit_s)
        axes[-1].set_xlabel(f"Time ({unit})")
        figure.suptitle(title(self._replay), parse_math=False)
        figure.align_ylabels()
        with warnings.catch_warnings():
            # A file's name may have letters that the font lacks.
            warnings.filterwarnings("ignore", "Glyph")
            figure.savefig(path)

    def _line(self, axis: Any, column: int, **style: Any) -> None:
        low, high = self._low[:, column], self._high[:, column]
        axis.plot(np.repeat(self._times, 2), np.column_stack([low, high]).ravel(), **style)

    def _cells(self, axis: Any) -> None:
        cells, weakest = self._replay.log.cells, self._replay.weakest.cell - 1
        others = [i for i in range(cells) if i != weakest]
        for i in others:
            label = "other cells" if i == others[0] else None
            self._line(axis, _CELLS + i, color="0.6", lw=0.8, label=label)
        label = f"cell {weakest + 1}, weakest" if others else "cell 1"
        self._line(axis, _CELLS + weakest, color="C0", lw=1.4 if others else 0.9, label=label)
        low_v, high_v = axis.get_ylim()
        for side, color in ("high", "C1"), ("low", "C4"):
            limit_v = self._replay.config[f"limits.cell_{side}_mv"] / 1000
            if low_v - 0.1 < limit_v < high_v + 0.1:
                axis.axhline(limit_v, color=color, ls="--", lw=1, label=f"cell_{side}_mv")
        axis.ticklabel_format(axis="y", useOffset=False)
        axis.set_ylabel("Cells (V)")

    def _estimate(self, axis: Any) -> None:
        soc, doubt = (self._low[:, _SOC] + self._high[:, _SOC]) / 2, self._high[:, _DOUBT]
        axis.plot(self._times, soc, color="C2", lw=1.4, label="estimate")
        band = np.clip([soc - doubt, soc + doubt], 0, 100)
        axis.fill_between(self._times, *band, color="C2", alpha=0.2, lw=0, label="uncertainty")
        for column, name, color in (_CHARGE, "charge", "C1"), (_DISCHARGE, "discharge", "C4"):
            # Both enables are off until the first reading has been checked. That is not a trip.
            off = (self._low[:, column] == 0) & (self._times > 0)
            if off.any():
                at = -3 if column == _CHARGE else -8
                style = {"color": color, "step": "mid", "label": f"{name} off"}
                axis.fill_between(self._times, at - 3, at, where=off, **style)
        axis.set_ylim(-13, 103)
        axis.set_ylabel("Charge (%)")

    def _current(self, axis: Any) -> None:
        self._line(axis, _CURRENT, color="0.25", lw=0.8)
        axis.set_ylabel("Pack (A)")

    def _heat(self, axis: Any) -> None:
        for column in range(_CELLS + self._replay.log.cells, self._low.shape[1]):
            self._line(axis, column, color="C3", lw=0.8)
        axis.set_ylabel("Sensors (°C)")
