"""The further kinds in closed loop: examples, the survey, the bound and their own limits."""

import re
from pathlib import Path
from random import Random

import pytest
from pytest import approx

from evencell.settings.equalizers import CELLS
from evencell.settings.resolve import rows_for
from host_sim import simulate
from host_sim.errors import InputError
from host_sim.simulation.result import Result
from support.circuits import VOLTS, amps
from support.runs import loop, raised, spread_mv, violated

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "circuits"
BOUNDED = [
    "coupled-charger",
    "shunt-mosfet",
    "switched-inductor",
    "layered-inductor",
    "matrix-inductor",
    "cuk",
    "buck-boost",
    "flyback",
]
SHUTTLES = ["switched-capacitor", "single-capacitor", "lc-network"]
LEAN = {"control__tick_ms": 1000, "estimator__enabled": False}


def balanced(run, most_s):
    """Run until the controller has finished."""
    run.advance(10)
    while run.time_s < most_s and run.rows[-1].balancing:
        run.advance(10)
    assert not violated(run.plant) and not run.events and not run.rows[-1].balancing
    return Result(run)


def capacitors(kind, start_mv=VOLTS, **keys):
    return loop(kind, len(start_mv), "capacitor", sim__initial_mv=start_mv, **keys)


@pytest.mark.parametrize("name", ["ramp", "full-bridge", "quasi-resonant"])
def test_each_example_balances(name):
    result = simulate(EXAMPLES / f"{name}.toml", {"control.tick_ms": 1000})
    assert result.balanced_at_s and not result.violations and not result.events
    # Resistors would burn all that lies above the lowest cell: 29 points of about 2850 mAh at 3.8 V.
    assert 0 < result.energy_lost_j < 0.29 * 2850 * 3.6 * 3.8 / 5


@pytest.mark.parametrize(
    ("kind", "keys", "seconds"),
    [
        ("switched-capacitor", {"tiers": 1}, 9320),
        ("switched-capacitor", {"tiers": 2}, 3460),
        ("switched-capacitor", {"tiers": 3}, 2360),
        ("single-capacitor", {}, 5870),
        ("lc-network", {"divisor": 2}, 70600),
    ],
)
def test_times_match_the_averaged_equations_of_the_survey(kind, keys, seconds):
    # Time goes as the capacitance, so smaller cells stand for the survey's 800 F.
    farads = 800 * 500 / seconds
    keys = {f"equalizer__{key}": value for key, value in keys.items()}
    run = capacitors(kind, pack__farads=farads, pack__resistance_mohm=50, **keys, **LEAN)
    assert balanced(run, 2000).balanced_at_s == approx(500, rel=0.04)


@pytest.mark.parametrize("kind", BOUNDED)
def test_with_known_capacities_the_plan_is_near_the_bound(kind):
    ratios = []
    for cells in 4, 7, 11:
        soc_pct = Random(cells).sample([60 + 10 * i / (cells - 1) for i in range(cells)], cells)
        result = balanced(loop(kind, cells, sim__initial_soc_pct=soc_pct, **LEAN), 3000)
        ratios.append(result.balanced_at_s / result.bound_s)
    least, median, most = sorted(ratios)
    assert least >= 0.995 and median <= 1.10 and most <= 1.25


def test_the_matrix_moves_a_whole_run_of_cells_at_once():
    # The full current closes the one step, whatever the runs' lengths: 800 F over 90 mV at 3.6 A.
    result = balanced(capacitors("matrix-inductor", [4100] * 3 + [4000] * 5), 100)
    assert result.bound_s == approx(20, rel=0.01) and result.balanced_at_s == approx(20, rel=0.05)


def test_layers_that_are_not_needed_stay_off():
    run = capacitors("layered-inductor", [4100, 4000, *[4042] * 6])
    balanced(run, 100)
    assert run.plant.cells.ocv_v[4:] == approx([4.042] * 4, abs=0.002)


def test_a_chain_burns_a_long_run_of_high_cells_rather_than_wait_for_its_last_link():
    # By that link alone, eight cells at 2.2 A out and 1.4 A in would take 8 x 800 F x 90 mV / 3.6 A.
    result = balanced(capacitors("switched-inductor", [4100] * 8 + [4000] * 8), 200)
    assert result.balanced_at_s < 0.6 * 160


