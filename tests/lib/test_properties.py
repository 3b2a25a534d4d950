"""What must hold for every kind, over random packs, settings and readings."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evencell.protection.reason import BALANCE, CHARGE, DISCHARGE
from host_sim import Simulation, strategies
from host_sim.rig import load_rig
from support.runs import episodes, loop, quick, sections, spread_mv, violated
from tests.fixtures.packs import KINDS, capacitors, quick_farads

POLICIES = st.sampled_from(["planned", "published"])


def each(cells, low, high):
    return st.lists(st.integers(low, high), min_size=cells, max_size=cells)


@cache
def capacitor_packs(kind, most_cells):
    """Capacitors 20 % apart in size, which the controller is not told."""
    return strategies.packs(
        capacitors(kind, 4, quick_farads(kind)),
        cells=(2, most_cells),
        initial_mv=(3600, 3750),
        capacity_pct=(90, 110),
        noise_mv=(0, 1),
    )


@st.composite
def uneven(draw, kind, most_cells=8):
    """Such a pack with one cell moved to an end of the range, and settings for it."""
    pack = draw(capacitor_packs(kind, most_cells))
    start_mv = pack["sim.initial_mv"]
    start_mv[draw(st.integers(0, len(start_mv) - 1))] = 3600 if max(start_mv) > 3680 else 3750
    # The plainest drawn pack is even, but the first case should be the widest.
    if not draw(st.integers(0, 9)):
        start_mv[start_mv.index(min(start_mv))] = 3600
    stop_mv = draw(st.integers(8, 25))
    return pack | {
        "balance.policy": draw(POLICIES),
        "balance.stop_mv": stop_mv,
        "balance.start_mv": stop_mv + 20,
        "balance.current_pct": draw(st.sampled_from([100, 100, 50, 22])),
        "control.tick_ms": draw(st.sampled_from([250, 1000])),
    }


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=5)
@given(data=st.data())
def test_any_pack_converges_in_one_episode_with_no_violation(kind, data):
    keys = data.draw(uneven(kind))
    simulation = Simulation(capacitors(kind, 4, quick_farads(kind)), keys)
    simulation.advance(5)
    while simulation.time_s < 3000 and simulation.series().balancing[-35:].any():
        simulation.advance(20)
    series, result = simulation.series(), simulation.result()
    begun_mv, ended_mv = 1000 * np.ptp(series.ocv_v[[0, -1]], axis=1)
    assert not result.violations and not result.events
    assert sum(np.diff(series.balancing, prepend=0) > 0) <= 1 and not series.balancing[-1]
    if begun_mv > keys["balance.start_mv"] + 5:
        # The published rule stops on one noisy reading.
        slack_mv = 0 if keys["balance.policy"] == "planned" else 4 * keys["sim.noise_mv"]
        assert ended_mv <= keys["balance.stop_mv"] + slack_mv
    assert result.energy_lost_j >= -1e-6


@settings(max_examples=12)
@given(
    kind=st.sampled_from(["bleed", "relay-inductor", "flyback", "layered-inductor"]),
    chemistry=st.sampled_from(["nca", "nmc", "lco", "lmo", "lto"]),
    data=st.data(),
)
def test_planned_holds_after_rest_on_mismatched_cells(kind, chemistry, data):
    rig = sections(kind, 4, chemistry)
    nominal_mohm = load_rig(rig).config["pack.resistance_mohm"]
    resistance_pct = 100 * 20 / nominal_mohm, 100 * 45 / nominal_mohm
    packs = strategies.packs(rig, soc_pct=(82, 92), resistance_pct=resistance_pct, noise_mv=1)
    keys = data.draw(packs) | ({"equalizer.resistor_ohm": 4} if kind == "bleed" else {})
    run = loop(kind, 4, chemistry, control__tick_ms=1000, estimator__enabled=False, **keys)
    begun_mv = spread_mv(run)
    run.run()
    assert not violated(run.plant) and not run.events and episodes(run) <= 1
    assert spread_mv(run) <= (10 if begun_mv > 33 else begun_mv + 1e-6)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(data=st.data(), before_ms=st.integers(1, 8000))
def test_a_clock_wrap_changes_nothing(kind, data, before_ms):
    keys = data.draw(uneven(kind, 4))
    runs = [quick(kind, sim__ticks_start_ms=ms, **keys) for ms in (0, 2**29 - before_ms)]
    for run in runs:
        run.advance(12)
    assert runs[0].rows == runs[1].rows and runs[0].ticks == runs[1].ticks


READINGS = st.tuples(
    st.one_of(each(4, 3600, 3900), each(4, 2000, 4600), each(4, -1000, 6500)),
    st.one_of(st.integers(-3000, 2000), st.integers(-900_000, 900_000)),
    st.one_of(st.integers(100, 300), st.integers(-2730, 2000)),
    st.integers(1, 20),
)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=6)
@given(policy=POLICIES, script=st.lists(READINGS, min_size=3, max_size=12))
def test_whatever_is_read_a_fault_keeps_its_outputs_off_and_says_why(kind, policy, script):
    run = loop(kind, balance__policy=policy)
    controller, wires, now = run.controller, run.plant.wires, []

    def read(cell_mv, temp_dc):
        cell_mv[:], temp_dc[:] = now[0], [now[2]] * len(temp_dc)
        return now[1]

    controller.sensors[0]._meter.read = read
    for reading in script:
        now[:] = reading
        for _ in range(reading[3]):
            run.advance(0.25)
            run.plant.solve()
            blocks, why = controller.protection.blocked, controller.why()
            for mask, name in (CHARGE, "charge"), (DISCHARGE, "discharge"):
                on = wires.levels.get(f"{name}_enable", 0)
                assert not (on and blocks & mask) and bool(on) == (why[name] is None)
            if blocks & BALANCE:
                assert not run.plant.equalizing and why["balance"]
        # Anything beyond a limit for this long has tripped, under whatever name.
        if reading[3] == 20 and max(now[0]) > 4250:
            assert not wires.levels.get("charge_enable")
        if reading[3] == 20 and min(now[0]) < controller.config["limits.cell_low_mv"]:
            assert not wires.levels.get("discharge_enable")
    assert "tick_error" not in [event.name for event in run.events]
    assert not violated(run.plant) & {"both_gates_on", "relay_under_current", "shorted_cell"}
