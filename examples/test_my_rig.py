"""Tests for your own rig. Copy this file, change RIG, and run `pytest test_my_rig.py`.

It needs `pip install pytest hypothesis`. docs/testing.md describes the names that it uses.
"""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from host_sim import Simulation, strategies

RIG = Path(__file__).parent / "demo.toml"

# The tests bring their own loads and faults, in place of any in the rig.
CALM = {"sim.current_ma": 0, "sim.temperature_c": 25, "sim.faults": []}


def setting(key):
    """One of the rig's settings, or its default."""
    return Simulation(RIG).bms.get(key)


def started(overrides=None):
    simulation = Simulation(RIG, CALM | (overrides or {}))
    simulation.advance(10)
    return simulation


def test_a_healthy_pack_may_be_discharged():
    simulation = started()
    assert simulation.faults() == []
    assert simulation.why()["discharge"] is None


def test_a_high_cell_is_brought_towards_the_others():
    high_mv = setting("pack.full_mv") - 20
    others_mv = [high_mv - 2 * setting("balance.start_mv")] * (setting("pack.cells") - 1)
    simulation = started({"sim.initial_mv": [high_mv, *others_mv]})
    simulation.advance(120)
    spread_v = np.ptp(simulation.series().ocv_v, axis=1)
    assert spread_v[-1] < spread_v[0]
    assert simulation.violations == []


def test_an_overload_is_stopped():
    rating_ma = setting("limits.discharge_ma")
    if rating_ma is None:
        pytest.skip("a capacitor has no rating unless the rig gives it one")
    simulation = started()
    measured = simulation.bms.readings()["pack_ma"] is not None
    assert measured, "the rig has no sensor.current, so only a fuse can stop an overload"
    simulation.set_load(-2 * rating_ma)
    simulation.advance(5)
    assert abs(simulation.series().current_a[-1]) <= rating_ma / 1000
    assert simulation.violations == []


def test_an_open_sense_wire_turns_everything_off():
    simulation = started()
    simulation.inject("open_wire", cell=1)
    simulation.advance(15)
    assert all(simulation.why().values())
    assert not simulation.series().balance_a[-1].any()


@settings(max_examples=20, deadline=None)
@given(pack=strategies.packs(RIG), load=strategies.loads(RIG), fault=strategies.faults(RIG))
def test_no_pack_load_or_fault_harms_the_hardware(pack, load, fault):
    simulation = started(pack)
    simulation.set_load(load)
    simulation.advance(10)
    simulation.inject(**fault)
    simulation.advance(40)
    assert simulation.violations == []
