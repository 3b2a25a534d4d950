"""Size a pulse generator and its capacitor-coupled chargers.

The patent gives no values. These follow from its rule that conduction stays discontinuous.
"""

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING

from evencell.settings.equalizers import TABLE

from ..plant.plant import Plant
from ..plant.wires import Drive
from .ngspice import Netlist, tap
from .sheet import (
    PackSpec,
    Sheet,
    Values,
    preferred_below,
    require,
    require_rating,
    rounded,
    switch_rating_mv,
)

if TYPE_CHECKING:
    from evencell.settings.check import Row

EXAMPLE = {"cells": 12, "chemistry": "nca", "capacity_mah": 2900}
_PASSED_ON = (
    "generator",
    "charger",
    "synchronous",
    "supply",
    "module_cells",
    "auxiliary_mv",
    "frequency_hz",
    "diode_mv",
    "path_mohm",
)
REQUIREMENTS: "tuple[Row, ...]" = (
    (
        "current_ma",
        1000,
        20,
        20000,
        False,
        "Least mean current into one chosen cell, at full charge",
    ),
    *(row for row in TABLE["equalizer:coupled-charger"] if row[0] in _PASSED_ON),
)
_SATURATION_MARGIN = 1.25
_SAG = 0.03  # the share of the inductor's voltage that the two capacitors may lose in a pulse
_SMALLEST_UH = 0.1


def _fed(pack: PackSpec, equalizer: Values) -> tuple[float, float]:
    """Simulate one charger on full cells. Return its current, and the power that it draws."""
    rig = pack.rig(equalizer)
    plant, config = Plant(rig.config, rig.sim), rig.config
    plant.wires.set("charger1", 1)
    plant.advance_to(1)
    hz, pulse_s = config["equalizer.frequency_hz"], config["equalizer.pulse_ns"] * 1e-9
    plant.wires.set_drive(Drive(hz, pulse_s * hz, config["equalizer.dead_ns"], True))
    amps = plant.circuit.currents([pack.full_v] * pack.cells, [pack.cell_ohm] * pack.cells)
    assert amps
    fed_a = amps[0] - amps[1]
    if config["equalizer.supply"] == "auxiliary":
        return fed_a, plant.circuit.drive_w
    return fed_a, (fed_a - sum(amps)) * pack.full_v


