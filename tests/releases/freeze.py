"""Record what a release offers, in a new folder beside this file that is named for its commit.

    python tests/releases/freeze.py CHECKOUT

CHECKOUT is an untouched clone of the release. Every expected value comes from running that code.
Never edit or regenerate the folder of an earlier release to make a test pass: change the code.
Before a new release, add its new commands and names to the lists below.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import pytest

HERE = Path(__file__).resolve().parent

BRIEF = "--set sim.duration_s=8"
OPEN_WIRE = """--set 'sim.faults=[{at_s=1, kind="open_wire", cell=2}]'"""
OVERLOAD = "--set sim.enables_wired=false --set sim.current_ma=-20000"
CELL = "--set pack.chemistry=nca --set pack.capacity_mah=2000"
COMMANDS = [
    "--version",
    "rigs",
    f"simulate rigs/bleed.toml {BRIEF} {OPEN_WIRE} --runtime cpython --json --trace out.csv",
    f"simulate examples/demo.toml {BRIEF} {OVERLOAD} --json",
    f"replay overload.csv {CELL} --json --trace out.csv",
    f"compare rigs/bleed.toml {BRIEF} --kinds bleed,cuk --workers 1 --json",
    f"sweep rigs/bleed.toml {BRIEF} --random 1 --vary balance.stop_mv=5 --workers 1 --json --csv out.csv",
    "fit slow.csv pulses.csv --chemistry nca --json",
]
PYTHON_NAMES = [
    "evencell:configure",
    "evencell:Controller",
    *(f"evencell:Controller.{name}" for name in ("tick", "off", "reset", "faults", "why")),
    "host_sim:simulate",
    "host_sim:Result.as_dict",
    "host_sim.design:design",
    "host_sim.cli:main",
]
ADC_RIG = "rigs/bleed.toml --set sensor.kind=adc --set sensor.temperature=none"
# fmt: off
BENCH_SCRIPTS = {
    "rigs/relay-inductor.toml": [
        "bms.status()", "bms.why()", "bms.history()", "bms.readings()", "bms.watch()",
        "bms.watch(seconds=2, every_s=1)", "bms.get()", "assert bms.get('stop_mv') == 10",
        "bms.help()", "bms.help('stop_mv')", "bms.set('cell_high_mv', '4.15 V')",
        "bms.set(stop_mv=5, start_mv=20)", "bms.unset('cell_high_mv', 'start_mv')", "bms.save()",
        "restart()", "assert bms.get('balance.stop_mv') == 5",
        "bms.drive(link=3, pct=-30, seconds=20)", "bms.auto()", "bms.stop()", "bms.reset()",
        "load(-500)", "wait(3)", "assert abs(bms.readings()['pack_ma'] + 500) < 50",
        "fault('open_wire', cell=2)",
    ],
    "rigs/multi-transformer.toml": ["bms.drive()", "bms.auto()", "bms.drive(hz=25000, duty_pct=20)"],
    ADC_RIG: ["bms.drive(cell=2)", "bms.stop()", "wait(3)", "bms.calibrate(cell=1, mv=4020)", "bms.calibrate(ma=0)"],
    "rigs/wave-trap.toml --set equalizer.sense_ma=330": ["bms.calibrate('traps')"],
}
# fmt: on
TELEMETRY_RIG = {
    "pack": {"cells": 2, "chemistry": "lfp", "capacity_mah": 3000},
    "equalizer": {"kind": "bleed"},
    "sensor": {"kind": "adc", "multiplexer": False, "current": "ina226"},
    "current_limits": {},
    "charging": {},
    "contactors": {"full_scale_mv": 10000},
    "telemetry": {},
}

# The rig to which each setting is added, and what some settings need beside them.
BASE = {"pack": {"cells": 4, "chemistry": "nca"}, "equalizer": {"kind": "bleed"}}
CAPACITOR = {"pack.chemistry": "capacitor", "pack.farads": 800, "pack.rated_mv": 4200}
CAPACITY = {"pack.capacity_mah": 2900}
COMPANIONS = [
    CAPACITY,
    CAPACITOR,
    CAPACITY | {"sensor.kind": "ltc6811"},
    CAPACITY | {"health.enabled": True},
    CAPACITY | {"sensor.kind": "bq769x0"},
    CAPACITY | {"contactors.full_scale_mv": 20000},
    CAPACITY | {"current_limits.enabled": True, "pack.cells": 14},
    CAPACITY | {"current_limits.enabled": True, "can.driver": "mcp2515", "can.crystal_khz": 8000},
    CAPACITY | {"sim.load_csv": "overload.csv"},
]
SAMPLES = {"sim.load_csv": "overload.csv", "sim.load_columns": "time=time_s:s", "pack.cells": 4}

# Default pins are recorded for this rig with each kind of equalizer, and with each variant added.
PLAIN_RIG = """format = 1
pack = { cells = 4, chemistry = "nca", capacity_mah = 2900 }
equalizer = { kind = "bleed" }
sensor = { kind = "ltc6811", current = "ina226" }
"""
# fmt: off
VARIANTS = {
    "plain": {},
    "parts": {
        "current_limits.enabled": True, "charging.enabled": True, "thermal.enabled": True,
        "contactors.full_scale_mv": 30000, "telemetry.enabled": True, "can.driver": "mcp2515",
        "can.crystal_khz": 8000, "sensor.temperature": "ntc",
    },
    "32 cells": {"pack.cells": 32},
    "native CAN": {"current_limits.enabled": True, "can.driver": "native"},
    "isolation": {"contactors.full_scale_mv": 30000, "contactors.isolation_kohm": 20, "contactors.switch": True},
    "adc": {"sensor.kind": "adc", "sensor.current": "none", "sensor.temperature": "ntc", "sensor.thermistors": 2},
    "adc without multiplexer": {"sensor.kind": "adc", "sensor.multiplexer": False, "pack.cells": 3},
    "ads1115": {"sensor.kind": "ads1115", "sensor.current": "ina228"},
    "ltc6802": {"sensor.kind": "ltc6802"},
    "bq76pl536": {"sensor.kind": "bq76pl536"},
    "bq769x0": {"sensor.kind": "bq769x0", "sensor.current": "bq769x0"},
}
# The other keys of [board], each way of writing a pin, and the optional signals.
GIVEN_PINS = {
    "board keys": ("relay-inductor", "rp2 pico", {
        "board.active_low": ["relay"], "board.watchdog_ms": 3000, "board.i2c_hz": 400_000,
        "board.pins.charge_enable": 2, "board.pins.discharge_enable": "GP3", "board.pins.relay1": "Q0",
    }),
    "chip pin names": ("bleed", "stm32 pybv11", {"board.pins.charge_enable": "X1", "board.pins.discharge_enable": "PA1"}),
    "header pin names": ("bleed", "stm32 nucleo-f446re", {"board.pins.charge_enable": "D7"}),
    "buttons and lamps": ("multi-transformer", "rp2 pico", {
        "board.pins.stop": 8, "board.pins.reset": 9, "board.pins.charged": 12, "board.pins.fault": 13,
    }),
    "wake and jumper": ("bleed", "circuitpython pico", {
        "sensor.kind": "bq769x0", "board.pins.monitor_wake": 4, "board.pins.deploy_jumper": 5,
    }),
}
# fmt: on


def rows(text):
    """The cells of each Markdown table row that begins with a name in backquotes."""
    lines = [line for line in text.splitlines() if line.startswith("| `")]
    return [[cell.strip().replace("`", "") for cell in line.split("|")[1:-1]] for line in lines]


def chapter(page, title):
    return page.read_text().partition(f"## {title}\n")[2].partition("\n## ")[0]


def flags(command, parser):
    """A command line for each flag and each choice. "1" stands for any value."""
    options = [action for action in parser._actions if action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from flags(f"{command} {name}", subparser)
            return
        if not action.option_strings:
            command += " " + action.metavar
    yield command
    for action in options:
        values = [""] if action.nargs == 0 else list(action.choices or ["1"])
        values += [""] if action.nargs == "?" else []
        for flag in set(action.option_strings) - {"-h", "--help"}:
            yield from (f"{command} {flag} {value}".strip() for value in values)


def subcommands(*argv):
    """The parsers of the subcommands. Only one that is named in `argv` has its arguments."""
    with patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse_args:
        parse_args.side_effect = SystemExit
        surface.run(" ".join(argv))
    return children(parse_args.call_args.args[0])


def children(parser):
    return next(a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction))


def design_commands():
    """Each kind, and each choice. The calculators check choices, so these have to be run."""
    seen = set()
    for kind, parser in reversed(children(subcommands("design")["design"]).items()):
        yield f"design {kind} --json"
        for action in parser._actions:
            for choice in action.metavar.split("|") if "|" in (action.metavar or "") else ():
                flag = f"{action.option_strings[0]} {choice}"
                if flag not in seen and surface.run(f"design {kind} {flag}")[0] == 0:
                    seen.add(flag)
                    yield f"design {kind} {flag}"


def documented_settings(page):
    """Yield (what selects the table, key, values to try) for every key and choice on the page."""
    for section in re.findall(r"## `\[(\w+)\]`", page.read_text()):
        common, *scoped = chapter(page, f"`[{section}]`").split("\nFor `")
        choosers = {choice: row[0] for row in rows(common) for choice in row[2].split(", ")[::-1]}
        tables = [({}, common)]
        for table in scoped:
            for choice in re.findall(r"[\w-]+", table.partition(":")[0]):
                chooser = "kind" if choice == "bq769x0" else choosers[choice]
                tables.append(({f"{section}.{chooser}": choice}, table))
        for selected, table in tables:
            for name, default, allowed, *_ in rows(table):
                key = f"{section}.{name}"
                if allowed == "true, false":
                    yield from ((selected, key, [value]) for value in (True, False))
                elif allowed and " to " not in allowed:
                    yield from ((selected, key, [value]) for value in allowed.split(", "))
                elif key in SAMPLES:
                    yield selected, key, [SAMPLES[key]]
                else:
                    ends = [json.loads(end) for end in allowed.split(",")[0].split(" to ") if end]
                    usual = [] if default == "-" else [json.loads(default)]
                    yield selected, key, usual + [None] + ends


def accepted(overrides):
    with suppress(surface.host_sim.InputError):
        return surface.simulate_briefly(BASE, overrides)


def derived(overrides, key):
    """The value that the release works out for a key without a fixed default."""
    sections = {section: dict(table) for section, table in BASE.items()}
    sections.setdefault(key.partition(".")[0], {})
    for name, value in overrides.items():
        section, _, name = name.partition(".")
        sections.setdefault(section, {})[name] = value
    sections.pop("sim", None)
    with suppress(ValueError):
        return surface.evencell.configure(sections).get(key)


def settings(checkout):
    """Few rigs that hold every setting: each is added to the first rig that can take it."""
    groups = {}
    for selected, key, values in documented_settings(checkout / "docs/settings.md"):
        name = " ".join([key.partition(".")[0], *selected.values()])
        rigs = groups.setdefault(name, [])
        fresh = [companion | selected for companion in COMPANIONS]
        trials = (
            (rig, rig | {key: derived(rig, key) if value is None else value})
            for rig in [*(rig for rig in rigs if rig.get(key, values[0]) == values[0]), *fresh]
            for value in values
        )
        found = next(((a, b) for a, b in trials if b[key] is not None and accepted(b)), None)
        assert found, f"no rig takes {key} with {selected}; add to COMPANIONS or SAMPLES"
        if not any(rig is found[0] for rig in rigs):
            rigs.append(found[0])
        found[0].update(found[1])
    faults = []
    for kind, takes, _ in rows(chapter(checkout / "docs/faults.md", "Injected faults")):
        values = dict.fromkeys(re.findall(r"[a-z_]+", takes), 1)
        values |= {"signal": "stop" if kind == "input" else "relay1"} if "signal" in values else {}
        faults.append({"kind": kind, "at_s": 10, "until_s": 20} | values)
    groups["faults"] = [CAPACITY | {"equalizer.kind": "relay-inductor", "sim.faults": faults}]
    return {"base": BASE, "overrides": groups}


def pin_cases(checkout, kinds):
    """Yield (kind, board, variant). All combinations would be slow, so some variants take turns."""
    table = rows((checkout / "docs/ports.md").read_text().partition("\n## ")[0])[1:]
    boards = [
        f"{port} {model}"
        for port, models, *_ in table
        for model in re.sub(r" \(.*?\)", "", models).split(", ")
    ]
    # The other boards have the pins of a Pico, and the shipped rigs are written for those.
    distinct = [board for board in boards if board == "rp2 pico" or "stm32" in board]
    for turn, kind in enumerate(kinds):
        for board in boards:
            yield kind, board, "plain" if board in distinct else "as shipped"
        yield kind, distinct[turn % len(distinct)], "parts"
        yield kind, distinct[(turn + 1) % len(distinct)], "32 cells"
    for variant in VARIANTS:
        yield from (("relay-inductor", board, variant) for board in distinct)
    for variant in ("adc", "ads1115", "bq769x0"):
        yield "bleed", "circuitpython pico", variant
    yield from ((kind, board, variant) for variant, (kind, board, _) in GIVEN_PINS.items())


def pins(checkout, kinds):
    variants = VARIANTS | {name: overrides for name, (_, _, overrides) in GIVEN_PINS.items()}
    found = {kind: {} for kind in kinds}
    for kind, board, variant in dict.fromkeys(pin_cases(checkout, kinds)):
        try:
            placed = surface.pins_of_variant(Path(), kind, board, variants.get(variant))
        except surface.host_sim.InputError as error:
            print(f"left out: {kind}, {board}, {variant}: {error}", end="")
        else:
            found[kind][f"{board}, {variant}"] = " ".join(f"{n}={pin}" for n, pin in placed.items())
    return {"variants": variants, "pins": found}


def dumps(value, depth=0):
    """JSON with one short object or list to a line."""
    text, inner = json.dumps(value), "\n" + "  " * (depth + 1)
    if len(text) < 90 or not isinstance(value, dict | list):
        return text
    if isinstance(value, dict):
        items = [f"{json.dumps(key)}: {dumps(item, depth + 1)}" for key, item in value.items()]
    elif all(isinstance(item, int | float) for item in value):
        return text
    else:
        items = [dumps(item, depth + 1) for item in value]
    return text[0] + inner + ("," + inner).join(items) + inner[:-2] + text[-1]


def freeze(checkout, folder):
    kinds = [line.split()[0] for line in surface.run("rigs")[1].splitlines()]
    (folder / "rigs").mkdir(parents=True)
    for kind in kinds:
        (folder / f"rigs/{kind}.toml").write_text(surface.run(f"rigs {kind}")[1])
    shutil.copytree(checkout / "examples", folder / "examples")
    (folder / "plain.toml").write_text(PLAIN_RIG)
    example = re.search(r"```python\n(.*?)```", (checkout / "docs/flashing.md").read_text(), re.S)
    # Not named .py, so that no formatter changes it.
    (folder / "library-example.txt").write_text(example[1])

    with tempfile.TemporaryDirectory() as scratch, pytest.MonkeyPatch.context() as monkeypatch:
        shutil.copytree(folder, scratch, dirs_exist_ok=True)
        surface.write_logs(scratch)
        monkeypatch.chdir(scratch)
        called = re.findall(r"(\w+)\(", surface.bench("bleed", ["bms.help()"]))
        commands = [*(f"bms.{name}" for name in dict.fromkeys(called)), "wait", "load", "fault"]
        data = {
            "settings": settings(checkout),
            "pins": pins(checkout, kinds),
            "flags": {n: sorted(flags(n, subcommands(n)[n])) for n in subcommands()},
            "outputs": {line: surface.outputs(line) for line in [*COMMANDS, *design_commands()]},
            "bench": surface.bench_names("rigs/bleed.toml", [*commands, "restart"])
            | {"scripts": BENCH_SCRIPTS},
            "python": {
                "arguments": {name: surface.python_arguments(name) for name in PYTHON_NAMES},
                "result": list(surface.simulate_briefly("bleed").as_dict()),
            },
            "telemetry": {
                "rig": TELEMETRY_RIG,
                "fields": surface.telemetry(TELEMETRY_RIG, monkeypatch, Path(scratch)),
            },
        }
    for name, value in data.items():
        (folder / f"{name}.json").write_text(dumps(value) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    checkout = Path(sys.argv[1]).resolve()
    git = ["git", "-C", str(checkout)]
    commit = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True)[:7]
    if subprocess.check_output([*git, "status", "--porcelain", "--untracked-files=no"]):
        sys.exit(f"{checkout} has changes; use an untouched clone of the release")
    if (HERE / commit).exists():
        sys.exit(f"{HERE / commit} exists already, and a release is recorded only once")
    # The release's code must be found before any evencell that is installed.
    sys.path[:0] = [str(checkout / name) for name in ("lib", "", "tests")]
    import surface

    assert Path(surface.evencell.__file__).is_relative_to(checkout)
    freeze(checkout, HERE / commit)
