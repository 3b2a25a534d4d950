"""A replay in words, and as a trace."""

from pathlib import Path
from typing import TextIO

from ..logs import Log
from ..simulation.summary import duration_text, listing
from ..text import shown
from .run import Replay, Row

_CLEAR_MV = 5


class Trace:
    def __init__(self, file: TextIO, log: Log) -> None:
        self._file, self._has_current = file, log.has_current
        names = ["time_s", "current_a", "charge_enable", "discharge_enable", "balancing", "soc_pct"]
        names += [f"cell{i + 1}_v" for i in range(log.cells)] + ["soc_doubt_pct"]
        names += [f"temperature{i + 1}_c" for i in range(log.sensors)]
        file.write(",".join(names) + "\n")

    def add(self, row: Row) -> None:
        sample = row.sample
        flags = row.charge_enable, row.discharge_enable, int(sample.balancing)
        numbers = row.soc_pct, *sample.cell_v, row.doubt_pct
        fields = [str(row.time_s), f"{sample.current_a:z.4f}" if self._has_current else ""]
        fields += map(str, flags)
        fields += ("" if number is None else f"{number:.4f}" for number in numbers)
        fields += (f"{degrees:z.1f}" for degrees in sample.temperature_c)
        self._file.write(",".join(fields) + "\n")


def _weakest(replay: Replay) -> str:
    weakest = replay.weakest
    text = f"cell {weakest.cell}: {min(weakest.cell_v):.3f} V at {duration_text(weakest.time_s)}"
    if weakest.margin_mv is None:
        return text + ", the only cell"
    text += f", {weakest.margin_mv:.0f} mV below the next"
    return text + (" (too close to call)" if weakest.margin_mv < _CLEAR_MV else "")


def summary(replay: Replay) -> str:
    log, facts = replay.log, replay.as_dict()
    rows = {"Charge": "not logged", "Estimate": "none: no reading could be trusted"}
    if log.has_current:
        rows["Charge"] = f"{facts['net_charge_mah']:+z.1f} mAh net"
    if facts["logger_charge_mah"] is not None:
        rows["Charge"] += f"; the logger counted {facts['logger_charge_mah']:+z.1f} mAh"
    if facts["final_soc_pct"] is not None:
        rows["Estimate"] = f"{facts['initial_soc_pct']:.1f} % to {facts['final_soc_pct']:.1f} %"
    if facts["final_soc_doubt_pct"] is not None:
        rows["Estimate"] += f", give or take {facts['final_soc_doubt_pct']:.1f} at the end"
        if log.cells > 1:
            rows["Cells (%)"] = " ".join(f"{pct:.1f}" for pct in facts["final_cell_soc_pct"])
    rows["Weakest"] = _weakest(replay)
    lines = [title(replay), "", *(f"{name:<13}{text}" for name, text in rows.items())]
    return "\n".join(lines + listing("Events", facts["events"]))


def title(replay: Replay) -> str:
    log = replay.log
    return (
        f"{shown(Path(log.path).name)}: {log.format}, {log.rows} rows, {log.cells} "
        f"{replay.config['pack.chemistry']} cell{'s' * (log.cells > 1)}, {duration_text(log.duration_s)}"
    )
