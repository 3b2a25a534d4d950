"""The bridge runs only at one cell's frequency, at a duty that is safe and within the current."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evencell.blocks import TrapSelector

DUTIES = (500, 650, 750, 850)
TRAP_HZ = (109_000, 133_000, 163_000)
# A trap's current falls as the duty leaves 50 %. Duties after the listed ones are barred.
CURRENTS = st.lists(st.integers(1, 200), min_size=1, max_size=4, unique=True).map(
    lambda ma: dict(zip(DUTIES, sorted(ma, reverse=True), strict=False))
)
TRAPS = st.lists(CURRENTS, min_size=3, max_size=3)
CELLS = st.integers(1, 3)


class Bridge:
    running = None

    def complementary(self, hz, duty_permille):
        assert not self.running or self.running[0] == hz, "the frequency changed while running"
        self.running = hz, duty_permille

    def stop(self):
        self.running = None


def build(traps):
    bridge = Bridge()
    return bridge, TrapSelector(bridge, TRAP_HZ, [ma.get(d, 0) for ma in traps for d in DUTIES])


@given(TRAPS, st.lists(st.tuples(CELLS, st.integers(-5, 220))))
def test_it_gives_the_named_cell_the_most_current_that_fits(traps, requests):
    bridge, selector = build(traps)
    for cell, most_ma in requests:
        fitting = {ma: duty for duty, ma in traps[cell - 1].items() if ma <= most_ma}
        if bridge.running and bridge.running[0] != TRAP_HZ[cell - 1]:
            assert selector.feed_cell(cell, most_ma) == 0 and not bridge.running
        best_ma = max(fitting, default=0)
        assert selector.feed_cell(cell, most_ma) == best_ma
        assert bridge.running == ((TRAP_HZ[cell - 1], fitting[best_ma]) if fitting else None)


@given(TRAPS, CELLS, st.lists(st.integers(0, 39), min_size=1))
def test_near_its_goal_a_cell_never_gets_more_current_again(traps, cell, gaps):
    _, selector = build(traps)
    duties = [500]
    for gap in gaps:
        duties.append(selector.taper(cell, gap, 20, duties[-1]))
    assert duties == sorted(duties) and set(duties) <= set(traps[cell - 1])
    assert selector.taper(cell, 40, 20, duties[-1]) == 500


def test_the_taper_has_three_steps():
    _, selector = build([dict.fromkeys(DUTIES, 100)] * 3)
    assert [selector.taper(1, gap, 20, 500) for gap in (20, 19, 11, 10)] == [500, 650, 650, 750]


@pytest.mark.parametrize(("cell", "most_ma"), [(0, 100), (-1, 100), (4, 100), (3, None)])
def test_bad_input_stops_the_bridge(cell, most_ma):
    bridge, selector = build([{500: 100}] * 3)
    selector.feed_cell(3, 100)
    with pytest.raises((TypeError, ValueError)):
        selector.feed_cell(cell, most_ma)
    assert not bridge.running