def size(pack: PackSpec, need: Values) -> Sheet:
    equalizer = {name: need[name] for name in _PASSED_ON if name in need}
    config = pack.rig(equalizer).config
    pulse_v, pulse_s = config["equalizer.pulse_mv"] / 1000, config["equalizer.pulse_ns"] * 1e-9
    hz, wanted_a = need["frequency_hz"], need["current_ma"] / 1000
    # Without losses, this inductance would give the current as two triangular pulses per period.
    rise_v = pulse_v - pack.full_v
    uh = 1e6 * rise_v * pulse_s**2 * hz * pulse_v / pack.full_v / wanted_a
    best_a = taken_w = 0.0
    while best_a < wanted_a and (uh := preferred_below(0.99 * min(uh, 10_000))) >= _SMALLEST_UH:
        ideal_uf = 1e12 * pulse_s**2 / (uh * _SAG)
        equalizer |= {
            "inductor_uh": uh,
            "capacitor_uf": min(10_000, max(0.1, preferred_below(1.25 * ideal_uf))),
        }
        fed_a, taken_w = _fed(pack, equalizer)
        best_a = max(best_a, fed_a)
    problem = f"no inductor gives more than {1000 * best_a:.0f} mA"
    require(
        best_a >= wanted_a, "current", problem, "lower --current-ma, --path-mohm or --frequency-hz"
    )
    require_rating(pack, best_a, "lower --current-ma")

    low_v = max(config["limits.cell_low_mv"] / 1000, pack.full_v / 2)
    peak_a = (pulse_v - low_v) * pulse_s / (uh * 1e-6)
    ratio, generator = config["equalizer.turns_ratio"], need["generator"]
    switch_v = pulse_v / ratio * (1 if generator == "full-bridge" else 2)
    served = {"pack": pack.cells, "module": config["equalizer.module_cells"], "cell": 1}[
        config["equalizer.generators"]
    ]
    sheet = Sheet()
    sheet.equalizer = equalizer | {
        "turns_ratio": rounded(ratio),
        "saturation_ma": max(50, ceil(1000 * _SATURATION_MARGIN * peak_a)),
        "switch_mv": switch_rating_mv(switch_v),
    }
    sheet.add(
        "Parts",
        ("generators", -(-pack.cells // served), f"Generators, {generator}"),
        ("turns_ratio", ratio, "Secondary over primary"),
        ("pulse_v", pulse_v, "Pulse, with the supply at its highest"),
        ("pulse_us", 1e6 * pulse_s, f"Its length, discontinuous down to {low_v:g} V"),
        ("inductor_uh", uh, f"Inductor, {need['charger']} charger"),
        ("capacitor_uf", equalizer["capacitor_uf"], "Each coupling capacitor"),
        ("current_a", best_a, "Current into one full cell"),
    )
    sheet.add(
        "Stresses",
        ("peak_a", peak_a, f"In the inductor and diodes, into {low_v:g} V, at most"),
        ("primary_peak_a", peak_a * ratio, "In a generator's switch, for each cell fed"),
        ("switch_v", switch_v, "Across a generator's open switch"),
        ("diode_reverse_v", pulse_v, "Across a diode"),
        ("capacitor_v", served * pack.trip_v + pulse_v / 2, "Across a coupling capacitor, at most"),
    )
    sheet.add(
        "Losses, without switching and cores",
        ("loss_w", taken_w - best_a * pack.full_v, "While one full cell is fed"),
        ("efficiency_pct", 100 * best_a * pack.full_v / taken_w, "Delivered share"),
    )
    sheet.notes.append("The patent (EP 2 532 068) gives no values; all of these are derived.")
    return sheet


def _charger(net: Netlist, config: Values, k: int, below_v: float) -> None:
    charger, low = config["equalizer.charger"], tap(k - 1)
    henries, path_ohm = config["equalizer.inductor_uh"] * 1e-6, config["equalizer.path_mohm"] / 1000
    net.comment(f"Charger of cell {k}, with its switch closed")
    for side in "p", "n":
        coupled = f"x{side}{k}"
        coil = f"y{k}" if charger == "one-inductor" else f"y{side}{k}"
        net.add(
            f"C{side}{k}",
            f"e{side}{k}",
            side,
            config["equalizer.capacitor_uf"] * 1e-6,
            f"IC={below_v:.7g}",
        )
        net.resistor(f"esr{side}{k}", f"e{side}{k}", coupled, 1e-3)
        net.add(f"Dclamp{side}{k}", low, coupled, "rectifier")
        if charger == "two-inductor":
            coil = coupled
        else:
            net.add(f"Dseries{side}{k}", coupled, coil, "rectifier")
        if side == "n" or charger != "one-inductor":
            if charger in ("freewheel-diodes", "one-inductor"):
                net.add(f"Dfree{side}{k}", low, coil, "rectifier")
            net.add(f"L{side}{k}", coil, f"z{side}{k}", henries)
            net.resistor(
                f"damp{side}{k}",
                coil,
                f"z{side}{k}",
                2000 * henries * config["equalizer.frequency_hz"],
            )
            net.resistor(f"path{side}{k}", f"z{side}{k}", tap(k), path_ohm)


def netlist(
    config: Values,
    cell_v: Sequence[float],
    cell_ohm: float,
    cells: Sequence[int] = (1,),
    pulse_ns: int = 0,
) -> str:
    """The first generator, feeding `cells`."""
    hz, pulse_s = (
        config["equalizer.frequency_hz"],
        (pulse_ns or config["equalizer.pulse_ns"]) * 1e-9,
    )
    generator, supply = config["equalizer.generator"], config["equalizer.supply"]
    net = Netlist(f"coupled-charger, feeding cell {', '.join(map(str, cells))}", cell_v, cell_ohm)
    if supply == "auxiliary":
        source = "auxiliary"
        net.add("Vauxiliary auxiliary 0", config["equalizer.auxiliary_mv"] / 1000)
    else:
        count = len(cell_v) if supply == "pack" else config["equalizer.module_cells"]
        source, farads = tap(count), 5 / (hz * count * max(0.005, cell_ohm))
        net.add("Cinput", source, "0", farads, f"IC={sum(cell_v[:count]):.7g}")
    gain = config["equalizer.turns_ratio"] / (2 if generator == "half-bridge" else 1)
    net.comment(f"The {generator} generator, as the secondary of an ideal transformer shows it")
    net.add("Esupply ideal rail_n", source, "0", gain)
    net.add("Vsupply ideal rail_p 0")
    net.add("Fsupply", source, "0 Vsupply", gain)
    net.resistor("float", "rail_n", tap(min(cells) - 1), 1e4)
    net.gate("gate_high", 1 / hz, 0, pulse_s)
    net.gate("gate_low", 1 / hz, 0.5 / hz, pulse_s)
    net.switch_model("mosfet", config["equalizer.generator_mohm"] / 2000)
    net.diode_model("body", 0.35 * gain, 1)
    for side, up, down in ("p", "gate_high", "gate_low"), ("n", "gate_low", "gate_high"):
        net.add(f"Sup{side} rail_p", side, up, "0 mosfet")
        net.add(f"Sdown{side}", side, "rail_n", down, "0 mosfet")
        net.add(f"Dup{side}", side, "rail_p body")
        net.add(f"Ddown{side} rail_n", side, "body")
        net.add(f"Cstray{side}", side, "0 20p")
        net.resistor(f"idle{side}", side, "rail_n", 1e4)
    if config["equalizer.synchronous"]:
        net.diode_model("rectifier", 0.02, 1, config["equalizer.mosfet_mohm"] / 1000)
    else:
        net.diode_model("rectifier", config["equalizer.diode_mv"] / 1000, 1)
    for k in cells:
        _charger(net, config, k, sum(cell_v[min(cells) - 1 : k - 1]))
    return net.finish(1 / (400 * hz), 60 / hz, 10 / hz)
