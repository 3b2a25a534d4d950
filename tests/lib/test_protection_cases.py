"""Situations that have harmed or stranded packs, in closed loop. The rigs are in `cases`.

Each asserts what happens to the true cells.
"""

from pathlib import Path

import pytest

from host_sim.plant.peripherals.contactors import Contactors
from host_sim.simulation.loop import ClosedLoop
from support.parts import SLOW, active, inject, member, pack, switchings, until
from support.runs import dotted, loop, raised, violated
from tests.fixtures.packs import KINDS

CASES = Path(__file__).parent / "cases"


def case(name, **keys):
    run = ClosedLoop(CASES / f"{name}.toml", dotted(keys))
    run.rows = []
    run.on_row.append(run.rows.append)
    return run


def highest_v(run):
    return max(max(row.cell_v) for row in run.rows)


def lowest_v(run):
    return min(min(row.cell_v) for row in run.rows)


def latched(run):
    return [(fault.cause, fault.cell) for fault in run.controller.faults() if fault.latched]


def skip_waits(run, tries):
    """Run this many retries of the contactors, without the hour that each would wait."""
    part = run.controller.parts["contactors"]
    for _ in range(tries):
        run.advance(20)
        part._state_ms += 3_600_000 * (part.stage == "open")


@pytest.mark.parametrize(("soc_pct", "ma"), [(99.5, 50_000), (1.5, -50_000)])
def test_retries_of_the_contactors_end_near_the_trip(soc_pct, ma):
    run = case("contactor-retries", sim__initial_soc_pct=soc_pct, sim__current_ma=ma)
    contactors = member(run, Contactors)
    until(run, lambda: contactors.broken, 300, 1)
    skip_waits(run, 40)
    assert len(contactors.broken) > 2
    assert 2.45 < run.plant.cells.ocv_v[0] < 3.70 and not violated(run.plant)


@pytest.mark.parametrize(
    ("start_mv", "ma", "tries"),
    [(3680, 5000, True), (3695, 5000, False), (2470, -5000, True), (2455, -5000, False)],
)
def test_there_is_no_retry_once_the_resting_cell_is_40_mv_past_its_limit(start_mv, ma, tries):
    keys = {"sim__initial_mv": start_mv, "sim__current_ma": ma, "contactors__open_ms": 100}
    run = case("contactor-retries", **keys)
    run.advance(160)
    assert len(member(run, Contactors).broken) == 1 + tries
    assert (
        "no more tries" in run.controller.why()["charge" if ma < 0 else "discharge"].detail
    ) != tries


def test_a_cell_that_was_overcharged_all_the_same_latches():
    run = pack(sim__initial_soc_pct=99.8, sim__current_ma=[[0, 50_000], [90, 0]], **SLOW)
    inject(run, "stuck_switch", 90, signal="charge_enable")
    run.advance(200)
    assert latched(run) == [("cell_overcharged", 1)]
    assert "no switch" in run.plant.judge.violations[0].detail


def test_a_broken_direction_wire_latches_the_equalizer_off_and_names_the_cell():
    run = case("broken-direction-wire")
    run.advance(300)
    assert latched(run) == [("equalizer_overrun", 2)]
    assert highest_v(run) <= 3.70 and not violated(run.plant)


SWAPPED_FLYBACK = [{"at_s": 0, "kind": "swapped_signals", "signal": "feed1", "other": "feed2"}]


def test_swapped_feed_lines_cannot_overcharge_a_cell():
    keys = {"sim__initial_mv": [3300, 3630, 3620, 3620], "sim__faults": SWAPPED_FLYBACK}
    run = loop("flyback", 4, "lfp", 100_000, **keys, **SLOW)
    run.advance(900)
    assert ("equalizer_overrun", 2) in latched(run)
    assert highest_v(run) <= 3.70 and not violated(run.plant)


def test_an_equalizer_that_drains_the_wrong_cell_latches_at_the_low_limit():
    faults = [{"at_s": 0, "kind": "swapped_signals", "signal": "bleed1", "other": "bleed2"}]
    run = loop("bleed", 4, "nmc", 500, sim__initial_mv=[3900, 3040, 3100, 3100], sim__faults=faults)
    run.advance(120)
    assert latched(run) == [("equalizer_overrun", 2)] and lowest_v(run) >= 2.95