@pytest.mark.parametrize(
    ("direction", "channels", "seconds"),
    [("top", 1, 72), ("top", 4, 32), ("bottom", 1, 48), ("both", 1, 36), ("both", 4, 16)],
)
def test_a_flyback_takes_the_time_that_its_channels_need(direction, channels, seconds):
    # At 2 A a cell moves 2.5 mV a second against the rest, until all lie within 10 mV.
    run = capacitors("flyback", equalizer__direction=direction, equalizer__channels=channels)
    assert balanced(run, 200).balanced_at_s == approx(seconds, rel=0.06)


@pytest.mark.parametrize("heat_mw", [5000, 25000])
def test_shunts_use_all_the_heat_that_is_allowed(heat_mw):
    result = balanced(capacitors("shunt-mosfet", equalizer__heat_mw=heat_mw), 300)
    assert result.balanced_at_s == approx(0.8 * 180 * 4.05 / (heat_mw / 1000), rel=0.1)


@pytest.mark.parametrize("policy", ["planned", "published"])
@pytest.mark.parametrize(
    ("kind", "key", "value", "cause"),
    [(kind, "peak_ma", 150, "peak_current") for kind in SHUTTLES]
    + [("shunt-mosfet", "heat_mw", 500, "equalizer_heat")],
)
def test_a_circuit_past_its_limit_stays_off_and_says_why(kind, key, value, cause, policy):
    run = capacitors(kind, balance__policy=policy, **{f"equalizer__{key}": value})
    run.advance(40)
    assert run.controller.why()["balance"].cause == cause and spread_mv(run) == approx(90)


@pytest.mark.parametrize("kind", BOUNDED)
def test_small_cells_are_kept_inside_their_ratings(kind):
    run = loop(kind, 5, capacity_mah=400, sim__initial_soc_pct=[70, 70, 55, 70, 68])
    run.advance(30)
    assert not violated(run.plant) and run.plant.totals.peak_a > 0.3


def test_a_long_even_slope_is_not_taken_for_a_dead_ladder():
    start_mv = [3900 + 2 * i for i in range(16)]
    run = capacitors(
        "switched-capacitor", start_mv, pack__farads=10, balance__no_progress_ms=10_000, **LEAN
    )
    assert balanced(run, 4000).final_spread_mv < 10


@pytest.mark.parametrize("kind", [*BOUNDED, "lc-network", "external"])
def test_a_dead_equalizer_is_named_and_switched_off(kind):
    run = capacitors(kind, sim__faults=[{"at_s": 0, "kind": "dead_equalizer"}], **LEAN)
    run.advance(800)
    assert raised(run) == ["no_progress"]
    assert not run.plant.wires.drive and not run.plant.wires.levels.get("enable")


@pytest.mark.parametrize("kind", [*BOUNDED, *SHUTTLES, "rc-hybrid", "external"])
def test_an_open_tap_stops_it(kind):
    run = capacitors(kind, sim__faults=[{"at_s": 3, "kind": "open_wire", "cell": 2}])
    run.advance(8)
    assert "open_wire" in raised(run) and not amps(run.plant).any()


@pytest.mark.parametrize(
    ("kind", "keys", "named"),
    [
        ("lc-network", {"path_mohm": 2000}, "inductor_uh"),
        ("lc-network", {"divisor": 9}, "divisor"),
        ("cuk", {"switch_mv": 8000}, "switch_mv"),
        ("matrix-inductor", {"switch_mv": 12000}, "switch_mv"),
        ("buck-boost", {"saturation_ma": 4000}, "current_ma"),
        ("layered-inductor", {"inductor_uh": 5000, "decay_ms": 5}, "decay_ms"),
    ],
)
def test_a_circuit_that_cannot_work_is_refused(kind, keys, named):
    with pytest.raises(InputError, match=f"equalizer.{named}:"):
        loop(kind, **{f"equalizer__{key}": value for key, value in keys.items()})


@pytest.mark.parametrize("kind", CELLS)
def test_the_manual_has_an_entry_that_gives_true_defaults(kind):
    page = (ROOT / "docs" / "equalizers.md").read_text()
    entry = page.split(f"### `{kind}`\n")[1].split("\n##")[0]
    assert all(word in entry for word in ("Signals", "Settings", "Published rule", "Choose it"))
    rows = rows_for({"equalizer.kind": kind})
    defaults = re.findall(r"`(\w+)` = (\d+(?:\.\d+)?)", entry)
    assert defaults and all(rows[f"equalizer.{key}"][1] == float(value) for key, value in defaults)
