"""Every shipped rig balances its pack, and does the same on real MicroPython."""

from pathlib import Path

import pytest

from evencell.settings.equalizers import CELLS
from host_sim import simulate
from host_sim.rig import load_rig
from support.runs import raised, violated
from tests.fixtures.drive_cycle import discharge
from tests.fixtures.packs import KINDS

POLICIES = ["planned", "published"]


def test_every_kind_has_a_rig_of_its_name():
    assert {name: load_rig(name).config["equalizer.kind"] for name in KINDS} == {
        kind: kind for kind in CELLS
    }


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", KINDS)
def test_it_balances_with_no_violation(name, policy):
    rig = load_rig(name, {"balance.policy": policy})
    result = simulate(rig)
    assert not result.violations and not result.events
    assert result.final_spread_mv <= rig.config["balance.stop_mv"] and result.balanced_at_s > 0
    assert result.idle_reason.startswith("even")
    assert result.bound_s is None or result.bound_s <= result.balanced_at_s


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", KINDS)
def test_micropython_gives_the_same_trace(name, policy, tmp_path, micropython):
    keys = {"balance.policy": policy, "sim.duration_s": 70, "sim.noise_mv": 1}
    keys["sim.faults"] = [{"at_s": 55, "kind": "reset"}, {"at_s": 62, "kind": "dead_bus"}]
    results = [
        simulate(name, keys, runtime=r, trace=tmp_path / r) for r in ("cpython", "micropython")
    ]
    assert results[0].as_dict() == results[1].as_dict() and results[0].charge_moved_mah > 0
    assert (tmp_path / "cpython").read_text() == (tmp_path / "micropython").read_text()


def test_the_demo_ends_level():
    result = simulate(Path(__file__).parents[3] / "examples" / "demo.toml")
    assert result.balanced_at_s and not result.violations and not result.events


def test_a_pack_is_balanced_under_us06_until_protection_ends_it(shared):
    run = discharge(shared / "data", "planned")
    assert raised(run) == ["cell_low"] and not violated(run.plant)
    soc = run.plant.cells.soc
    # It began 12 points apart, and the capacities alone would have added 8.
    assert max(soc) - min(soc) < 0.04