@pytest.mark.parametrize("kind", ["bleed", "flyback", "relay-inductor", "switched-capacitor"])
@pytest.mark.parametrize("ma", [2500, -2500, -50])
def test_a_limit_that_the_pack_current_trips_is_not_blamed_on_the_equalizer(kind, ma):
    start_mv = [4200, 4100, 4000, 4000] if ma > 0 else [3020, 3800, 3800, 3800]
    run = loop(kind, 4, "nmc", sim__initial_mv=start_mv, sim__current_ma=ma, sim__noise_mv=1)
    run.advance(150)
    assert "equalizer_overrun" not in raised(run)
    assert ma == -50 or {"cell_high", "cell_low"} & set(raised(run))


def test_a_pulsed_overload_trips_within_seconds():
    run = case("pulsed-overload")
    run.advance(30)
    assert raised(run) == ["discharge_overcurrent"] and run.events[0].time_s < 3
    assert not violated(run.plant)


def test_a_pump_starts_on_the_surge_rating_and_a_short_circuit_trips_at_once():
    run = case("pump-start")
    run.advance(610)
    assert not run.events and not violated(run.plant)
    run.plant.demand(-900)
    assert until(run, lambda: raised(run), 1, 0.01) < 0.3


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "lto"])
@pytest.mark.parametrize("ma", [120_000, 30_000, -30_000])
def test_a_reversed_shunt_is_named_and_latched(chemistry, ma):
    faults = [{"at_s": 0, "kind": "reversed_shunt"}]
    run = pack(4, chemistry, sim__current_ma=ma, sim__faults=faults, sim__noise_mv=1)
    run.advance(60)
    assert latched(run) == [("current_reversed", 0)] and not violated(run.plant)
    assert sum(bool(row.current_a) for row in run.rows) <= 3


def test_a_reversed_shunt_cannot_let_contactors_charge_a_frozen_pack():
    faults = [{"at_s": 0, "kind": "reversed_shunt"}]
    keys = {"sim__temperature_c": -10, "sim__current_ma": 20_000, "sim__faults": faults}
    run = pack(contactors__full_scale_mv=18_000, sim__enables_wired=False, **keys, **SLOW)
    run.advance(600)
    assert latched(run) == [("current_reversed", 0)] and run.plant.totals.charged_c < 0.1 * 3600


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
@pytest.mark.parametrize("small_ma", [-150, -400, 150])
@pytest.mark.parametrize("restart", [False, True])
def test_cells_that_relax_after_a_heavy_load_are_no_reversed_shunt(chemistry, small_ma, restart):
    steps = [[0, -8000], [120, 0], [123, small_ma]]
    run = pack(4, chemistry, 2900, sim__current_ma=steps, sim__noise_mv=2)
    run.advance(120)
    if restart:
        run.restart()
    run.advance(90)
    assert not active(run) and (restart or not raised(run))


def test_a_slow_save_reopens_the_contactors_through_their_precharge():
    run = pack(
        16,
        contactors__full_scale_mv=72_600,
        sim__link_kohm=0.5,
        sim__link_uf=470,
        sim__precharge_ohm=10,
    )
    contactors = member(run, Contactors)
    run.advance(10)
    inject(run, "slow_flash", 20, size=3500)  # each write then outlasts `limits.stale_ms`
    run.app.bms.save()
    assert not contactors.joined
    until(run, lambda: contactors.joined, 15)
    assert not active(run) and not violated(run.plant)


def test_a_limit_of_another_chemistry_is_a_violation():
    run = case("limit-of-another-chemistry")
    run.run()
    assert "over_voltage" in violated(run.plant)


STORED = {"sim__leak_ma": 0, "sim__board_ma": 400, "sim__initial_soc_pct": 1}
STORED |= {"sim__current_ma": [[0, 0], [4000, 4000]], "estimator__enabled": False}


def test_a_board_that_cuts_its_own_supply_leaves_the_pack_fit_to_charge():
    run = case("in-storage", shutdown__delay_ms=60_000, **STORED)
    run.advance(3990)
    assert raised(run) == ["cell_low", "shutting_down", "power_off"] and lowest_v(run) > 2.4
    run.advance(300)
    assert run.plant.pack_a == 4 and raised(run).count("power_off") == 1


