import csv
from dataclasses import replace
from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from host_sim import simulate
from host_sim.errors import InputError
from host_sim.plant.circuits.common.harmonic_balance import TrapString, steady_state
from host_sim.plant.faults import Fault
from host_sim.rig import load_rig
from support.runs import bare_plant, loop, raised, sections, spread_mv, violated, without_chips

NOMINAL = TrapString.from_config(load_rig(sections("wave-trap")).config)


def fed_a(plant):
    """Each rectifier's current: the cell that gets none shows what all supply."""
    plant.solve()
    return [amps - min(plant.balance_a) for amps in plant.balance_a]


def watch_gates(run):
    """Each state of the gates from now on, as (time_s, drive)."""
    seen, wires = [], run.plant.wires
    wires.watchers.append(lambda name: name == "gates" and seen.append((run.time_s, wires.drive)))
    return seen


def test_harmonic_balance_meets_the_reference_runs(shared):
    errors = []
    with (shared / "reference" / "wave_trap_ngspice.csv").open() as file:
        for text in csv.DictReader(file):
            row = {key: float(value) for key, value in text.items() if key != "group" and value}
            volts, henries, farads, amps = (
                tuple(row[key % k] for k in (1, 2, 3, 4))
                for key in ("v%d", "l%d_h", "c%d_f", "i%d_a")
            )
            parts = [row[key] for key in ("lh_h", "c_block_f", "r_src", "turns")]
            parts += [row["lam"] - 1, *(row[key] for key in ("q", "r_sec", "d_is", "d_n", "d_rs"))]
            string, ohms = TrapString(henries, farads, *parts), (row["r_cell"],) * 4
            state = steady_state(string, row["f_hz"], row["duty"], sum(volts), volts, ohms)
            errors += [abs(a / b - 1) for a, b in zip(state.cell_a, amps, strict=True) if b > 0.02]
    assert len(errors) > 200
    assert np.median(errors) < 0.02
    assert np.percentile(errors, 95) < 0.08


def test_without_conduction_one_trap_rings_as_a_linear_circuit_does():
    string, hz = NOMINAL.first(1), 90e3
    s, (henries,), (farads,) = 2j * pi * hz, string.trap_h, string.trap_f
    trap = 1 / (s * farads + 1 / (s * henries + (henries / farads) ** 0.5 / string.q))
    loop_ohm = trap + string.bridge_ohm + s * string.series_h + 1 / (s * string.block_f)
    state = steady_state(string, hz, 0.5, 10, (50.0,), (0.0,))
    assert state.cell_a == (0,)
    assert state.trap_peak_v[0] == pytest.approx(20 / pi * abs(trap / loop_ohm))


@settings(max_examples=40)
@given(
    st.floats(4e3, 250e3),
    st.floats(0, 1),
    st.floats(1e-6, 300e-6),
    st.floats(0.2, 2),
    st.tuples(*[st.floats(0, 4.5)] * 4),
    st.sampled_from([0.0, 0.05, 1e6]),
)
def test_it_always_settles_and_never_makes_energy(hz, duty, series_h, turns, volts, ohm):
    string = replace(NOMINAL, series_h=series_h, turns_ratio=turns)
    state = steady_state(string, hz, duty, sum(volts), volts, (ohm,) * 4, 1e-7)
    assert min(state.cell_a) >= 0
    assert state.supply_w >= np.dot(state.cell_a, volts) - 1e-9


def test_the_frequency_alone_picks_the_cell():
    plant, hal = bare_plant("wave-trap", sim__initial_mv=3300)
    gates = hal.gates(100)
    for cell in range(4):
        gates.complementary(round(1.03 * NOMINAL.resonance_hz(cell)), 500)
        amps = fed_a(plant)
        assert 0.11 < amps.pop(cell) < 0.16
        assert max(amps) < 0.001
        assert sum(plant.balance_a) < 0
    gates.complementary(125_000, 500)
    assert max(fed_a(plant)) < 0.001


def test_a_second_harmonic_feeds_the_wrong_cell():
    plant, hal = bare_plant("wave-trap", sim__initial_mv=3300)
    hal.gates(100).complementary(106_000, 750)
    assert fed_a(plant)[3] > 0.04


def test_each_module_is_fed_by_the_whole_pack():
    plant, hal = bare_plant("wave-trap", 8, sim__initial_mv=3300)
    hal.output("module2", True).set(1)
    plant.advance_to(0.01)
    hal.gates(100).complementary(plant.config["equalizer.trap_hz"][6], 500)
    amps = fed_a(plant)
    assert amps.pop(6) == pytest.approx(0.145, rel=0.03)
    assert max(amps) < 0.001
    hal.output("module1", True).set(1)
    plant.advance_to(0.02)
    assert violated(plant) == {"relay_under_current"}


