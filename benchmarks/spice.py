"""The plant's currents against switching-level ngspice runs: `python -m benchmarks.spice`.

The runs are stored, each with a digest of its netlist. `--run` repeats those whose netlist has
changed, and `--run all` every one.
"""

import json
from argparse import ArgumentParser
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from evencell.equalizers.families.sequential_tree import tree_links
from evencell.equalizers.relay_inductor import relay_map
from host_sim.design import KINDS, calculator
from host_sim.design.ngspice import cell_currents
from host_sim.output import replacing
from host_sim.plant.plant import Plant
from host_sim.plant.wires import Drive
from host_sim.rig import Rig, load_rig

STORED = Path(__file__).with_name("spice.json")
_CELL_OHM = 0.05
_SMALL = 0.2  # a cell's error is taken against at least this share of the largest current


class Point(NamedTuple):
    kind: str
    name: str
    cell_v: list[float]
    parts: dict[str, Any] = {}  # where they differ from the defaults
    drive: dict[str, Any] = {}  # arguments of the kind's netlist

    @property
    def key(self) -> str:
        return f"{self.kind}: {self.name}"


_TEST_PACK = [4.01, 4.10, 4.08, 4.06]
_APART = [4.2, 3.5, 3.7, 3.3]
_SEVEN = [4.2, 4.0, 3.4, 3.8, 3.0, 3.6, 4.1]
_TWELVE = [3.6 + 0.01 * (7 * i % 12) for i in range(12)]
# fmt: off
POINTS = (
    Point("wave-trap", "cell 1", [3.3] * 4),
    Point("wave-trap", "cell 2 at 85 %", [3.3] * 4, drive={"cell": 2, "duty": 0.85}),
    Point("wave-trap", "cell 3 at 65 %", _TEST_PACK, drive={"cell": 3, "duty": 0.65}),
    Point("wave-trap", "cell 4 at 75 %", [3.3] * 4, drive={"cell": 4, "duty": 0.75}),
    Point("wave-trap", "a cell at 2 V", [4.2, 4.2, 2.0, 4.2], drive={"cell": 3}),
    Point("wave-trap", "off tune", [3.3] * 4, {"above_pct": 6}, {"cell": 2}),
    Point("wave-trap", "two cells", [3.9, 3.7], drive={"cell": 2}),
    Point("wave-trap", "second module", _SEVEN, drive={"cell": 5}),
    Point("relay-inductor", "cells, up", _TEST_PACK, drive={"level": 1.0}),
    Point("relay-inductor", "cells at 1 A, down", _TEST_PACK, drive={"link": 1, "level": -0.28}),
    Point("relay-inductor", "halves, down", _APART, drive={"link": 2, "level": -1.0}),
    Point("relay-inductor", "synchronous", _TEST_PACK, {"synchronous": True}, {"level": 1.0}),
    Point("relay-inductor", "four against three", _SEVEN, drive={"link": 5, "level": 0.5}),
    Point("sb-capacitor", "test pack", _TEST_PACK),
    Point("sb-capacitor", "full against empty", [4.2, 2.5]),
    Point("sb-capacitor", "one link open", _APART, drive={"open_links": [2]}),
    Point("sb-capacitor", "seven cells", _SEVEN),
    Point("sb-capacitor", "a slope", [3.6, 3.7, 3.8, 3.9]),
    Point("sb-capacitor", "too fast to settle", [4.1, 3.9], {"frequency_hz": 50000}),
    Point("rc-hybrid", "through the resistor", [4.2, 3.7]),
    Point("rc-hybrid", "SR closed", _TEST_PACK),
    Point("rc-hybrid", "both at once", _APART),
    Point("rc-hybrid", "too fast to settle", [4.2, 3.0], {"capacitor_uf": 10}),
    Point("rc-hybrid", "bypassing cell 1", [4.2, 4.0], drive={"bypassed": 1}),
    Point("rc-hybrid", "bypassing cell 2", [4.0, 4.2], drive={"bypassed": 2}),
    Point("multi-transformer", "seven cells", _SEVEN),
    Point("multi-transformer", "test pack", _TEST_PACK),
    Point("multi-transformer", "quarter duty", _APART, {"duty_pct": 25}),
    Point("multi-transformer", "small cores, two cells", [4.2, 3.0], {"magnetizing_uh": 2200}),
    Point("multi-transformer", "small cores, seven cells", _SEVEN, {"magnetizing_uh": 2200}),
    Point("multi-transformer", "small cores, test pack", _TEST_PACK, {"magnetizing_uh": 2200}),
    Point("coupled-charger", "one inductor", _TEST_PACK),
    Point("coupled-charger", "two inductors", _TEST_PACK, {"charger": "two-inductor"}),
    Point("coupled-charger", "series diodes", _APART, {"charger": "series-diodes", "generator": "full-bridge"}, {"cells": [2]}),
    Point("coupled-charger", "freewheel diodes", _APART, {"charger": "freewheel-diodes", "generator": "push-pull"}, {"cells": [4]}),
    Point("coupled-charger", "synchronous", _TEST_PACK, {"synchronous": True}),
    Point("coupled-charger", "short pulse", _TEST_PACK, drive={"pulse_ns": 600}),
    Point("coupled-charger", "three of twelve", _TWELVE, drive={"cells": [1, 6, 12]}),
    Point("coupled-charger", "from 12 V", _TEST_PACK, {"supply": "auxiliary"}, {"cells": [1, 3]}),
)
# fmt: on


