"""Draw a simulation: cell voltages, their spread, and the currents."""

from pathlib import Path
from typing import Any

from ..plots import check_plot_name, mark_events, time_unit
from ..rig import Rig
from .loop import Row
from .result import Result

_MOST_ROWS = 4000
_LEGEND_CELLS = 8


def _mean(a: Row, b: Row) -> Row:
    balance_a = [(x + y) / 2 for x, y in zip(a.balance_a, b.balance_a, strict=True)]
    return b._replace(balance_a=balance_a)


class Plot:
    def __init__(self, rig: Rig, path: str | Path) -> None:
        check_plot_name(path)
        self._rig = rig
        self._rows: list[Row] = []
        self._every_s = 1
        self._active_s = 0  # when something last flowed

    def add(self, row: Row) -> None:
        if row.balancing or row.current_a:
            self._active_s = row.time_s
        if row.time_s % self._every_s:
            return
        self._rows.append(row)
        # Merge the rows in pairs whenever there are too many, so that memory use stays bounded.
        if len(self._rows) > _MOST_ROWS:
            rows = self._rows
            self._rows = rows[:1] + [
                _mean(a, b) for a, b in zip(rows[1::2], rows[2::2], strict=True)
            ]
            self._every_s *= 2

    def _shown(self, result: Result) -> list[Row]:
        if "duration_s" in self._rig.sim:
            return self._rows
        # A run without `duration_s` ends in a long rest, which would take up most of the plot.
        end_s = 1.3 * max([self._active_s, 10, *(event["time_s"] for event in result.events)])
        return [row for row in self._rows if row.time_s <= end_s]

    def save(self, result: Result, path: Path) -> None:
        from matplotlib import colormaps
        from matplotlib.figure import Figure

        rows, config = self._shown(result), self._rig.config
        unit_s, unit = time_unit(rows[-1].time_s)
        times = [row.time_s / unit_s for row in rows]
        loaded = any(row.current_a for row in rows)
        heights = [3, 1.7, 1.7] + [1.3] * loaded
        figure = Figure(figsize=(9, 0.95 * sum(heights) + 0.7), dpi=110, layout="constrained")
        axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        cells = config["pack.cells"]
        for i in range(cells):
            few = cells <= _LEGEND_CELLS
            color = f"C{i}" if few else colormaps["viridis"](i / cells)
            label = f"cell {i + 1}" if few or i in (0, cells - 1) else None
            axes[0].plot(times, [r.cell_v[i] for r in rows], color=color, lw=0.7, alpha=0.35)
            axes[0].plot(times, [r.ocv_v[i] for r in rows], color=color, lw=1.8, label=label)
            amps = [row.balance_a[i] for row in rows]
            axes[2].plot(times, amps, color=color, lw=1.1, drawstyle="steps-pre")
        axes[0].set_ylabel("Open-circuit voltage (V)\nfaint: at the terminals")
        axes[0].ticklabel_format(axis="y", useOffset=False)
        axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        axes[2].set_ylabel("Equalizer (A)")
        self._draw_spread(axes[1], times, rows, result, unit_s)
        if loaded:
            axes[3].plot(times, [row.current_a for row in rows], color="0.25", lw=0.8)
            axes[3].set_ylabel("Pack (A)")
        mark_events(axes[0], result.violations + result.events, unit_s)
        for axis in axes:
            axis.grid(alpha=0.25)
            axis.margins(x=0)
            axis.spines[["top", "right"]].set_visible(False)
        axes[-1].set_xlabel(f"Time ({unit})")
        figure.suptitle(
            f"{config['equalizer.kind']}, {config['balance.policy']}: {cells} "
            f"{config['pack.chemistry']} cells, {result.final_spread_mv:.1f} mV apart at the end "
            "(simulated)"
        )
        figure.align_ylabels()
        figure.savefig(path)

    def _draw_spread(
        self, axis: Any, times: list[float], rows: list[Row], result: Result, unit_s: float
    ) -> None:
        spread_mv = [1000 * (max(row.ocv_v) - min(row.ocv_v)) for row in rows]
        axis.plot(times, spread_mv, color="0.15", lw=1.6)
        axis.axhline(
            self._rig.config["balance.stop_mv"], color="C2", ls="--", lw=1, label="stop_mv"
        )
        if result.balanced_at_s:
            axis.axvline(result.balanced_at_s / unit_s, color="C2", lw=1, label="balanced")
            if result.bound_s:
                axis.axvline(result.bound_s / unit_s, color="0.4", ls=":", lw=1.2, label="bound")
        axis.set_ylim(bottom=0)
        axis.set_ylabel("Spread (mV)")
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
