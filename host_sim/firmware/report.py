"""The run that `evencell emulate` makes, and what it tells of it."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from textwrap import indent
from typing import Any

from ..simulation.summary import listing
from .emulation import Emulation

_ENABLES = ("charge_enable", "discharge_enable")
_LOOK_S = 0.05  # between two looks at the equalizer
_AFTER_TYPING_S = 0.5  # for the last line to take effect

Report = dict[str, Any]


def _heap(board: Emulation) -> dict[str, int | None] | None:
    heap = board.heap()
    if heap and board.wiring.port == "circuitpython":
        # Its heap grows when it is full, so what is free in it now says nothing.
        return {"used_bytes": heap.used_bytes, "free_bytes": None, "largest_free_bytes": None}
    return asdict(heap) if heap else None


def _measured(board: Emulation, duration_s: float, progress: Callable[[float], None]) -> Report:
    from_s, balancing_s = board.time_s, 0.0
    while (left_s := from_s + duration_s - board.time_s) > 0:
        before_s = board.time_s
        board.run(min(_LOOK_S, left_s))
        board.plant.solve()
        balancing_s += (board.time_s - before_s) * board.plant.equalizing
        progress(1 - left_s / duration_s)
    return {
        "from_s": round(from_s, 3),
        "to_s": round(board.time_s, 3),
        "balancing_pct": round(100 * balancing_s / (board.time_s - from_s), 1),
        **asdict(board.activity.timing(from_s, board.time_s)),
    }


def _answer(board: Emulation, line: str) -> Report:
    from_s, answer = board.time_s, board.ask(line)
    took_s = round(board.time_s - from_s, 2)
    return {"line": line, "answer": answer, "took_s": took_s, "heap": _heap(board)}


def emulate(
    board: Emulation,
    settle_s: float,
    duration_s: float,
    lines: Sequence[str],
    progress: Callable[[float], None],
) -> Report:
    """Start the board, let it settle, measure it for `duration_s`, and then type the lines."""
    started, timing, typed = board.start(), None, []
    started_s = board.activity.first_feed_s
    if started:
        board.run(settle_s)
        timing = _measured(board, duration_s, progress)
    console = board.printed().removesuffix(board.prompt).strip("\n")
    # A failed start leaves MicroPython's prompt, at which the cause can be looked for.
    if lines and (started or board.printed().endswith(board.prompt)):
        typed = [_answer(board, line) for line in lines]
        board.run(_AFTER_TYPING_S)
    commands, lost_commands = board.buses.commands() or (None, None)
    return {
        "firmware": board.firmware.name,
        "started": started,
        "started_s": round(started_s, 3) if started and started_s else None,
        "ended_s": round(board.time_s, 3),
        "console": console,
        "timing": timing,
        "typed": typed,
        **{name: bool(board.plant.wires.levels.get(name)) for name in _ENABLES},
        "commands": commands,
        "lost_commands": lost_commands,
        "heap": _heap(board),
        "resets": [{"time_s": round(s, 3), "cause": cause} for s, cause in board.activity.resets],
        "violations": [asdict(violation) for violation in board.plant.judge.violations],
    }


def failed(report: Report) -> bool:
    return bool(not report["started"] or report["resets"] or report["violations"])


def _heap_text(heap: dict[str, int] | None) -> str:
    if not heap:
        return "not found"
    used, free = heap["used_bytes"], heap["free_bytes"]
    if free is None:
        return f"{used} bytes in use"
    largest = heap["largest_free_bytes"]
    return f"{free} bytes free ({100 * free / (used + free):.1f} %), at most {largest} in one piece"


def _timing_rows(timing: Report) -> dict[str, str]:
    ticks = "none"
    if timing["ticks_ms"]:
        ticks = "{median_tick_ms:.1f} ms at the median, {worst_tick_ms:.1f} ms at worst"
        ticks = f"{len(timing['ticks_ms'])}; {ticks.format(**timing)}"
    measured = "{from_s:.2f} s to {to_s:.2f} s, balancing for {balancing_pct:.0f} % of it"
    return {
        "Measured": measured.format(**timing),
        "Processor": f"{timing['busy_pct']:.1f} % busy",
        "Ticks": ticks,
        "Collections": "not seen" if timing["collections"] is None else str(timing["collections"]),
    }


def summary(report: Report) -> str:
    rows = {"Started": f"at {report['started_s']:.2f} s" if report["started"] else "no"}
    if report["timing"]:
        rows |= _timing_rows(report["timing"])
    if report["commands"] is not None:
        rows["Commands"] = f"{report['commands']} sent, {report['lost_commands']} lost"
    rows["Heap"] = _heap_text(report["heap"])
    states = [f"{name} {'on' if report[name] else 'off'}" for name in _ENABLES]
    rows["At the end"] = ", ".join(states)
    resets = [f"{reset['cause']} at {reset['time_s']:.2f} s" for reset in report["resets"]]
    rows["Resets"] = ", ".join(resets) or "none"
    lines = [f"{report['firmware']}, {report['ended_s']:.1f} s emulated", ""]
    lines += [f"{name:<13}{text}" for name, text in rows.items()]
    lines += listing("Violations", report["violations"])
    lines += ["Console", indent(report["console"], "  ")]
    for typed in report["typed"]:
        lines += ["", f"{typed['line']}    ({typed['took_s']:.2f} s; {_heap_text(typed['heap'])})"]
        lines += indent(typed["answer"], "  ").splitlines()
    return "\n".join(lines)
