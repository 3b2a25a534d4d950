"""Look at evencell from the outside, as a user's program would.

`freeze.py` runs these functions on a release and stores what they return. The tests run them again
on the current code. They must use public names only, so that they work on both.
"""

import csv
import inspect
import io
import json
import shlex
import sys
import tomllib
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from math import exp
from pathlib import Path
from pkgutil import resolve_name
from unittest.mock import patch

import evencell
import host_sim
from host_sim.cli import main
from support.boards.ports import FakePort

_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "text", list: "list"}


def run(command, typed=""):
    """Run `evencell COMMAND`, and return its exit status, its output and its error output."""
    output, errors = io.StringIO(), io.StringIO()
    with (
        redirect_stdout(output),
        redirect_stderr(errors),
        patch.object(sys, "stdin", io.StringIO(typed)),
    ):
        try:
            status = main(shlex.split(command))
        except SystemExit as end:
            status = end.code
    return status, output.getvalue(), errors.getvalue()


def flag_problem(command):
    """Why the command line is refused, or "" if it is understood.

    The command is not run, since it might need a board or a cluster. One unknown flag is added to
    stop it, and that flag must be the only complaint.
    """
    _, _, errors = run(command + " --unknown-flag")
    return "" if "unrecognized arguments: --unknown-flag" in errors else errors


def fields(value, path=""):
    """The type at each path of a JSON value, as in {"events[].time_s": "number"}.

    A null has the type None, because it does not show what the field holds at other times.
    """
    found = {path: _JSON_TYPES.get(type(value))} if path else {}
    if isinstance(value, dict):
        found = {path: "object"} if path else {}
        children = [(f"{path}.{key}".lstrip("."), item) for key, item in value.items()]
    else:
        children = [(path + "[]", item) for item in value] if isinstance(value, list) else []
    for child_path, child in children:
        for name, kind in fields(child, child_path).items():
            found[name] = found.get(name) or kind
    return found


def outputs(command):
    """A command's exit status, the fields of its JSON, and the columns of the CSV that it writes."""
    status, output, errors = run(command)
    assert status != 2, errors
    found = {"status": status}
    if "--json" in command:
        found["fields"] = fields(json.loads(output))
    if "out.csv" in command:
        with open("out.csv", newline="") as file:
            found["columns"] = next(csv.reader(file))
    return found


def write_logs(folder):
    """Write logs of a made-up 2 Ah cell, for the commands that read measurements."""
    pulses = [(5, -4)] * 18 + [(20, 0)] * 20 + [(5, 2)] * 4 + [(20, 0)] * 5
    logs = {
        "slow.csv": [(600, -0.1)] * 120,
        "pulses.csv": pulses * 8,
        "overload.csv": [(1, 0)] * 5 + [(1, -20)] * 10,
    }
    for name, steps in logs.items():
        time_s, soc, relaxation_v = 0, 1.0, 0.0
        lines = ["time_s,current_a,voltage_v"]
        for seconds, amps in [(0, 0), *steps]:
            time_s += seconds
            soc += amps * seconds / 7200
            relaxation_v += (0.02 * amps - relaxation_v) * (1 - exp(-seconds / 60))
            rest_v = 3.4 + 0.5 * soc + 0.3 * soc**3 - 0.4 * exp(-20 * soc)
            lines.append(f"{time_s},{amps},{rest_v + 0.04 * amps + relaxation_v:.4f}")
        Path(folder, name).write_text("\n".join(lines) + "\n")


def simulate_briefly(rig, overrides=None, seconds=0.001):
    return host_sim.simulate(rig, {"sim.duration_s": seconds} | (overrides or {}))


def default_pins(rig, overrides):
    """The pins that `deploy --wiring` prints, by signal. Raises InputError if it refuses the rig."""
    flags = [f"--set={key}={json.dumps(value)}" for key, value in overrides.items()]
    status, output, errors = run(shlex.join(["deploy", str(rig), "--wiring", *flags]))
    if status:
        raise host_sim.InputError(errors)
    return tomllib.loads(output)["board"]["pins"]


def pins_of_variant(folder, kind, board, overrides):
    """The pins of a release's plain rig with `overrides`, or of its shipped rig if that is None."""
    port, model = board.split()
    rig = folder / (f"rigs/{kind}.toml" if overrides is None else "plain.toml")
    chosen = {"equalizer.kind": kind, "board.port": port, "board.model": model}
    return default_pins(rig, chosen | (overrides or {}))


def arguments(function):
    """The ways in which a caller may pass each argument."""
    found = {}
    for position, argument in enumerate(inspect.signature(function).parameters.values(), 1):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            found["*" if argument.kind == argument.VAR_POSITIONAL else "**"] = []
            continue
        ways = {
            f"position {position}": argument.kind != argument.KEYWORD_ONLY,
            "by name": argument.kind != argument.POSITIONAL_ONLY,
            "optional": argument.default is not argument.empty,
        }
        found[argument.name] = [way for way, allowed in ways.items() if allowed]
    return found


def python_arguments(name):
    return arguments(resolve_name(name))


def bench(rig, lines):
    """Type lines at the simulated bench, and return what it prints."""
    status, output, errors = run(f"bench {rig}", "\n".join(lines) + "\n")
    assert status == 0, errors
    return output


def bench_names(rig, commands):
    """The arguments of each bench command, and the fields of `bms.readings()`."""
    # The bench is a Python prompt, so it can import this module.
    lines = [f"import json, {__name__} as surface"]
    lines += [f"print(json.dumps(surface.arguments({command})))" for command in commands]
    lines += ["print(json.dumps(surface.fields(bms.readings())))"]
    *signatures, readings = map(json.loads, bench(rig, lines).splitlines())
    return {"commands": dict(zip(commands, signatures, strict=True)), "readings": readings}


def fake_board(port, monkeypatch, folder):
    """A fake chip on which `evencell_board.PORT` can run."""
    return FakePort(port, monkeypatch, folder)


def telemetry(rig, monkeypatch, folder):
    """The fields of the lines that a Pico sends on its serial port."""
    signals = "charge_enable discharge_enable bleed1 bleed2 contactor_negative contactor_precharge"
    pins = dict(zip([*signals.split(), "contactor_positive"], range(4, 11), strict=True))
    pins |= {"uart_tx": 0, "uart_rx": 1, "i2c_sda": 20, "i2c_scl": 21}
    pins |= {"cell_adc1": 26, "cell_adc2": 27, "link": 28}
    wiring = {"pins": pins, "chain": {}, "active_low": (), "watchdog_ms": 2000}
    wiring |= {"i2c": 0, "i2c_hz": 100_000, "uart": 0}
    board = fake_board("rp2", monkeypatch, folder)
    board.chip.analog.update({26: 2000, 27: 2000, 28: 0})
    import_module("evencell_board.rp2").Hal(wiring).launch(evencell.configure(rig))
    board.chip.idle(2500)
    return fields(json.loads(board.sent().split(b"\n")[-2]))
