"""What the relay inductor, the SB ladder and the bleed resistors each promise of their own."""

from itertools import pairwise

import pytest
from pytest import approx

from support.runs import loop, quick, spread_mv, violated

TEST_PACK_MV = [4010, 4100, 4080, 4060]


def moves(run, prefix):
    """Collects (time, signal, level) for each change of a signal."""
    seen, wires = [], run.plant.wires
    wires.watchers.append(
        lambda n: n.startswith(prefix) and seen.append((run.time_s, n, wires.levels[n]))
    )
    return seen


def test_the_published_rule_levels_each_pair_and_then_the_halves():
    run = loop(
        "relay-inductor",
        4,
        "capacitor",
        sim__initial_mv=[4010, 4100, 4100, 4070],
        balance__policy="published",
    )
    seen = moves(run, "relay")
    run.run()
    assert [name[5:] for _, name, level in seen if level][:8] == list("13625714")


@pytest.mark.parametrize("policy", ["planned", "published"])
@pytest.mark.parametrize("cells", [2, 3, 5, 7, 11, 16])
def test_the_tree_serves_any_cell_count(cells, policy):
    run = quick(
        "relay-inductor", cells, [3700 + 37 * i % 90 for i in range(cells)], balance__policy=policy
    )
    run.run()
    assert spread_mv(run) <= 10 and not violated(run.plant)


def test_the_sequence_keeps_its_waits_however_often_it_ticks():
    run = quick("relay-inductor", control__tick_ms=10)
    run.advance(40)
    assert run.plant.circuit.selectors.operations >= 12 and not violated(run.plant)


@pytest.mark.parametrize("policy", ["planned", "published"])
def test_the_inductor_gives_way_to_a_pulsed_load(policy):
    pulses = [[5 * k, -2000 * (k % 2)] for k in range(20)]
    keys = {"limits__discharge_ma": 4000, "sim__resistance_mohm": 50, "pack__resistance_mohm": 50}
    run = loop(
        "relay-inductor",
        4,
        "capacitor",
        sim__initial_mv=TEST_PACK_MV,
        sim__current_ma=pulses + [[100, 0]],
        balance__policy=policy,
        **keys,
    )
    run.advance(100)
    assert spread_mv(run) <= 10 and not violated(run.plant)


def test_groups_beyond_the_switches_rating_are_refused_with_the_reason():
    run = quick("relay-inductor", 4, [3700, 3700, 3850, 3850], equalizer__switch_mv=12_000)
    run.advance(60)
    assert (
        run.controller.why()["balance"].cause == "switch_voltage" and run.plant.totals.moved_c == 0
    )


def test_sb2_starts_open_and_closes_later():
    run = loop(
        "sb-capacitor",
        4,
        "capacitor",
        pack__farads=80,
        sim__initial_mv=TEST_PACK_MV,
        balance__policy="published",
    )
    seen = moves(run, "sb")
    run.run()
    closed_s = {name: at_s for at_s, name, level in reversed(seen) if level}
    assert closed_s["sb1"] == closed_s["sb3"] < 5 < closed_s["sb2"]


@pytest.mark.parametrize("policy", ["planned", "published"])
def test_no_sb_moves_twice_within_its_dwell(policy):
    run = quick(
        "sb-capacitor",
        6,
        [3700, 3790, 3720, 3800, 3750, 3710],
        sim__noise_mv=2,
        balance__policy=policy,
    )
    seen = moves(run, "sb")
    run.run()
    for link in range(1, 6):
        assert all(
            b - a >= 10 for a, b in pairwise(at_s for at_s, name, _ in seen if name == f"sb{link}")
        )
    assert len(seen) >= 8


def test_a_link_whose_peak_would_be_too_high_stays_open():
    run = quick("sb-capacitor", 2, [4200, 3100], equalizer__peak_ma=4000)
    run.advance(60)
    assert run.controller.why()["balance"].cause == "peak_current" and run.plant.totals.moved_c == 0


@pytest.mark.parametrize(
    ("limit", "most"), [({"equalizer__channels": 2}, 2), ({"equalizer__heat_mw": 500}, 1)]
)
def test_bleeding_keeps_to_its_channels_and_heat(limit, most):
    run = quick("bleed", **limit)
    run.run()
    assert spread_mv(run) <= 10 and not violated(run.plant)
    assert min(sum(row.balance_a) for row in run.rows) == approx(-most * 3.83 / 33, rel=0.02)
    assert run.plant.cells.ocv_v[0] == approx(3.7)