def _rig(point: Point) -> Rig:
    pack = {"cells": len(point.cell_v), "chemistry": "nca", "capacity_mah": 2500}
    pack["resistance_mohm"] = 1000 * _CELL_OHM
    return load_rig({"pack": pack, "equalizer": {"kind": point.kind, **point.parts}})


def netlist(point: Point) -> str:
    text: str = calculator(point.kind).netlist(
        _rig(point).config, point.cell_v, _CELL_OHM, **point.drive
    )
    return text


def digest(point: Point) -> str:
    return sha256(netlist(point).encode()).hexdigest()[:12]


def _signals(point: Point, parts: dict[str, Any]) -> tuple[list[str], Drive | None]:
    """The outputs that are on, and the gates, for what the netlist does."""
    given, volts, cells = point.drive, point.cell_v, len(point.cell_v)
    if point.kind == "relay-inductor":
        low, middle, _, high = tree_links(cells)[given.get("link", 0)]
        on = [f"relay{relay_map(cells).index(c) + 1}" for c in enumerate((low, middle, high))]
        return on + ["enable"] + ["direction"] * (given["level"] > 0), None
    if point.kind == "wave-trap":
        cell = given.get("cell", 1) - 1
        drive = Drive(parts["trap_hz"][cell], given.get("duty", 0.5), parts["dead_ns"])
        return [f"module{cell // 4 + 1}"], drive
    square = Drive(parts["frequency_hz"], 0.5, parts["dead_ns"])
    if point.kind == "multi-transformer":
        return [], square._replace(duty=parts["duty_pct"] / 100, single=True)
    if point.kind == "coupled-charger":
        duty = given.get("pulse_ns", parts["pulse_ns"]) * 1e-9 * square.hz
        return [f"charger{k}" for k in given.get("cells", [1])], square._replace(
            duty=duty, push_pull=True
        )
    if point.kind == "sb-capacitor":
        return [f"sb{k}" for k in range(1, cells) if k not in given.get("open_links", ())], square
    if "bypassed" in given:
        return ["bypass", "sc1"] + ["lower1"] * (given["bypassed"] == 1), None
    near_v = parts["threshold_mv"] / 1000
    return [f"sr{k}" for k in range(1, cells) if abs(volts[k] - volts[k - 1]) < near_v], square


def plant_currents(point: Point) -> list[float]:
    rig = _rig(point)
    plant = Plant(rig.config, rig.sim)
    on, drive = _signals(point, plant.circuit.parts)
    for signal in on:
        plant.wires.set(signal, 1)
    plant.advance_to(0.1)  # for the contacts to settle
    plant.wires.set_drive(drive)
    plant.wires.set_duty("reference", abs(point.drive.get("level", 1)))
    amps = plant.circuit.currents(point.cell_v, [_CELL_OHM] * len(point.cell_v))
    return amps or [0.0] * len(point.cell_v)


def error(amps: list[float], spice_a: list[float]) -> float:
    """The worst cell's, as a share of its own current."""
    least_a = _SMALL * max(map(abs, spice_a))
    return max(abs(a - b) / max(abs(b), least_a) for a, b in zip(amps, spice_a, strict=True))


def stored() -> dict[str, Any]:
    runs: dict[str, Any] = json.loads(STORED.read_text())
    return runs


def _store(every: bool) -> None:
    before, lines = stored(), []
    for point in POINTS:
        run = before.get(point.key)
        if every or not run or run["netlist"] != digest(point):
            cell_a = [round(amps, 6) for amps in cell_currents(netlist(point))]
            run = {"netlist": digest(point), "cell_a": cell_a}
        lines.append(f"  {json.dumps(point.key)}: {json.dumps(run)}")
    with replacing(STORED) as path:
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--run", nargs="?", const="changed", choices=("changed", "all"))
    if which := parser.parse_args().run:
        _store(which == "all")
    runs = stored()
    print(
        f"{'The largest current of each run':<46}{'ngspice (A)':>12}{'plant (A)':>12}  worst cell"
    )
    for kind in KINDS:
        for point in (point for point in POINTS if point.kind == kind):
            amps, spice_a = plant_currents(point), runs[point.key]["cell_a"]
            cell = spice_a.index(max(spice_a, key=abs))
            print(
                f"{point.key:<46}{spice_a[cell]:12.4f}{amps[cell]:12.4f}{error(amps, spice_a):10.1%}"
            )


if __name__ == "__main__":
    main()
