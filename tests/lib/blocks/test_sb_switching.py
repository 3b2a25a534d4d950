"""The SB switches on a ladder of equal capacitors, where each closed link is a resistor."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evencell.blocks import SbSwitching
from support.relay_board import RelayBoard

SETTLE_MS, PATH_MOHM, STEP_MS = 20, 200, 25
PACKS = st.lists(st.integers(3600, 3800), min_size=2, max_size=6)
SCANS = st.lists(st.lists(st.integers(3600, 3800), min_size=4, max_size=4), min_size=10)


def build(cells, dwell_ms=0, limit_ma=0):
    board = RelayBoard(cells - 1, 1, SETTLE_MS, start_ms=2**30 - 300)
    return board, SbSwitching(
        board.pins, board.enable, board.ticks_ms, SETTLE_MS, dwell_ms, PATH_MOHM, limit_ma
    )


@settings(max_examples=40)
@given(PACKS, st.integers(10, 40), st.sampled_from([0, 500]))
def test_it_brings_any_pack_into_the_band_and_then_opens(pack_mv, band_mv, dwell_ms):
    board, ladder = build(len(pack_mv), dwell_ms)
    true_mv = list(pack_mv)
    for step in range(1500):
        # Without any noise, two cells that meet at a half mV would read 1 mV apart for ever.
        ladder.balance([round(mv + step % 2 / 10) for mv in true_mv], band_mv)
        board.now_us += 1000 * STEP_MS
        for link in board.closed() if board.enabled else ():
            moved_mv = (true_mv[link] - true_mv[link + 1]) / 30
            true_mv[link] -= moved_mv
            true_mv[link + 1] += moved_mv
    assert max(true_mv) - min(true_mv) <= band_mv
    assert not board.closed() and not board.enabled


@given(PACKS)
def test_a_link_closes_only_if_its_charge_would_flow_towards_the_poorer_side(pack_mv):
    board, ladder = build(len(pack_mv))
    ladder.balance(pack_mv, 10)
    for link in board.closed():
        below, above = pack_mv[: link + 1], pack_mv[link + 1 :]
        richer_below_mv = sum(below) / len(below) - sum(above) / len(above)
        assert richer_below_mv * (below[-1] - above[0]) > 0


@given(SCANS, st.integers(100, 400))
def test_each_switch_stays_for_its_dwell_time(scans, dwell_ms):
    board, ladder = build(4, dwell_ms)
    for scan in scans:
        for _ in range(3):
            ladder.balance(scan, 10)
            board.now_us += 1000 * STEP_MS
    last_us = {}
    for at_us, link, _ in board.moves:
        assert at_us - last_us.get(link, 0) >= 1000 * dwell_ms
        last_us[link] = at_us


@given(SCANS, st.integers(50, 800))
def test_no_link_runs_across_a_gap_that_would_pass_the_limit(scans, limit_ma):
    board, ladder = build(4, dwell_ms=10_000, limit_ma=limit_ma)
    for scan in scans:
        for _ in range(3):
            ladder.balance(scan, 10)
            for link in board.closed() if board.enabled else ():
                assert 1000 * abs(scan[link] - scan[link + 1]) / PATH_MOHM <= limit_ma
            board.now_us += 1000 * STEP_MS


@pytest.mark.parametrize("cell_mv", [[3700], None, [3700, None], [3.7, "3.6"]])
def test_bad_readings_stop_the_ladder(cell_mv):
    board, ladder = build(2)
    for _ in range(2):
        ladder.balance([3700, 3600], 10)
        board.now_us += 1000 * STEP_MS
    assert board.enabled
    with pytest.raises((TypeError, ValueError)):
        ladder.balance(cell_mv, 10)
    assert not board.enabled


def test_a_path_without_resistance_is_refused():
    with pytest.raises(ValueError, match="path_mohm"):
        SbSwitching([print], print, int, SETTLE_MS, 0, path_mohm=0)
