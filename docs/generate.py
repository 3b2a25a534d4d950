"""Write settings.md and faults.md from the tables in the source. `make docs` runs this."""

import inspect
import json
import re
from pathlib import Path
from typing import Any

from evencell.protection import faults
from evencell.protection.reason import BALANCE, CHARGE, DISCHARGE, FEED
from evencell.settings.core import CHEMISTRIES
from evencell.settings.resolve import MODULES, configure
from host_sim.plant.faults import KINDS
from host_sim.rig import sim_section

_FOLDER = Path(__file__).parent
_NOTE = "<!-- Generated from the tables in the source: run `make docs` after changing them. -->"

_SETTINGS = """# Settings

A rig is a TOML file that needs only `[pack]` and `[equalizer]`. It may begin with `format = 1`, the
version of its format. `--set section.key=value` overrides one key; a bare word is taken as text.

A key's unit is in its name. Positive current charges, and cells count from 1 at the negative end.
A default of "-" follows from other keys, or the setting is off until given. *Live* settings can be
changed at the [bench](bench.md). [Wiring and ports](ports.md) has `[board]`.
"""
_FAULTS = """# Faults

A fault blocks charging, discharging, the whole equalizer, or only *feeding*: transfers that charge
a cell. Each is an event in a simulation and a line in `bms.status()`, with its cell, value and
limit. Trips, releases and delays are keys of [`[limits]`](settings.md#limits). A fault found at
start-up keeps its output off without waiting for the delay. [Protection](protection.md) explains them.

| Ending | Meaning |
|---|---|
| auto | Ends once the value has been inside its release for `release_ms` |
| back-off | The same. If it returns within ten minutes it is held for 10, then 30, then 60 minutes, or until current flows back |
| retry | Ends after `retry_ms`. Trip number `lockout_trips`, each within ten minutes of the last, locks out until `reset()` |
| confirm | Ends by itself, unless a further check confirms it. Then it latches |
| latch | Ends only by `reset()`. It outlives a restart, except `tick_error` |
"""
_IDLE = """
## Why the equalizer is idle

Besides a fault, `why()` and `idle_reason` may give one of these.

| Reason | Meaning |
|---|---|
| `even` | The spread is under `start_mv`, or has been brought inside `stop_mv` |
| `flat_curve` | Some cells are on the flat part of their curve, where voltage cannot rank them, and none is known to be higher |
| `below_floor` | The highest cell is below `min_cell_mv` |
| `starting` | No measurement is complete yet |
| `turned_off` | The program has called `off()` or stopped its loop |
| `policy_off` | `balance.policy` is `"off"` |
| `checking_cell` | It pauses for 30 s, to see whether it is what drives the named cell past its limit |
| `no_reading` | The last scan of the cells failed or is overdue |
| `switch_wear` | A JK balancer has been switched on too recently or too often. The value is the wait in s |
| `current_rating`, `cell_limit` | The named cell has no room for more current, or is at a voltage limit |
| `equalizer_heat`, `switch_voltage`, `peak_current` | The transfer that is needed would pass one of the circuit's own limits |
| `no_pulse` | A `coupled-charger` has no pulse that would feed the named cell |
| `none_full` | An `rc-hybrid` in resistor mode has no full cell to bypass |
| `charging` | A published rule waits for the charger to stop |
"""
_VIOLATIONS = """
## Violations

The plant records what would harm hardware, and `evencell simulate` then exits 1.

| Violation | Meaning |
|---|---|
| `both_gates_on` | The two gates overlap, or are under 15 ns apart |
| `relay_under_current` | A selector moves while current flows or decays |
| `shorted_cell` | Switches join two taps |
| `saturated_core` | An inductor is over `saturation_ma`, or a transformer over half duty |
| `switch_voltage`, `peak_current`, `overheated` | The circuit is over its own limit |
| `continuous_conduction` | A coupled charger's current does not reach zero in each half period |
| `over_current` | A cell has more heat than the rig's ratings allow, or the equalizer takes it 3 % over one |
| `over_voltage`, `under_voltage` | A cell is pushed beyond its chemistry's range, or the equalizer pushes it 5 mV past the rig's limit |
| `charged_cold` | A cell is charged too cold for its chemistry, or the equalizer feeds it 2 C below the rig's limit |
| `charged_hot`, `discharged_cold`, `discharged_hot` | A cell is used outside its chemistry's temperatures |
| `over_temperature` | A cell is 20 C above its chemistry's range, in use or not |
| `neighbours_bled` | A BQ769x0 bleeds two neighbours at once |
| `inrush`, `precharge_overheated` | A contactor closes across too large a gap, or precharge lasts too long |
| `can_frame_torn` | An MCP2515 buffer is rewritten while it waits to be sent |

[Simulating](simulating.md#the-judge) has the thresholds.
"""


def _table(*rows: Any) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]]) + "\n"