def test_too_much_voltage_on_the_bridge_is_a_violation():
    plant, hal = bare_plant("wave-trap", sim__initial_mv=4400, equalizer__switch_mv=17100)
    hal.gates(100).complementary(125_000, 500)
    plant.solve()
    assert violated(plant) == {"switch_voltage"}


def test_tolerances_follow_the_seed():
    def traps(seed):
        return bare_plant("wave-trap", sim__tolerance_pct=7.5, sim__seed=seed)[0].circuit.strings[0]

    assert traps(1) == traps(1) != traps(2)
    shares = np.divide(traps(1).trap_h + traps(1).trap_f, NOMINAL.trap_h + NOMINAL.trap_f)
    assert 0.03 < max(abs(shares - 1)) <= 0.075


@pytest.mark.parametrize("policy", ["planned", "published"])
def test_the_shipped_rig_balances_tapers_and_feeds_one_cell_at_a_time(policy):
    run = loop(
        "wave-trap",
        4,
        "lfp",
        2500,
        balance__policy=policy,
        sim__initial_mv=load_rig("wave-trap").sim["initial_mv"],
    )
    seen = watch_gates(run)
    run.run()
    assert spread_mv(run) <= 10
    assert not violated(run.plant) and not raised(run)
    drives = [drive for _, drive in seen]
    assert {drive.duty for drive in drives if drive} > {0.5}
    assert all(a.hz == b.hz for a, b in zip(drives, drives[1:], strict=False) if a and b)
    for drive in set(drives) - {None}:
        run.plant.wires.set_drive(drive)
        assert sorted(fed_a(run.plant))[-2] < 0.001


def test_published_feeds_the_lowest_until_it_is_level_with_the_highest():
    run = loop(
        "wave-trap",
        4,
        "capacitor",
        balance__policy="published",
        sim__initial_mv=[4060, 4100, 4050, 4080],
    )
    run.run()
    fed = [int(np.argmax(row.balance_a)) for row in run.rows if max(row.balance_a) > 0.02]
    assert list(dict.fromkeys(fed)) == [2, 0, 3]
    turn = next(row for row in run.rows if row.balance_a[0] > 0)
    assert turn.ocv_v[2] == pytest.approx(turn.ocv_v[1], abs=0.0015)


def test_planned_is_near_the_bound_and_ahead_of_published():
    planned = simulate(without_chips("wave-trap"))
    published = simulate(without_chips("wave-trap"), {"balance.policy": "published"})
    assert planned.bound_s <= planned.balanced_at_s <= 1.1 * planned.bound_s
    assert planned.balanced_at_s <= published.balanced_at_s


@pytest.mark.parametrize("cells", [2, 3, 5, 14])
def test_any_cell_count_balances(cells):
    start_mv = [4000 - 40 * (i % 3 == 1) for i in range(cells)]
    run = loop("wave-trap", cells, "capacitor", pack__farads=100, sim__initial_mv=start_mv)
    run.run()
    assert spread_mv(run) <= 10
    assert not violated(run.plant) and not raised(run)


@pytest.mark.parametrize(("low", "runs"), [(0, False), (2, True)])
def test_a_low_rating_takes_a_safe_duty_or_none(low, runs):
    # Trap 1 has no safe duty but a half, which gives more than this rating.
    start_mv = [3900 if i == low else 4000 for i in range(4)]
    run = loop("wave-trap", limits__charge_ma=70, sim__initial_mv=start_mv)
    run.advance(45)
    assert not violated(run.plant)
    assert (0.01 < run.plant.totals.peak_a <= 0.07) if runs else run.plant.totals.peak_a == 0
    assert runs or run.controller.why()["balance"].cause == "current_rating"


def test_a_drifted_trap_ends_in_no_progress():
    run = loop("wave-trap", sim__initial_mv=[4000, 3900, 4000, 4000], control__tick_ms=1000)
    run.plant.inject(Fault("drifted_trap", 0, cell=2, size=10))
    run.advance(900)
    assert raised(run) == ["no_progress"]
    assert run.plant.wires.drive is None


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("trap_uh", [6.22, 5.09], "each of the 4 traps"),
        ("trap_uh", [5.09, 6.22, 4.16, 3.4], "trap 2 must resonate"),
        ("trap_uf", [0.34, 0.28, 0.23, 0.05], "above 250 kHz"),
        ("series_uh", 10, "more than one cell"),
        ("trap_ma", [0] * 16, "above 0"),
    ],
)
def test_parts_that_cannot_work_are_refused(key, value, words):
    with pytest.raises(InputError, match=words):
        load_rig(sections("wave-trap"), {f"equalizer.{key}": value})