def test_without_that_the_board_kills_the_pack_and_the_judge_says_why():
    run = case("in-storage", **STORED)
    run.advance(3990)
    assert (
        latched(run) == [("cell_dead", 1)] and "no switch" in run.plant.judge.violations[0].detail
    )


def test_a_reset_button_held_through_a_start_clears_nothing():
    run = loop("multi-transformer")
    inject(run, "input", 2, signal="stop")
    run.advance(3)
    run.restart()
    inject(run, "input", 20, signal="reset")
    run.advance(25)
    assert active(run) == {"stopped"}
    inject(run, "input", 1, signal="reset")
    run.advance(1)
    assert not active(run)


@pytest.mark.parametrize("kind", KINDS)
def test_the_stop_input_works_on_every_kind(kind):
    run = loop(kind, sim__initial_soc_pct=[50, 70, 66, 58], sim__current_ma=-100)
    run.advance(3)
    inject(run, "input", 0.3, signal="stop")
    run.advance(0.3)
    moved_c = run.plant.totals.moved_c
    run.advance(2)
    assert run.plant.totals.moved_c == moved_c and run.plant.pack_a == 0


def test_a_heater_keeps_a_reserve_and_spends_it_when_a_charger_comes():
    steps = [[0, 0], [4000, 20_000]]
    run = case(
        "heater-flattens-pack",
        sim__initial_soc_pct=22,
        sim__current_ma=steps,
        sim__cooling_s=1000,
        sim__heater_w=200,
    )
    run.advance(3990)
    assert run.plant.cells.temp_c[0] < -5 and 0.16 < run.plant.cells.soc[0] < 0.22
    assert "heater off" in run.controller.parts["thermal"].status()
    assert "reserve" in run.controller.parts["thermal"].status()
    run.advance(3000)
    assert run.plant.cells.soc[0] > 0.22 and not violated(run.plant) and not active(run)


@pytest.mark.parametrize("soc_pct", [1, 0.5])
def test_a_charger_feeds_the_heater_of_a_cold_and_empty_pack(soc_pct):
    steps = [[0, -5000], [60, 40_000]]
    run = case(
        "cold-and-empty",
        sim__initial_soc_pct=soc_pct,
        sim__current_ma=steps,
        sim__heat_j_per_k=1000,
        estimator__enabled=False,
    )
    run.advance(300)
    assert run.plant.cells.temp_c[0] < 0 and abs(run.plant.pack_a) < 0.5
    assert "fed by the charger" in run.controller.parts["thermal"].status()
    run.advance(600)
    assert run.plant.pack_a > 30 and not violated(run.plant) and not latched(run)


def test_a_charger_on_the_bus_has_its_own_reason_and_no_lock_out():
    run = case("charger-on-the-bus", sim__current_ma=[[0, 20_000], [200, 0], [240, 20_000]], **SLOW)
    run.advance(199)
    assert raised(run) == ["bus_live"] and run.controller.why()["charge"].cause == "bus_live"
    run.advance(50)
    assert run.plant.pack_a == 20 and not active(run) and not violated(run.plant)


def test_braking_into_a_full_pack_opens_nothing():
    run = case("braking-when-full", **SLOW)
    run.advance(400)
    assert not run.events and not member(run, Contactors).broken


RIPPLED = {"kind": "ltc6811", "current": "ina228", "shunt_mohm": 0.1, "temperature": "monitor"}
RIPPLED = {f"sensor__{key}": value for key, value in RIPPLED.items()}
RIPPLED |= {"sim__resistance_mohm": 0.25, "sim__ripple_pct": 100, "sim__current_ma": -175_000}


@pytest.mark.parametrize("tick_ms", [250, 1000])
def test_an_inverters_ripple_is_no_fault_and_hides_no_false_reading(tick_ms):
    run = pack(16, "lfp", 280_000, control__tick_ms=tick_ms, **RIPPLED)
    run.advance(0.4 * tick_ms)
    assert not run.events
    inject(run, "offset_sensor", cell=3, size=-400)
    run.plant.demand(0)
    until(run, lambda: "pack_mismatch" in active(run), 5)


