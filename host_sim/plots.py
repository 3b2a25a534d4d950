"""What every plot shares. Each is drawn beside its data, such as in `simulation/plot.py`."""

from pathlib import Path
from typing import Any

from .errors import InputError

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MOST_EVENTS = 8


def check_plot_name(path: str | Path) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a plot's name ends in {', '.join(_SUFFIXES[:3])} or .jpg")


def time_unit(span_s: float) -> tuple[float, str]:
    """A suitable unit for a time axis of this length: its size in seconds, and its name."""
    return (1, "s") if span_s < 600 else (60, "min") if span_s < 3 * 3600 else (3600, "h")


def mark_events(axis: Any, events: list[dict[str, Any]], unit_s: float) -> None:
    """Draw a labelled line where each kind of event or violation first began."""
    firsts: dict[str, float] = {}
    for event in events:
        if event.get("active", True):
            firsts.setdefault(event["name"], event["time_s"] / unit_s)
    for k, (name, at) in enumerate(list(firsts.items())[:_MOST_EVENTS]):
        axis.axvline(at, color="firebrick", lw=0.8)
        late = at > sum(axis.get_xlim()) / 2
        axis.annotate(
            f" {name} ",
            (at, 0.95 - 0.07 * k),
            xycoords=("data", "axes fraction"),
            color="firebrick",
            ha="right" if late else "left",
            fontsize=9,
        )
