import pytest

from evencell.bench.trap_sweep import TrapSweep
from host_sim.plant.faults import Fault
from support.runs import loop, raised, violated
from tests.fixtures.trap_boards import try_board


def sweep_of(c):
    return TrapSweep(c.config, c.readings, c.interlock, c.equalizer)


def at_rest(cells=4, **keys):
    run = loop("wave-trap", cells, **{"sim__initial_mv": 3800, "control__tick_ms": 50} | keys)
    run.advance(1)
    return run


def start(run):
    run.controller.balancer.override = sweep = sweep_of(run.controller)
    return sweep


def finish(run):
    while run.controller.balancer.override:
        run.advance(0.5)
    run.advance(0.1)
    assert run.plant.wires.drive is None
    assert not violated(run.plant)


def test_a_board_that_fails_as_built_balances_once_calibrated():
    before, after = try_board((1, 7.5, False)), try_board((1, 7.5, True))
    assert before.least_a < 0.02 and not before.balanced
    assert after.least_a > 0.07 and after.stray_a < 0.001
    assert after.stored and after.balanced and not after.violations


# On board 20, trap 3 lies so close that it gives trap 2's hump a second, higher crest.
@pytest.mark.parametrize(("cells", "seed"), [(2, 3), (4, 4), (4, 20), (7, 6)])
def test_it_finds_each_traps_true_frequency_and_currents(cells, seed):
    run = at_rest(cells, sim__tolerance_pct=7.5, sim__seed=seed)
    sweep, plant = start(run), run.plant
    finish(run)
    assert not raised(run)
    for cell, hz in enumerate(sweep.result["equalizer.trap_hz"]):
        assert 1.01 < hz / plant.circuit.strings[cell // 4].resonance_hz(cell % 4) < 1.06
        plant.wires.set_drive(None)
        for module in 0, 1:
            plant.wires.set(f"module{module + 1}", module == cell // 4)
        plant.advance_to(plant.time_s + 0.01)
        curve = sweep.result["equalizer.trap_ma"][4 * cell : 4 * cell + 4]
        for permille, ma in zip((500, 650, 750, 850), curve, strict=True):
            if ma:
                run.hal.gates(100).complementary(hz, permille)
                plant.solve()
                fed_ma = [1000 * (a - min(plant.balance_a)) for a in plant.balance_a]
                assert fed_ma.pop(cell) == pytest.approx(ma, rel=0.1, abs=3)
                assert max(fed_ma) < 2


def test_the_search_is_at_half_duty_in_small_steps_with_the_gates_off_between():
    run = at_rest()
    drives, wires = [], run.plant.wires
    wires.watchers.append(lambda name: name == "gates" and drives.append(wires.drive))
    sweep = start(run)
    finish(run)
    assert all(a.hz == b.hz for a, b in zip(drives, drives[1:], strict=False) if a and b)
    search = [drive.hz for drive in drives if drive and drive.duty == 0.5]
    assert all(1 < b / a <= 1.01 for a, b in zip(search, search[1:], strict=False))
    assert max(search) < 225_000
    others = {drive.hz for drive in drives if drive and drive.duty != 0.5}
    assert others == set(sweep.result["equalizer.trap_hz"][1:])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sim__initial_mv": [3800, 4160, 3800, 3800]}, "cell 2 at 41.. mV is too near full"),
        ({"sim__current_ma": [[0, -2000]]}, "at rest"),
        ({"limits__charge_ma": 200}, "over limits.charge_ma"),
        ({"sim__temperature_c": [[0, 70]]}, "blocked"),
    ],
)
def test_it_refuses_to_start(keys, words):
    with pytest.raises(ValueError, match=words):
        sweep_of(at_rest(**keys).controller)


def test_it_needs_the_supply_current():
    controller = at_rest().controller
    controller.equalizer.supply = None
    with pytest.raises(ValueError, match="bridge_current"):
        sweep_of(controller)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (Fault("dead_equalizer", 0), "check the bridge"),
        (Fault("drifted_trap", 0, cell=2, size=20), "too close to the next"),
        (Fault("drifted_trap", 0, cell=4, size=60), "off its value"),
        (Fault("open_wire", 3, cell=2), "stopped|blocked|near full"),
    ],
)
def test_a_faulty_board_gives_no_result(fault, words):
    run = at_rest()
    run.plant.inject(fault)
    sweep = start(run)
    finish(run)
    assert sweep.result is None
    assert any(word in sweep.problem for word in words.split("|"))


def test_too_much_current_ends_it():
    run = at_rest(equalizer__series_uh=10, equalizer__trap_ma=[130, 0, 0, 0] * 4)
    sweep = start(run)
    finish(run)
    assert sweep.result is None and "over the sweep's limit" in sweep.problem


def test_a_load_ends_it():
    run = at_rest(sim__current_ma=[[0, 0], [3, 2000]])
    sweep = start(run)
    finish(run)
    assert sweep.result is None and run.time_s < 4
