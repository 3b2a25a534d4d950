"""The coupled charger: the patent's rules, and its variants in closed loop."""

import pytest
from pytest import approx

from host_sim.errors import InputError
from host_sim.simulation.result import Result
from support.circuits import amps, close, driven, lost_w
from support.runs import loop, spread_mv, violated

KIND = "coupled-charger"
CHARGERS = ["two-inductor", "series-diodes", "freewheel-diodes", "one-inductor"]
# Pulses of 12 V and 1 us into a cell of 4 V, through 2 uH and next to no resistance.
IDEAL = {
    "sim__initial_mv": 4000,
    "equalizer__pulse_ns": 1000,
    "equalizer__inductor_uh": 2,
    "equalizer__capacitor_uf": 10000,
    "equalizer__path_mohm": 1,
    "equalizer__generator_mohm": 0,
}


def fed_a(plant):
    return amps(plant)[0] - amps(plant)[1]


@pytest.mark.parametrize(
    ("charger", "on_v", "off_v"),
    [("series-diodes", 1, 1), ("freewheel-diodes", 1, 0.5), ("one-inductor", 1, 0.5)],
)
def test_each_pulse_drives_a_triangle_of_current(charger, on_v, off_v):
    keys = {"equalizer__charger": charger, "equalizer__diode_mv": 500}
    plant, _ = driven(KIND, "charger1", **IDEAL, **keys)
    peak_a = (12 - 4 - on_v) * 1 / 2
    fall_us = peak_a * 2 / (4 + off_v)
    assert fed_a(plant) == approx(peak_a * (1 + fall_us) / 2 / 5, rel=0.002)
    assert -16 * amps(plant)[1] == approx(12 * peak_a / 2 / 5, rel=0.002)


@pytest.mark.parametrize("charger", CHARGERS)
@pytest.mark.parametrize("generator", ["full-bridge", "half-bridge", "push-pull"])
def test_ideal_parts_lose_nothing(charger, generator):
    keys = {"equalizer__charger": charger, "equalizer__generator": generator}
    plant, _ = driven(KIND, "charger1", **IDEAL, **keys, equalizer__diode_mv=0)
    assert fed_a(plant) > 0.8 and 0 < lost_w(plant) < 0.01


def test_each_refinement_of_the_charger_loses_less():
    def efficiency(**keys):
        plant, _ = driven(KIND, "charger1", **keys)
        return 1 / (1 + lost_w(plant) / fed_a(plant) / 4.01)

    series, freewheel = (efficiency(equalizer__charger=name) for name in CHARGERS[1:3])
    assert series < freewheel < efficiency(equalizer__synchronous=True) < 1


@pytest.mark.parametrize(
    ("start", "keys", "name"),
    [
        (lambda hal: hal.gates(100).push_pull(100_000, 2500), {}, "continuous_conduction"),
        (lambda hal: hal.gates(100).push_pull(100_000, 5000), {}, "both_gates_on"),
        (lambda hal: hal.gates(100).complementary(100_000, 100), {"generator": "push-pull"}, "saturated_core"),
        (None, {"saturation_ma": 2000}, "saturated_core"),
        (None, {"channels": 1}, "overheated"),
    ],
)  # fmt: skip
def test_wrong_signals_are_violations(start, keys, name):
    keys = {f"equalizer__{key}": value for key, value in keys.items()}
    plant, _ = driven(KIND, "charger1", "charger2", start=start, **keys)
    plant.advance_to(0.1)
    assert name in violated(plant)


def test_a_switch_closed_after_the_generator_has_started_is_a_violation():
    plant, hal = driven(KIND)
    close(hal, "charger1")
    plant.advance_to(0.1)
    assert violated(plant) == {"relay_under_current"}


@pytest.mark.parametrize("policy", ["planned", "published"])
@pytest.mark.parametrize(
    "keys",
    [
        {"charger": "two-inductor", "generator": "full-bridge", "generators": "cell"},
        {"charger": "series-diodes", "generator": "push-pull", "supply": "auxiliary"},
        {"charger": "freewheel-diodes", "synchronous": True, "module_cells": 2},
        {"channels": 2, "saturation_ma": 2000},
    ],
)
def test_each_variant_balances_several_cells_at_once(policy, keys):
    keys = {f"equalizer__{key}": value for key, value in keys.items()}
    start_mv = [4010, 4050, 4100, 4020, 4080]
    run = loop(
        KIND,
        5,
        "capacitor",
        pack__farads=200,
        sim__initial_mv=start_mv,
        balance__policy=policy,
        **keys,
    )
    run.advance(2)
    assert sum(run.plant.circuit.selectors.closed) > 1
    run.advance(150)
    assert spread_mv(run) < 10 and not violated(run.plant) and not run.events


def test_an_auxiliary_supply_takes_nothing_from_the_pack():
    keys = {"equalizer__supply": "auxiliary", "sim__initial_mv": [4010, 4100]}
    run = loop(KIND, 2, "capacitor", **keys)
    run.advance(120)
    result = Result(run)
    assert result.final_ocv_mv[1] == 4100 and 0 < -result.energy_lost_j < result.drive_energy_j


@pytest.mark.parametrize(
    "keys", [{}, {"equalizer__synchronous": True}, {"equalizer__pulse_ns": 4000}]
)
def test_conduction_stays_discontinuous_from_an_almost_empty_supercapacitor(keys):
    run = loop(
        KIND, 6, "capacitor", pack__farads=10, pack__rated_mv=2700, equalizer__saturation_ma=5000,
        sim__initial_mv=[1300, 250, 1400, 1350, 1200, 1450], **keys,
    )  # fmt: skip
    run.advance(150)
    assert spread_mv(run) < 10 and not violated(run.plant) and not run.events


def test_a_pack_too_empty_to_make_a_pulse_says_so():
    run = loop(KIND, 4, "capacitor", sim__initial_mv=[100, 200, 200, 200])
    run.advance(40)
    assert run.controller.why()["balance"].cause == "no_pulse" and not run.plant.wires.drive


def test_chargers_across_modules_level_96_cells():
    # Each module is even in itself but for one cell, and the modules differ.
    start_mv = [3900 + 10 * (i // 12) - 30 * (i % 12 == 5) for i in range(96)]
    run = loop(
        KIND, 96, "capacitor", pack__farads=300, sim__initial_mv=start_mv, estimator__enabled=False
    )
    run.advance(2)
    assert [run.plant.wires.levels.get(f"module{m}", 0) for m in (1, 7, 8)] == [1, 1, 0]
    run.advance(45)
    assert spread_mv(run) < 10 and not violated(run.plant) and not run.events


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"turns_ratio": 0.3}, "turns_ratio"),
        ({"turns_ratio": 0.9, "charger": "two-inductor"}, "turns_ratio"),
        ({"pulse_ns": 4950}, "pulse_ns"),
        ({"capacitor_uf": 0.5}, "capacitor_uf"),
        ({"generator": "push-pull", "switch_mv": 30000}, "switch_mv"),
        ({"module_cells": 2, "generators": "pack", "supply": "module"}, "generators"),
    ],
)
def test_a_circuit_that_cannot_work_is_refused(keys, named):
    with pytest.raises(InputError, match=f"equalizer.{named}:"):
        loop(KIND, **{f"equalizer__{key}": value for key, value in keys.items()})