@pytest.mark.parametrize(
    "keys", [{}, {"contactors__full_scale_mv": 18_000}, dict(list(RIPPLED.items())[:4])]
)
def test_an_unplugged_balance_lead_is_a_wiring_fault_that_clears(keys):
    run = pack(estimator__enabled=True, **keys)
    run.advance(20)
    soc_pct = run.rows[-1].soc_pct
    inject(run, "unplugged_harness", 60)
    run.advance(3)
    assert active(run) == {"open_wire"} and not run.rows[-1].charge_enable
    run.advance(75)
    assert not active(run) and run.rows[-1].charge_enable
    assert run.rows[-1].soc_pct == pytest.approx(soc_pct, abs=0.5)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
@pytest.mark.parametrize("mv", [-2200, -900, -300, 300, 600])
def test_a_passing_false_reading_latches_nothing_and_leaves_the_charge_alone(chemistry, mv):
    run = loop("flyback", 4, chemistry, 100_000, **SLOW)
    run.advance(100)
    soc_pct = run.rows[-1].soc_pct
    inject(run, "offset_sensor", 120, cell=2, size=mv)
    run.advance(200)
    assert not active(run)
    assert max(abs(row.soc_pct - soc_pct) for row in run.rows[100:]) < 1


def test_a_cell_with_a_loose_terminal_is_warned_of_and_not_condemned():
    steps = [[0, 0], [5, -100_000], [20, 0]]
    run = pack(sim__resistance_mohm=[0.3, 0.3, 20, 0.3], sim__current_ma=steps)
    run.advance(60)
    assert "cell_dead" not in raised(run) and not latched(run)
    assert ("cell_resistance", 3) in [(f.cause, f.cell) for f in run.controller.faults()]


def test_cells_that_differ_as_usual_get_no_warning():
    steps = [[5 * i, -50_000 * (i % 2)] for i in range(8)]
    run = pack(sim__resistance_mohm=[0.3, 0.25, 0.6, 0.3], sim__current_ma=steps, sim__noise_mv=2)
    enable = switchings(run, "discharge_enable")
    run.advance(40)
    assert not run.events and len(enable) == 1


SWAPPED = {"kind": "swapped_signals", "signal": "charge_enable", "other": "discharge_enable"}


@pytest.mark.parametrize(("soc_pct", "ma"), [(99.5, 50_000), (1.5, -50_000)])
def test_swapped_enables_are_both_turned_off_and_latch(soc_pct, ma):
    run = pack(
        sim__initial_soc_pct=soc_pct, sim__current_ma=ma, sim__faults=[SWAPPED | {"at_s": 0}]
    )
    run.advance(120)
    assert latched(run) == [("switch_failed", 0)] and run.plant.pack_a == 0
    assert lowest_v(run) > 2.4 and highest_v(run) < 3.70 and not violated(run.plant)


def test_a_stuck_charge_switch_is_named_and_leaves_the_load_its_supply():
    run = pack(sim__temperature_c=-5, sim__current_ma=[[0, 5000], [20, -5000]])
    inject(run, "stuck_switch", signal="charge_enable")
    run.advance(25)
    assert active(run) == {"charge_cold", "switch_failed"} and run.plant.pack_a == -5
    run.plant.cells.temp_c[:] = [20.0] * 4
    until(run, lambda: not active(run), 5)


def test_a_charger_that_is_slow_to_stop_latches_nothing():
    run = pack(sim__temperature_c=-5, sim__current_ma=5000)
    inject(run, "stuck_switch", 7, signal="charge_enable")
    run.advance(30)
    assert active(run) == {"charge_cold"} and run.rows[-1].discharge_enable


def test_a_levelled_pack_is_not_left_dark_by_an_old_trip():
    keys = {"sim__initial_mv": [3400, 3660, 3400, 3400], "sim__current_ma": [[0, 2000], [200, 200]]}
    run = pack(contactors__full_scale_mv=18_000, sim__enables_wired=False, **keys, **SLOW)
    run.advance(60)
    cells = run.plant.cells
    cells.soc[:] = [cells.curve.soc(3.45)] * 4
    run.advance(300)
    assert "cell_high" in active(run) and run.plant.pack_a == 0.2


def test_an_unplugged_lead_does_not_latch_the_multi_transformers_own_fault():
    run = loop("multi-transformer", balance__policy="published")
    inject(run, "unplugged_harness", 5)
    run.advance(15)
    assert raised(run) == ["open_wire"] and not active(run)


