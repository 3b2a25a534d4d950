"""The source's charge, equalize, resume cycle, without the faults of its listing."""

import pytest

from host_sim.plant.faults import Fault
from support.runs import loop, raised, spread_mv, violated

POLICIES = pytest.mark.parametrize("policy", ["planned", "published"])


def pack(start_mv, policy="published", **keys):
    keys = {"pack__farads": 20, "sim__initial_mv": start_mv, "balance__policy": policy, **keys}
    return loop("multi-transformer", len(start_mv), "capacitor", equalizer__fault_mv=2900, **keys)


def level(run, name):
    return run.plant.wires.levels.get(name, 0)


@POLICIES
def test_it_charges_equalizes_and_resumes_until_charged(policy):
    run = pack([4100, 3700, 3800, 3600], policy, sim__current_ma=100)
    run.advance(1500)
    enables = [row.charge_enable for row in run.rows]
    assert sum(b > a for a, b in zip(enables[1:], enables[2:], strict=False)) >= (
        policy == "published"
    )
    assert max(max(row.cell_v) for row in run.rows) < 4.21 and not violated(run.plant)
    assert level(run, "charged") and not level(run, "charge_enable") and not level(run, "fault")
    assert min(run.plant.cells.ocv_v) > 4.05 and spread_mv(run) <= 100


def test_the_published_rule_equalizes_only_with_the_charger_stopped():
    run = pack([4100, 3700, 3800, 3600], sim__current_ma=100)
    run.advance(19)
    assert run.plant.totals.moved_c == 0
    run.advance(10)
    assert run.plant.pack_a == 0 and run.plant.equalizing
    assert (run.plant.wires.drive.hz, run.plant.wires.drive.duty) == (20_000, 0.5)


@POLICIES
def test_a_spread_between_the_thresholds_does_not_block_charging_for_ever(policy):
    run = pack([4200, 4125, 4125, 4125], policy)
    run.advance(200)
    assert level(run, "charged") and not level(run, "charge_enable")
    assert policy == "planned" or spread_mv(run) <= 50
    run.plant.demand(-0.1)
    run.advance(25)
    assert level(run, "charge_enable") and not level(run, "charged")


def test_a_low_cell_stops_the_gates_and_latches_until_the_reset_input():
    run = pack([3600, 3000, 3300, 3300], sim__current_ma=[[0, -500], [12, 0]])
    run.advance(3)
    assert run.plant.equalizing
    run.advance(12)
    assert raised(run) == ["cell_fault"] and level(run, "fault") and run.plant.wires.drive is None
    run.plant.cells.soc[1] = 3.2 / 4.2
    run.advance(60)
    assert level(run, "fault") and not level(run, "charge_enable")
    run.plant.inject(Fault("input", 75, 76, signal="reset"))
    run.advance(40)
    assert not level(run, "fault") and run.plant.equalizing


@POLICIES
def test_the_stop_input_holds_everything_off_until_reset(policy):
    run = pack(
        [3900, 3500, 3700, 3700],
        policy,
        sim__faults=[{"at_s": 10, "until_s": 11, "kind": "input", "signal": "stop"}],
    )
    run.advance(10.3)
    assert run.plant.wires.drive is None and not level(run, "discharge_enable")
    run.advance(60)
    assert run.controller.why()["charge"].cause == "stopped"
