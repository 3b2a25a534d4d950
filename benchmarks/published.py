"""Rebuild the tables of docs/sources.md: `python -m benchmarks.published`."""

import re
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from host_sim import simulate
from host_sim.design import design
from host_sim.output import replacing
from host_sim.plant.circuits.harmonic import TrapString, steady_state
from host_sim.rig import load_rig
from host_sim.simulation.loop import Simulation

PAGE = Path(__file__).parents[1] / "docs" / "sources.md"
_AGREES = 0.1
_LONGEST_S = 150_000


class Figure(NamedTuple):
    what: str
    unit: str
    published: float | None  # None where the source gives no number
    ours: float | None  # None where it cannot be reproduced
    why: str = ""

    def row(self) -> str:
        verdict = "Not reproduced." if self.ours is None else ""
        if self.published and self.ours is not None:
            off = self.ours / self.published - 1
            size = f"{100 * off:+.0f} %" if off < 1 else f"{off + 1:.1f} times"
            verdict = "Agrees." if abs(off) <= _AGREES else f"**Differs**, {size}."
        shown = [
            "" if value is None else f"{float(f'{value:.4g}'):g} {self.unit}".strip()
            for value in (self.published, self.ours)
        ]
        return f"| {self.what} | {shown[0]} | {shown[1]} | {f'{verdict} {self.why}'.strip()} |"


class Run(NamedTuple):
    seconds: float | None
    lost_j: float
    closed_s: float  # summed over the selectors


@cache
def _on_test_pack(kind: str, stop_mv: int = 10, policy: str = "published", **parts: Any) -> Run:
    """The thesis's pack, until its spread is first inside `stop_mv`."""
    rig = {
        "pack": {
            "cells": 4,
            "chemistry": "capacitor",
            "farads": 800,
            "rated_mv": 4200,
            "resistance_mohm": 50,
        },
        "equalizer": {"kind": kind, **parts},
        "balance": {"policy": policy, "stop_mv": stop_mv},
        "control": {"tick_ms": 250 if stop_mv < 4 else 1000},
        "sim": {"initial_mv": [4010, 4100, 4080, 4060]},
    }
    with closing(Simulation(rig)) as run:
        tally, closed_s = run.plant.tally, 0.0
        while tally.balanced_at_s is None and run.time_s < _LONGEST_S:
            run.advance(1)
            closed_s += sum(run.plant.circuit.selectors.closed)
        return Run(tally.balanced_at_s, tally.energy_lost_j, closed_s)


def _timed(what: str, kind: str, seconds: float, why: str, **parts: Any) -> Figure:
    """For a circuit whose current drops more in a cell than the spread that it is to close."""
    planned, published = (
        _on_test_pack(kind, 2, policy, **parts).seconds for policy in ("planned", "published")
    )
    rule = f"{published:.0f} s" if published else "never"
    return Figure(what, "s", seconds, planned, f"{why} Under `published`: {rule}.".strip())