@pytest.mark.parametrize("turn_s", range(3, 17, 2))
def test_ripple_after_a_load_turns_into_a_charge_is_no_reversed_shunt(turn_s):
    # The turn meets each phase of the ripple, which beats with the ticks once in 17 s.
    keys = {"sim__ripple_pct": 100, "sim__current_ma": [[0, -20_000], [turn_s, 50_000]]}
    run = pack(sim__initial_soc_pct=55, sim__resistance_mohm=0.5, sim__relaxation_pct=0, **keys)
    run.advance(turn_s + 15)
    assert not raised(run)


def test_ripple_does_not_hide_a_reversed_shunt():
    keys = {"sim__ripple_pct": 100, "sim__current_ma": [[0, 0], [5, 50_000]]}
    run = pack(sim__initial_soc_pct=55, sim__resistance_mohm=0.5, **keys)
    inject(run, "reversed_shunt")
    run.advance(15)
    assert latched(run) == [("current_reversed", 0)]


PULSES = [[2.5 * i, 2900 * (i % 2 == 0)] for i in range(60)]
NO_SHUNT = {"sensor__kind": "ltc6811", "sensor__temperature": "monitor"}


@pytest.mark.parametrize(
    ("start_mv", "keys"),
    [
        (3600, {"sim__current_ma": PULSES}),
        (3640, {"sim__current_ma": 45, **SLOW}),
        (3600, {"sim__current_ma": 1450, **NO_SHUNT}),
        (2600, {"sim__current_ma": -500, **NO_SHUNT}),
        (
            3600,
            {
                "sim__current_ma": 1450,
                "current_limits__enabled": True,
                "can__enabled": True,
                "limits__switch_check": True,
            },
        ),
    ],
)
def test_swapped_enables_are_caught_whatever_the_current_and_its_sensor(start_mv, keys):
    faults = [SWAPPED | {"at_s": 0}]
    run = pack(4, "lfp", 2900, sim__initial_mv=start_mv, sim__faults=faults, **keys)
    until(run, lambda: ("switch_failed", 0) in latched(run), 1500, 5)
    assert 2.35 < run.plant.cells.ocv_v[0] < 3.71


@pytest.mark.parametrize("keys", [{"sim__current_ma": -6}, {"sim__board_ma": 30}])
def test_a_standby_load_is_not_blamed_on_the_equalizer(keys):
    run = loop("bleed", 4, "nmc", sim__initial_mv=[3013, 3700, 3700, 3700], **keys, **SLOW)
    until(run, lambda: active(run), 2500, 10)
    run.advance(400)
    assert raised(run) == ["cell_low"]


def test_a_reversed_shunt_is_found_under_short_pulses():
    steps = [[i / 2, 5000 * (i % 2)] for i in range(40)]
    run = pack(4, "nmc", 2900, sim__current_ma=steps)
    inject(run, "reversed_shunt")
    run.advance(20)
    assert latched(run) == [("current_reversed", 0)]


def test_one_false_reading_as_a_load_starts_latches_no_reversed_shunt():
    run = pack(1, "nmc", 2900, sim__current_ma=[[0, 0], [5, -500]])
    run.advance(5)
    inject(run, "offset_sensor", 0.6, cell=1, size=60)
    run.advance(20)
    assert not active(run)


def test_charging_and_balancing_do_not_wait_for_each_other_at_the_top():
    keys = {
        "sim__initial_soc_pct": [98, 99.9, 97, 97],
        "sim__current_ma": 1400,
        "sim__charger_mv": 14_080,
    }
    for part in ({}, {"charging__enabled": True}):
        run = loop("layered-inductor", 4, "lfp", 1500, **keys, **part, **SLOW)
        until(run, lambda run=run: min(run.plant.cells.soc) > 0.99, 3000, 10)


def test_resistance_learned_in_a_frost_is_not_kept_once_the_cells_are_warm():
    keys = {"sim__temperature_c": [[0, -15], [20, 25]], "sim__cooling_s": 10}
    run = pack(sim__current_ma=[[0, 0], [5, -50_000]], **keys)
    run.advance(15)
    learned = run.controller.gauge.resistance
    assert learned.mean_uohm > 3 * 235  # the preset's, for 100 Ah
    run.advance(60)
    assert learned.mean_uohm == 235
