import json

import pytest

from evencell.settings.equalizers import CELLS
from host_sim.cli import main
from host_sim.design.part_counts import part_counts
from host_sim.rig import load_rig
from host_sim.studies.compare import compare, table
from support.runs import sections, without_chips

SMALL = {"pack.farads": 50, "sim.initial_mv": [4010, 4100, 4080, 4060]}


def test_every_kind_runs_on_the_same_pack_to_the_same_spread():
    rig = load_rig(sections("bleed", 4, "capacitor"), SMALL | {"equalizer.resistor_ohm": 10})
    outcomes, unfit = compare(rig, workers=1)
    by_kind = {outcome.kind: outcome for outcome in outcomes}
    assert set(by_kind) == set(CELLS) and not unfit
    assert all(o.final_spread_mv <= 10 and not o.violations for o in outcomes)
    times_s = [outcome.balanced_at_s for outcome in outcomes]
    assert times_s == sorted(times_s)
    # The rig's own kind keeps its parts: 4.1 V over 10 Ohm.
    assert by_kind["bleed"].peak_balance_a == pytest.approx(0.41, rel=0.01)
    # Capacitors brought level lose C/2 times the sum of their squared offsets.
    assert by_kind["switched-capacitor"].energy_lost_j == pytest.approx(25 * 0.004475, rel=0.03)


def test_a_slow_kind_is_given_up_and_an_unfit_one_explained():
    outcomes, _ = compare(load_rig(without_chips("wave-trap")), ["switched-capacitor"], 60)
    assert not outcomes[0].finished and "> 60.0 s" in table(outcomes)
    outcomes, unfit = compare(load_rig(sections("bleed", 1)), workers=1)
    assert {outcome.kind for outcome in outcomes} == {"bleed", "shunt-mosfet"}
    assert "takes 2 to 96 cells" in unfit["cuk"]


@pytest.mark.parametrize(
    ("kind", "cells", "counts"),
    [
        ("switched-inductor", 8, {"magnetics": 7, "switches": 14}),
        ("layered-inductor", 16, {"magnetics": 15, "switches": 30}),
        ("matrix-inductor", 4, {"magnetics": 1, "switches": 10, "diodes": 10}),
        ("relay-inductor", 4, {"magnetics": 1, "switches": 2 + 2 + 3 + 2}),
    ],
)
def test_part_counts_are_the_thesiss(kind, cells, counts):
    found = part_counts(load_rig(sections(kind, cells)).config)
    assert {name: count for name, count in found.items() if count} == counts


def test_the_command_gives_json_and_a_plot(tmp_path, capsys):
    plot = tmp_path / "kinds.png"
    argv = ["compare", "relay-inductor", "--kinds", "cuk,flyback", "--workers", "1"]
    assert main([*argv, "--json", "--plot", str(plot)]) == 0
    rows = json.loads(capsys.readouterr().out)["kinds"]
    assert {row["kind"] for row in rows} == {"cuk", "flyback"}
    assert all(row["part_count"] and row["balanced_at_s"] for row in rows)
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--kinds", "bled"], "did you mean bleed"),
        (["--hours", "nan"], "--hours"),
        (["--workers", "0"], "--workers"),
        (["--plot", "kinds.txt"], ".png"),
    ],
)
def test_bad_input_exits_2(flags, words, capsys):
    assert main(["compare", "bleed", *flags]) == 2
    assert words in capsys.readouterr().err
