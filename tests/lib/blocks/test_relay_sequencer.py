"""Whatever is asked and whenever, relays move only without current, and break before they make."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evencell.blocks import RelaySequencer
from support.relay_board import RelayBoard

RELAYS = 4
PATHS = st.lists(st.integers(0, RELAYS - 1), unique=True)
# Each action is followed by a pause in µs.
ACTIONS = st.lists(
    st.tuples(st.sampled_from(["step", "step", "step", "stop"]) | PATHS, st.integers(0, 9000)),
    min_size=20,
    max_size=60,
)
BOARDS = st.fixed_dictionaries(
    {
        "decay_ms": st.integers(1, 8),
        "settle_ms": st.integers(1, 8),
        "start_ms": st.sampled_from([0, 2**29 - 30, 2**30 - 30]),
        "pin_us": st.sampled_from([0, 300, 2500]),
        "wrap_ms": st.sampled_from([2**29, 2**30]),
    }
)


def build(decay_ms, settle_ms, **clock):
    board = RelayBoard(RELAYS, decay_ms, settle_ms, **clock)
    return board, RelaySequencer(board.pins, board.enable, board.ticks_ms, decay_ms, settle_ms)


def play(board, sequencer, actions):
    asked = set()
    for action, pause_us in actions:
        if action == "step":
            before = board.closed()
            sequencer.step()
            assert board.closed() <= before or board.closed() == asked, "two paths were mixed"
            assert not board.enabled or board.closed() == asked, "current on the wrong path"
        elif action == "stop":
            before = board.closed()
            sequencer.stop()
            assert not board.enabled and board.closed() == before
        else:
            sequencer.connect(action)
            asked = set(action)
        board.now_us += pause_us


@settings(max_examples=150)
@given(BOARDS, ACTIONS, PATHS)
def test_after_any_safe_history_it_reaches_the_last_path_in_time(timing, actions, path):
    board, sequencer = build(**timing)
    play(board, sequencer, actions)
    sequencer.connect(path)
    begun_us = board.now_us
    for _ in range(4):  # decay, break, make, start
        wait_ms = sequencer.step()
        board.now_us += 1000 * wait_ms if wait_ms < 1000 else 0
    assert (board.closed(), board.enabled) == (set(path), bool(path))
    waits_ms = max(timing["decay_ms"], timing["settle_ms"]) + 2 * timing["settle_ms"] + 3
    assert board.now_us - begun_us <= 1000 * waits_ms + (RELAYS + 2) * timing["pin_us"]


@given(BOARDS, ACTIONS)
def test_after_a_stop_the_current_stays_off(timing, actions):
    board, sequencer = build(**timing)
    play(board, sequencer, actions)
    sequencer.stop()
    for _ in range(40):
        board.now_us += 1000
        sequencer.step()
        assert not board.enabled


@pytest.mark.parametrize("path", [[2, RELAYS], [-1], [2, None], None])
def test_a_relay_that_does_not_exist_ends_the_current_and_closes_nothing(path):
    board, sequencer = build(5, 5)
    play(board, sequencer, [([0, 1], 0), ("step", 6000), ("step", 0)])
    assert board.enabled
    with pytest.raises((TypeError, ValueError)):
        sequencer.connect(path)
    assert not board.enabled
    play(board, sequencer, [("step", 6000)] * 4)
    assert not board.closed()


@given(
    st.lists(PATHS, min_size=1, max_size=4),
    st.lists(st.sampled_from(["", "before", "after"]), max_size=30),
)
def test_a_pin_that_fails_for_a_while_never_leaves_a_wrong_path(paths, failures):
    board = RelayBoard(RELAYS, 3, 3)

    def unreliable(pin):
        def write(level):
            failure = failures.pop() if failures else ""
            if failure != "before":
                pin(level)
            if failure:
                raise OSError("no acknowledge")

        return write

    relays, enable = list(map(unreliable, board.pins)), unreliable(board.enable)
    sequencer = RelaySequencer(relays, enable, board.ticks_ms, 3, 3)
    for path in paths:
        for _ in range(150):
            with suppress(OSError):
                sequencer.connect(path)
                sequencer.step()
                assert not board.enabled or board.closed() == set(path)
            board.now_us += 1000
        assert (board.closed(), board.enabled) == (set(path), bool(path))


def failing_at(failing_level, pin):
    """A pin that takes every level, but reports an error for one of them."""

    def write(level):
        pin(level)
        if level == failing_level:
            raise OSError("no acknowledge")

    return write


def test_a_relay_whose_pin_failed_is_opened_in_case_it_did_close():
    board = RelayBoard(2, 3, 3)
    relays = [failing_at(1, board.pins[0]), board.pins[1]]
    sequencer = RelaySequencer(relays, board.enable, board.ticks_ms, 3, 3)
    sequencer.connect([0])
    with pytest.raises(OSError):
        sequencer.step()
    play(board, sequencer, [([1], 0)] + [("step", 4000)] * 4)
    assert board.closed() == {1} and board.enabled


def test_a_relay_whose_pin_failed_still_gets_its_time_to_settle():
    board = RelayBoard(2, 3, 3)
    relays = [failing_at(0, board.pins[0]), board.pins[1]]
    sequencer = RelaySequencer(relays, board.enable, board.ticks_ms, 3, 3)
    play(board, sequencer, [([0], 0), ("step", 4000), ([], 0)])
    with pytest.raises(OSError):
        sequencer.step()
    play(board, sequencer, [([0, 1], 0), ("step", 0)])
    assert not board.closed()
    play(board, sequencer, [([0, 1], 4000), ("step", 0)])
    assert board.closed() == {0, 1}


def test_it_does_not_stay_in_the_state_on_if_the_enable_pin_fails_in_a_stop():
    board = RelayBoard(1, 3, 3)
    sequencer = RelaySequencer(board.pins, failing_at(0, board.enable), board.ticks_ms, 3, 3)
    play(board, sequencer, [([0], 0), ("step", 4000), ("step", 0)])
    with pytest.raises(OSError):
        sequencer.stop()
    assert not board.enabled and sequencer.state == "unsure"


@pytest.mark.parametrize("settle_ms", [0.02, -1])
def test_a_delay_that_is_not_in_whole_ms_is_refused(settle_ms):
    with pytest.raises(ValueError, match="whole ms"):
        build(5, settle_ms)