def wave_trap() -> Iterator[Figure]:
    sheet, config = design("wave-trap").sheet, load_rig("wave-trap").config
    string = TrapString.from_config(config)

    def fed_ma(duty: float, third_v: float = 3.3, others_v: float = 3.3) -> float:
        cell_v = (others_v, others_v, third_v, others_v)
        hz, dead_s = config["equalizer.trap_hz"][2], config["equalizer.dead_ns"] * 1e-9
        return (
            1000
            * steady_state(string, hz, duty, sum(cell_v), cell_v, (0.01,) * 4, dead_s).cell_a[2]
        )

    unknown = "The starting voltages are only in a figure, which was not available."
    yield Figure(
        "Ratio between neighbouring traps",
        "",
        1.222,
        sheet["least_spacing"],
        "Ours is its equation 52 at 7.5 %; its table steps as for 10 %.",
    )
    yield Figure(
        "Resonance of trap 4",
        "kHz",
        200,
        string.resonance_hz(3) / 1000,
        "200 kHz needs 0.186 uF, not the listed 0.18.",
    )
    yield Figure("Turns ratio for 30 degrees", "", 0.48, sheet["least_turns_ratio"])
    yield Figure(
        "Normalized current", "", 2e-3, sheet["gamma"], "A misprint: 0.002 needs 53 degrees."
    )
    yield Figure(
        "Least lambda",
        "",
        1.009,
        sheet["least_lambda"],
        "Its equation 65 is misprinted too, and the two errors nearly cancel.",
    )
    yield Figure(
        "Impedance of a trap",
        "Ohm",
        4,
        sheet["impedance_ohm"],
        "Ours is at 3.3 V a cell; its value suits about 3.9 V.",
    )
    yield Figure(
        "Current into cell 3",
        "mA",
        100,
        fed_ma(0.5),
        "It gives no series inductor or leakage, which set the current.",
    )
    yield Figure(
        "The same at 75 % duty",
        "mA",
        None,
        fed_ma(0.75),
        "It shows charging, which its formula rules out. Resonant gain explains it.",
    )
    yield Figure(
        "The same at 90 % duty",
        "mA",
        None,
        round(fed_ma(0.9), 1),
        "**Differs**: it shows charging. The cause is unknown.",
    )
    yield Figure(
        "The same into 2.0 V, beside cells at 4.2 V",
        "mA",
        None,
        fed_ma(0.5, 2.0, 4.2),
        "It raises a 1000 uF stand-in from 2.0 to 4.2 V; the plant's least cell is 1 F.",
    )
    yield Figure("Time to balance from about 3.3 V, ending 5 mV apart", "min", 92, None, unknown)
    yield Figure("Time to balance near 3.6 V", "min", 23, None, unknown)
    result = simulate("wave-trap", {"balance.policy": "published"})
    yield Figure(
        "Spread after that and a rest",
        "mV",
        10,
        result.final_spread_mv,
        "Ours is the shipped rig, whose starting voltages are our own.",
    )


def thesis() -> Iterator[Figure]:
    rc = design("rc-hybrid").sheet
    yield Figure("`rc-hybrid`: resistor", "Ohm", 3.36, rc["ideal_resistor_ohm"])
    yield Figure("Its heat, at 3 Ohm", "W", 5.88, rc["resistor_w"])
    yield Figure(
        "Capacitor",
        "uF",
        1.153,
        rc["most_capacitor_uf"],
        "That is five time constants in a period. A phase lasts half, and would need half as much.",
    )
    yield Figure("Threshold", "V", 0.4, rc["threshold_v"])
    yield Figure("Peak at 0.5 V apart", "A", 0.16, rc["damped_peak_a"])
    yield Figure("The same in a plain ladder", "A", 4.5, rc["plain_peak_a"])

    relay = design("relay-inductor", current_ma=3500, ripple_ma=400).sheet
    yield Figure("`relay-inductor`: inductor", "uH", 210, relay["inductor_uh"])
    yield Figure("Loss at 3.5 A and 8.4 V, by its formula", "W", 4.4387, relay["thesis_loss_w"])
    yield Figure(
        "Efficiency",
        "%",
        84.9,
        relay["halves_delivered_pct"],
        "It counts the whole inductor current as the source's, one cell's resistance, and no diode.",
    )
    yield _timed(
        "Time", "relay-inductor", 22, "Even without losses, its three transfers would take 28 s."
    )

    sb = design("sb-capacitor").sheet
    one = "It counts one MOSFET in the path, and there are two."
    gated = _on_test_pack("sb-capacitor")
    plain = _on_test_pack("switched-capacitor", frequency_hz=9500, path_mohm=174)
    assert plain.seconds and gated.seconds
    yield Figure("`sb-capacitor`: highest frequency", "kHz", 11.08, sb["frequency_khz"], one)
    yield Figure("Peak, 4.2 V against 2.5 V", "A", 8.85, sb["peak_a"], one)
    yield Figure(
        "Voltage on a MOSFET",
        "V",
        2.1,
        sb["switch_v"],
        "One of the pair is on, so the other blocks the whole cell.",
    )
    yield Figure(
        "Time of the plain ladder with the same parts",
        "s",
        8000,
        plain.seconds,
        "Its time suits 4 kHz, not 9.5 kHz.",
    )
    yield Figure(
        "Time with gated links",
        "s",
        None,
        gated.seconds,
        "Its flowchart is garbled; the rule is our reading of its prose.",
    )
    yield Figure(
        "Switchings, against the plain ladder",
        "%",
        65.5,
        100 * gated.closed_s / (3 * gated.seconds),
        "Ours is the share of the run for which links are closed.",
    )
    yield Figure(
        "Energy lost, against the plain ladder",
        "%",
        89.5,
        100 * gated.lost_j / plain.lost_j,
        "Capacitors brought level lose the same by any route; only switching is saved.",
    )


