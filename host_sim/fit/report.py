"""A fitted model as a rig, as a table of errors and as a plot."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from evencell.cells.presets import PRESETS

from .model import FITTED_PCT, Fit


def nearest_chemistry(fit: Fit) -> str:
    def curve_mv(pct: list[float], mv: list[float]) -> Any:
        return np.interp(np.arange(5, 101, 5), pct, mv)

    own_mv = curve_mv(fit.pack["curve_pct"], fit.pack["curve_mv"])
    gaps_mv = {
        name: abs(curve_mv(preset["pack.curve_pct"], preset["pack.curve_mv"]) - own_mv).mean()
        for name, preset in PRESETS.items()
    }
    return min(gaps_mv, key=gaps_mv.__getitem__)


def _assignment(key: str, value: Any) -> str:
    if not isinstance(value, list):
        return f"{key} = {value!r}"
    rows = textwrap.fill(
        ", ".join(map(str, value)), 88, initial_indent="  ", subsequent_indent="  "
    )
    return f"{key} = [\n{rows},\n]"


def rig_text(fit: Fit, chemistry: str) -> str:
    """A whole rig, so that `simulate` and `replay --rig` take it as it is."""
    lines = [
        "# A cell model from `evencell fit`. Set `cells` and the equalizer, or copy [pack] to a rig.",
        "[pack]",
        "cells = 4",
        f'chemistry = "{chemistry}"  # gives the limits: check them against the data sheet',
        *(_assignment(key, value) for key, value in fit.pack.items()),
        "",
        "[equalizer]",
        'kind = "bleed"',
    ]
    return "\n".join(lines) + "\n"


def errors(fit: Fit) -> list[dict[str, Any]]:
    return [
        {
            "test": score.name,
            "rms_mv": round(score.rms_mv(score.fitted), 1),
            "whole_rms_mv": round(score.rms_mv(), 1),
        }
        for score in fit.scores
    ]


def error_table(fit: Fit) -> str:
    lines = ["Voltage error, RMS", f"{FITTED_PCT[0]:>4} to {FITTED_PCT[1]} %  whole test"]
    for row in errors(fit):
        lines.append(f"{row['rms_mv']:9.1f} mV{row['whole_rms_mv']:9.1f} mV  {row['test']}")
    return "\n".join(lines)


def save_plot(fit: Fit, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 2.6 * len(fit.scores) + 0.4), dpi=110, layout="constrained")
    axes = figure.subplots(len(fit.scores), 2, sharex=True, squeeze=False, width_ratios=(3, 2))
    for score, (left, right) in zip(fit.scores, axes, strict=True):
        left.plot(score.soc_pct, score.measured_v, color="0.6", lw=1.4, label="measured")
        left.plot(score.soc_pct, score.model_v, color="C0", lw=0.6, label="model")
        left.set_title(score.name, loc="left", size=10, parse_math=False)
        left.set_ylabel("Cell (V)")
        right.axvspan(*FITTED_PCT, color="C2", alpha=0.1, lw=0, label="fitted")
        right.plot(score.soc_pct, 1000 * (score.model_v - score.measured_v), color="C3", lw=0.6)
        right.set_ylabel("Model less measured (mV)")
        for axis in left, right:
            axis.grid(alpha=0.25)
    for top, bottom in zip(axes[0], axes[-1], strict=True):
        top.legend(frameon=False)
        bottom.set_xlabel("Charge (%)")
    with warnings.catch_warnings():
        # A file's name may have letters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(path)
