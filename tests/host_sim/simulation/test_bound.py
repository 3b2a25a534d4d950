"""The linear programme against closed forms."""

from math import log

import pytest
from pytest import approx

from host_sim.rig import load_rig
from host_sim.simulation.bound import bound_s
from support.runs import dotted, sections

TEST_PACK = {"sim__initial_mv": [4010, 4100, 4080, 4060]}
LOSSLESS = {
    f"equalizer__{key}": 0
    for key in ("inductor_mohm", "mosfet_mohm", "contact_mohm", "diode_mv", "edges_ns")
}


def bound(kind, cells=4, **keys):
    return bound_s(load_rig(sections(kind, cells, "capacitor"), dotted(keys)))


def test_bleeding_all_at_once_takes_as_long_as_the_highest_cell():
    least_s = bound("bleed", **TEST_PACK)
    exact_s = 33 * 800 * log(4100 / 4020)
    assert 0.985 * exact_s < least_s <= exact_s


def test_one_channel_takes_the_sum():
    least_s = bound("bleed", equalizer__channels=1, **TEST_PACK)
    exact_s = 33 * 800 * sum(log(mv / 4020) for mv in (4100, 4080, 4060))
    assert 0.985 * exact_s < least_s <= exact_s


def test_a_lossless_inductor_closes_a_gap_at_its_own_current():
    # The two cells share the inductor's 3.6 A between them, whatever the duty.
    assert bound("relay-inductor", 2, sim__initial_mv=[4000, 4100], **LOSSLESS) == approx(
        800 * 0.09 / 3.6, rel=2e-3
    )


def test_the_tree_takes_the_recomputed_time_on_the_test_pack():
    least_s = bound("relay-inductor", balance__stop_mv=1, **TEST_PACK, **LOSSLESS)
    # 20.0 + 4.4 + 3.3 s to no spread, less a millivolt on each pair.
    assert least_s == approx(800 * (0.089 + 0.019 + 0.015) / 3.6, rel=0.01)


def test_a_cells_rating_caps_the_current():
    keys = {"equalizer__resistor_ohm": 1, "limits__discharge_ma": 1000}
    assert bound("bleed", 2, sim__initial_mv=[4000, 4100], **keys) == approx(
        800 * 0.09 / 1, rel=2e-3
    )


def test_a_level_pack_needs_no_time():
    assert bound("bleed", sim__initial_mv=[4000, 4005, 4010, 4000]) == 0


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("multi-transformer", {}),
        ("bleed", {"sim__current_ma": -100}),
        ("bleed", {"sim__leak_ma": 5}),
    ],
)
def test_no_bound_is_given_where_it_would_not_hold(kind, keys):
    assert bound(kind, **TEST_PACK, **keys) is None