def survey() -> Iterator[Figure]:
    yield _timed("`bleed`, 1 Ohm with the cell", "bleed", 17.7, "", resistor_ohm=0.95)
    yield _timed("`shunt-mosfet`", "shunt-mosfet", 18.18, "")
    ladders: tuple[tuple[str, str, int, dict[str, Any], float, str], ...] = (
        (
            "`switched-capacitor`",
            "switched-capacitor",
            10,
            {},
            8000,
            "The cause is unknown; its next figure agrees.",
        ),
        ("The same, to 4 mV", "switched-capacitor", 4, {}, 16000, ""),
        (
            "Two tiers",
            "switched-capacitor",
            10,
            {"tiers": 2},
            3200,
            "That is its table; its prose has 12000 s.",
        ),
        (
            "Three tiers",
            "switched-capacitor",
            10,
            {"tiers": 3},
            3800,
            "That is its prose, which disagrees with its table for two tiers.",
        ),
        ("`single-capacitor`", "single-capacitor", 10, {}, 28000, "The cause is unknown."),
        (
            "`lc-network`, at half its resonance",
            "lc-network",
            10,
            {"divisor": 2},
            40000,
            "It does not say which divisor it used.",
        ),
    )
    for what, kind, stop_mv, parts, seconds, why in ladders:
        yield Figure(what, "s", seconds, _on_test_pack(kind, stop_mv, **parts).seconds, why)
    times_s = {
        "switched-inductor": 16,
        "layered-inductor": 15,
        "matrix-inductor": 23,
        "cuk": 33,
        "buck-boost": 108,
    }
    for kind, seconds in times_s.items():
        yield _timed(f"`{kind}`", kind, seconds, "Losses and control are our own.")


def project() -> Iterator[Figure]:
    sheet = design("multi-transformer").sheet
    used = "The calculator's default current and magnetizing current are taken from it."
    yield Figure("MOSFET, mean, 4.2 V against 3.0 V", "A", 0.149, sheet["mosfet_mean_a"], used)
    yield Figure("MOSFET, rms", "A", 0.236, sheet["mosfet_rms_a"], "The cause is unknown.")
    yield Figure(
        "MOSFET, peak",
        "A",
        0.528,
        sheet["mosfet_peak_a"],
        "It calls this a transient peak; ours is the steady one.",
    )
    yield Figure("MOSFET, blocking", "V", 5.1, sheet["switch_v"])
    yield Figure(
        "MOSFET, heat",
        "mW",
        3.44,
        1000 * sheet["mosfet_w"],
        "It follows from the two currents above.",
    )
    result = simulate("multi-transformer", {"balance.policy": "published"})
    yield Figure(
        "Final spread of its seven cells",
        "mV",
        50,
        result.final_spread_mv,
        "Ours stops early by what its ADC may hide.",
    )


TABLES = {"wave-trap": wave_trap, "thesis": thesis, "survey": survey, "project": project}


def table(name: str) -> str:
    head = ["| Figure | Published | Ours | Comment |", "|---|---|---|---|"]
    return "\n".join(head + [figure.row() for figure in TABLES[name]()])


def with_table(page: str, name: str, text: str) -> str:
    marked = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    page, count = marked.subn(lambda found: f"{found[1]}{text}\n{found[2]}", page)
    if count != 1:
        raise ValueError(f"the page needs one pair of marks for {name}")
    return page


def main() -> None:
    ArgumentParser(description=__doc__).parse_args()
    page = PAGE.read_text()
    for name in TABLES:
        print(text := table(name), end="\n\n")
        page = with_table(page, name, text)
    with replacing(PAGE) as path:
        path.write_text(page)


if __name__ == "__main__":
    main()
