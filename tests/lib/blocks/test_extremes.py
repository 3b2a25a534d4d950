"""Max/min detection, held against sorting."""

from hypothesis import example, given
from hypothesis import strategies as st

from evencell.blocks import Extremes

# A narrow range makes ties common.
VALUES = st.integers(3698, 3704) | st.integers(-5000, 5000)
SCANS = st.integers(1, 16).flatmap(
    lambda cells: st.lists(st.lists(VALUES, min_size=cells, max_size=cells), min_size=1)
)


@given(SCANS)
def test_it_names_the_first_highest_and_the_first_lowest_cell(scans):
    found = Extremes()
    for scan in scans:
        found.update(tuple(scan))
        cells = range(1, len(scan) + 1)
        low, low_cell = sorted(zip(scan, cells, strict=True))[0]
        minus_high, high_cell = sorted(zip([-mv for mv in scan], cells, strict=True))[0]
        assert (found.low, found.low_cell) == (low, low_cell)
        assert (found.high, found.high_cell) == (-minus_high, high_cell)
        assert found.spread == -minus_high - low


@given(SCANS, st.integers(0, 50))
@example([[3700, 3702]], 5)
def test_a_followed_cell_is_within_the_slack_and_never_at_both_ends(scans, slack):
    found = Extremes()
    for scan in scans:
        found.follow(scan, slack)
        assert (found.low, found.high) == (sorted(scan)[0], sorted(scan)[-1])
        assert found.high - scan[found.high_cell - 1] <= slack
        assert scan[found.low_cell - 1] - found.low <= slack
        assert found.high_cell != found.low_cell or found.spread == 0


@given(st.lists(st.lists(st.integers(-2, 2), min_size=4, max_size=4), min_size=2))
def test_noise_does_not_swap_two_equal_cells(noises):
    found, named = Extremes(), set()
    for noise in noises:
        found.follow([mv + n for mv, n in zip((3700, 3600, 3700, 3600), noise, strict=True)], 4)
        named.add((found.high_cell, found.low_cell))
    assert len(named) == 1
