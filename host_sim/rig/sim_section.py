"""The rig's `[sim]` section: the truth about the pack, and what happens to it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from evencell.settings.check import SettingError, checked
from evencell.settings.resolve import UnknownKey

from ..plant import chips, peripherals
from ..plant.cells import true_cell
from ..plant.faults import KINDS, Fault
from .cell import read_cell

if TYPE_CHECKING:
    from evencell.settings.check import Config, Row

LONGEST_S = 366 * 86400
MOST_MA = 10_000_000

# fmt: off
# Rows have the form of the controller's settings table. Where the minimum is in a list, the key
# takes either one value or one value per cell.
ROWS: "tuple[Row, ...]" = (
    ("duration_s", None, 0.001, LONGEST_S, False, "Run this long; otherwise until balanced and rested, 7 days at most"),
    ("initial_soc_pct", None, [-1.0], 105, False, "State of charge at the start; 70 by default"),
    ("initial_mv", None, [0.0], 6000, False, "Or the voltage at the start, at rest"),
    ("capacity_mah", None, [0.1], 4_000_000, False, "True capacity; the pack's by default"),
    ("farads", None, [0.1], 200_000, False, "Or a capacitor's true capacitance"),
    ("resistance_mohm", None, [0.0], 20_000, False, "True series resistance at 25 C; that of `cell`, or else the pack's, by default"),
    ("relaxation_pct", 100.0, [0.0], 1000, False, "True size of the relaxation, against that of `cell` or else the pack's model"),
    ("leak_ma", 0.0, [0.0], 100_000, False, "Self-discharge"),
    ("charge_efficiency_pct", 100.0, 50.0, 100, False, "Share of the pack's charging current that is stored"),
    ("heat_j_per_k", None, 0.1, 1_000_000, False, "Heat capacity of a cell; 16 for each Ah, and at least 45"),
    ("cooling_s", 400.0, 1.0, 100_000, False, "Time constant of a cell's cooling"),
    ("gradient_c", 0.0, -60.0, 60, False, "How much warmer the last cell's surroundings are than the first's"),
    ("equalizer_error_pct", 0.0, -90.0, 200, False, "How far the equalizer's true current is above its setting"),
    ("lead_mohm", 0.0, [0.0], 10_000, False, "Each tap wire, shared by sensing and balancing"),
    ("lead_settle_ms", 0.0, 0.0, 10_000, False, "Time for a reading to settle to 1 % after a step in the wires' drop"),
    ("noise_mv", 0.0, [0.0], 1000, False, "Standard deviation of each cell reading"),
    ("offset_mv", 0.0, [-1000.0], 1000, False, "Offset of each cell reading"),
    ("resolution_mv", 1.0, 1.0, 100, False, "Step of a cell reading, without [sensor]"),
    ("current_noise_ma", 0.0, 0.0, 100_000, False, "Standard deviation of the current reading"),
    ("current_offset_ma", 0.0, -100_000.0, 100_000, False, "Offset of the current reading"),
    ("charger_mv", None, 100.0, 600_000, False, "Constant-voltage limit of the charger, for the whole pack"),
    ("ripple_pct", 0.0, 0.0, 200, False, "Peak of the 100 Hz ripple on the current, against its mean"),
    ("board_ma", 0.0, 0.0, 100_000, False, "The board's own draw from all cells, which the shunt does not see"),
    ("load_scale", 1.0, -1000.0, 1000, False, "Factor on the current in load_csv"),
    ("relay_ms", None, 0.1, 2000, False, "True time for a selector to move and settle; 3/4 of the equalizer's"),
    ("tolerance_pct", 0.0, 0.0, 30, False, "Each tuned inductor and capacitor is drawn within this of its value"),
    ("pause_pct", None, 0.0, 100, False, "Chance of a pause before each use of a pin, bus or clock; 0.1 with real chips, else 0"),
    ("pause_ms", 20.0, 0.0, 100, False, "The longest such pause; any shorter one is as likely"),
    ("seed", 1, 0, 2**63 - 1, False, "Seed of noise, tolerances and pauses"),
    ("ticks_start_ms", 0, 0, 2**62, False, "The clock at the start; the controller sees it modulo 2^29"),
)
# Keys that are not plain numbers: name, default, help.
SCRIPTS: tuple[tuple[str, Any, str], ...] = (
    ("cell", None, "The true cell: a shipped name, or a file written by `fit`, beside the rig; the pack's model by default"),
    ("current_ma", [[0, 0]], "[time_s, demand] steps; it flows while its enable is on"),
    ("load_csv", None, "Or a file of time and current, beside the rig; no current after its end"),
    ("load_columns", None, "Which columns of load_csv to read, written as for replay's --columns"),
    ("temperature_c", [[0, 25]], "[time_s, ambient] steps; cells start at the first"),
    ("other_pack_mv", None, "A second pack on the bus: its voltage, or [time_s, mV] steps, in which 0 takes it off"),
    ("faults", [], "Tables of at_s, kind, what the kind takes, and optionally until_s"),
)
# fmt: on


def all_rows() -> "tuple[Row, ...]":
    return ROWS + chips.ROWS + peripherals.ROWS


def _number(key: str, value: Any, low: float, high: float) -> Any:
    return checked(key, (key, None, low, high, False, ""), value)


def _steps(key: str, given: Any, low: float, high: float) -> list[tuple[float, float]]:
    if not isinstance(given, list):
        given = [[0, given]]
    steps: list[tuple[float, float]] = []
    for step in given:
        if not isinstance(step, list) or len(step) != 2:
            raise SettingError(f"{key}: {step!r} is no step; write [[time_s, value], ...]")
        time_s = _number(f"{key} time_s", step[0], 0.0, LONGEST_S)
        if steps and time_s <= steps[-1][0]:
            raise SettingError(f"{key}: {time_s:g} s follows {steps[-1][0]:g} s; times must rise")
        steps.append((time_s, _number(key, step[1], low, high)))
    if not steps:
        raise SettingError(f"{key}: is empty; write [[time_s, value], ...]")
    return steps


def _fault(given: Any, cells: int) -> Fault:
    if not isinstance(given, dict) or not {"at_s", "kind"} <= set(given):
        raise SettingError('sim.faults: write each as { at_s = 900, kind = "open_wire", cell = 2 }')
    kind = checked("sim.faults kind", ("", None, tuple(KINDS), None, False, ""), given["kind"])
    takes = {"at_s": None, "until_s": float(LONGEST_S * 2), **KINDS[kind][0]}
    values: dict[str, Any] = {}
    for name in given.keys() - takes.keys() - {"kind"}:
        raise SettingError(f"sim.faults: {kind} has no {name}; it takes {', '.join(takes)}")
    for name, default in takes.items():
        key, value = f"sim.faults {name}", given.get(name, default)
        if value is None:
            raise SettingError(f"{key}: missing; {kind} needs it")
        if name in ("signal", "other"):
            values[name] = str(value).lower()
        elif name == "cell":
            values[name] = _number(key, value, 0 if default == 0 else 1, cells)
        else:
            values[name] = _number(key, value, 0.0 if name[-2:] == "_s" else -1e6, 2.0 * LONGEST_S)
    if values["until_s"] <= values["at_s"]:
        raise SettingError("sim.faults until_s: must come after at_s")
    at_s, until_s, cell = values.pop("at_s"), values.pop("until_s"), values.pop("cell", 0)
    signal, other = values.pop("signal", ""), values.pop("other", "")
    if kind == "swapped_signals" and signal == other:
        raise SettingError(f"sim.faults other: {other} is the signal itself; name a second one")
    return Fault(kind, at_s, until_s, cell, signal, next(iter(values.values()), 0.0), other)


def _per_cell(key: str, value: Any, cells: int) -> list[float]:
    if not isinstance(value, list):
        return [value] * cells
    if key == "sim.lead_mohm" and len(value) == cells + 1:
        return value
    if len(value) != cells:
        raise SettingError(f"{key}: {len(value)} values for {cells} cells; give one, or {cells}")
    return value


def _check_start(sim: dict[str, Any], config: "Config") -> None:
    curve = true_cell(config, sim).curve
    low_mv, high_mv = curve.mv[0], curve.mv[-1]
    if "cell" in sim:
        high_mv = min(high_mv, round(1000 * curve.volts(1.1)))  # a particle's tables run far on
    for mv in sim.get("initial_mv", ()):
        if 0 < mv < 10:
            raise SettingError(f"sim.initial_mv: {mv:g} is in mV; for {mv:g} V write {mv * 1000:g}")
        if not low_mv <= mv <= high_mv:
            raise SettingError(
                f"sim.initial_mv: {mv:g} is off this cell's curve; give {max(0, low_mv):g} to {high_mv:g} mV"
            )


def resolve_sim(given: dict[str, Any], config: "Config", folder: Path) -> dict[str, Any]:
    """Check `[sim]` and fill in its defaults. Per-cell keys become lists."""
    rows = {row[0]: row for row in all_rows()}
    known = [*rows, *(script[0] for script in SCRIPTS)]
    for name in given:
        if name not in known:
            raise UnknownKey(f"sim.{name}", [f"sim.{other}" for other in known] + list(config))
    for a, b in (
        ("initial_mv", "initial_soc_pct"),
        ("current_ma", "load_csv"),
        ("farads", "capacity_mah"),
    ):
        if a in given and b in given:
            raise SettingError(f"sim.{a}: sim.{b} is given too; keep one")
    if "farads" in given and "pack.farads" not in config:
        raise SettingError("sim.farads: applies to capacitors; use sim.capacity_mah")
    cells = config["pack.cells"]
    sim = {name: row[1] for name, row in rows.items() if row[1] is not None}
    sim |= {name: checked(f"sim.{name}", rows[name], given[name]) for name in rows if name in given}
    if "cell" in given:
        sim["cell"] = read_cell(given["cell"], config, folder)
    sim.setdefault("capacity_mah", config["pack.capacity_mah"])
    sim.setdefault("resistance_mohm", true_cell(config, sim).resistance_mohm)
    sim.setdefault("heat_j_per_k", max(45.0, config["pack.capacity_mah"] * 0.016))
    sim.setdefault("relay_ms", 0.75 * config.get("equalizer.relay_ms", 1))
    sim.setdefault("pause_pct", 0.0 if config["sensor.kind"] in ("ideal", "custom") else 0.1)
    if "initial_mv" not in sim:
        sim.setdefault("initial_soc_pct", 70.0)
    for name in sim:
        if name in rows and isinstance(rows[name][2], list):
            sim[name] = _per_cell(f"sim.{name}", sim[name], cells)
    if "farads" in sim:
        sim["capacity_mah"] = [f * config["pack.rated_mv"] / 3600 for f in sim["farads"]]
    _check_start(sim, config)

    scripts = {name: given.get(name, default) for name, default, _ in SCRIPTS}
    sim["current_ma"] = _steps("sim.current_ma", scripts["current_ma"], -1.0 * MOST_MA, MOST_MA)
    sim["temperature_c"] = _steps("sim.temperature_c", scripts["temperature_c"], -60.0, 150)
    if "other_pack_mv" in given:
        sim["other_pack_mv"] = _steps("sim.other_pack_mv", given["other_pack_mv"], 0.0, 600_000)
    if not isinstance(scripts["faults"], list):
        scripts["faults"] = [scripts["faults"]]
    sim["faults"] = [_fault(fault, cells) for fault in scripts["faults"]]
    sim["load_columns"] = scripts["load_columns"] and str(scripts["load_columns"])
    if "load_csv" in given:
        sim["load_csv"] = folder / str(given["load_csv"])
        if not sim["load_csv"].is_file() and Path(str(given["load_csv"])).is_file():
            sim["load_csv"] = Path(given["load_csv"])
        if not sim["load_csv"].is_file():
            raise SettingError(f"sim.load_csv: no file {sim['load_csv']}; check the name")
    return sim