def _value(value: Any) -> str:
    return "-" if value is None else f"`{json.dumps(value)}`"


def _range(low: Any, high: Any) -> str:
    if isinstance(low, tuple):
        return ", ".join(map(str, low))
    if isinstance(low, bool):
        return "true, false"
    if isinstance(low, list):
        return f"{_range(low[0], high)}, or a list"
    return f"{low:.12g} to {high:.12g}"


def _rows(rows: Any) -> list[tuple[str, ...]]:
    return [
        (f"`{name}`", _value(default), _range(low, high), "yes" * live, text)
        for name, default, low, high, live, text in rows
    ]


def _presets() -> str:
    configs = []
    for chemistry in CHEMISTRIES:
        size = (
            {"farads": 100, "rated_mv": 2700}
            if chemistry == "capacitor"
            else {"capacity_mah": 1000}
        )
        pack = {"cells": 4, "chemistry": chemistry, **size}
        configs.append(configure({"pack": pack, "equalizer": {"kind": "bleed"}}))
    pattern = r"limits\.(cell_|(dis)?charge_|open_wire_)|balance\.min_cell_mv"
    keys = sorted(key for key in configs[0] if re.match(pattern, key))
    rows = [(f"`{key}`", *(str(config.get(key, "-")) for config in configs)) for key in keys]
    return (
        "\n## Defaults by chemistry\n\nFor a 1000 mAh cell, or a capacitor rated 2700 mV. Currents "
        "[depend on the capacity](protection.md#limits).\nCheck them against your cell's data sheet.\n\n"
    ) + _table(("Key", *CHEMISTRIES), *rows)


def settings_page() -> str:
    heads = ("Key", "Default", "Range", "Live", "Meaning")
    sections: dict[str, dict[str, list[Any]]] = {}
    for module in MODULES:
        for scope, rows in module.TABLE.items():
            section, _, choices = scope.partition(":")
            sections.setdefault(section, {}).setdefault(choices, []).extend(rows)
    page = f"{_NOTE}\n{_SETTINGS}{_presets()}"
    for section, scopes in sections.items():
        page += f"\n## `[{section}]`\n"
        for choices, rows in scopes.items():
            page += f"\nFor `{choices.replace(',', '`, `')}`:\n" if choices else ""
            page += "\n" + _table(heads, *_rows(rows))
    page += "\n## `[sim]`\n\nThe truth, which the controller is not told. A list has a value for each cell.\n\n"
    rows = [row[:3] + row[4:] for row in _rows(sim_section.all_rows())]
    rows += [
        (f"`{name}`", _value(default), "", text) for name, default, text in sim_section.SCRIPTS
    ]
    return page + _table(heads[:3] + heads[4:], *rows)


def _blocks(mask: int) -> str:
    names = (CHARGE, "charge"), (DISCHARGE, "discharge"), (BALANCE, "equalizer")
    blocked = [name for bit, name in names if mask & bit]
    blocked += ["feeding"] if mask & FEED and not mask & BALANCE else []
    return "all" if len(blocked) == 3 else ", ".join(blocked) or "nothing"


def faults_page() -> str:
    found = re.findall(r'((?:^    # .*\n)+)    \("(\w+)"', inspect.getsource(faults), re.MULTILINE)
    texts = {name: " ".join(comment.replace("#", "").split()) for comment, name in found}
    endings = {
        faults.AUTO: "auto",
        faults.BACKOFF: "back-off",
        faults.RETRY: "retry",
        faults.CONFIRM: "confirm",
        faults.LATCH: "latch",
    }
    table: Any = faults.FAULTS
    rows = [
        (
            f"`{name}`",
            texts[name],
            _blocks(mask),
            endings[ending],
            ", ".join(f"`{k}`" for k in keys[1:] if k),
        )
        for name, mask, ending, *keys in table
    ]
    page = f"{_NOTE}\n{_FAULTS}\n" + _table(
        ("Fault", "Meaning", "Blocks", "Ending", "Settings"), *rows
    )
    page += _IDLE + _VIOLATIONS + "\n## Injected faults\n\n"
    page += 'Write `faults = [{ at_s = 900, kind = "open_wire", cell = 2 }]` in `[sim]`; `until_s` ends one.\n'
    page += "Where `cell` defaults to 0, that means every cell. [Safety](safety.md) says what the controller does about each.\n\n"
    injected = [
        (
            f"`{kind}`",
            ", ".join(f"`{k}`" + ("" if v is None else f" ({v:g})") for k, v in takes.items()),
            text,
        )
        for kind, (takes, text) in KINDS.items()
    ]
    return page + _table(("Kind", "Takes (default)", "Effect"), *injected)


PAGES = {"settings.md": settings_page, "faults.md": faults_page}

if __name__ == "__main__":
    for file_name, write in PAGES.items():
        (_FOLDER / file_name).write_text(write(), encoding="utf-8")
