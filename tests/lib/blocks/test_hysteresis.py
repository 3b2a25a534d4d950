"""A switch with two thresholds remembers which of them was reached last."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evencell.blocks import Hysteresis

THRESHOLDS = st.lists(st.integers(-10, 10), min_size=2, max_size=2, unique=True).map(sorted)
VALUES = st.lists(st.integers(-12, 12))


@given(THRESHOLDS, VALUES)
def test_it_is_on_if_the_last_value_outside_the_band_was_a_high_one(thresholds, values):
    off, on = thresholds
    switch = Hysteresis(on, off)
    for count, value in enumerate(values, 1):
        outside = [off] + [each for each in values[:count] if not off < each < on]
        assert switch.update(value) == switch.active == (outside[-1] >= on)


@given(THRESHOLDS, VALUES)
def test_a_switch_for_low_values_is_the_mirror_image(thresholds, values):
    off, on = thresholds
    for_high, for_low = Hysteresis(on, off), Hysteresis(-on, -off)
    assert [for_high.update(v) for v in values] == [for_low.update(-v) for v in values]


@given(st.integers(0, 40), st.lists(st.integers(-9, 9)))
def test_noise_narrower_than_the_band_switches_it_once_at_most(level, noise):
    switch = Hysteresis(30, 10)
    states = [switch.update(level + n) for n in noise]
    assert states == sorted(states)


@given(st.booleans(), st.booleans())
def test_inside_the_band_it_takes_the_state_that_it_is_told(before, was_on):
    switch = Hysteresis(30, 10)
    switch.update(40 if before else 0)
    assert switch.update(20, was_on) == switch.update(20) == was_on


def test_moving_the_thresholds_keeps_the_state_and_equal_ones_are_refused():
    switch = Hysteresis(30, 10)
    switch.update(30)
    switch.set(50, 20)
    with pytest.raises(ValueError, match="must differ"):
        switch.set(5, 5)
    assert [switch.update(value) for value in (21, 20, 49, 50)] == [True, False, False, True]
