"""The surveyed circuits in the plant: currents from first principles, and each wrong signal."""

from math import pi

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from host_sim.plant.faults import Fault
from support.circuits import amps, close, driven, lost_w
from support.runs import violated

RUNNING = {
    "rc-hybrid": ["sr1"],
    "coupled-charger": ["charger1", "charger3"],
    "shunt-mosfet": ["shunt2"],
    "switched-capacitor": [],
    "single-capacitor": ["give2", "take1"],
    "lc-network": [],
    "switched-inductor": ["down1", "up2"],
    "layered-inductor": ["down1", "up3"],
    "matrix-inductor": ["give2", "give3", "take1"],
    "cuk": ["down1", "up3"],
    "buck-boost": ["stage2", "stage4"],
    "flyback": ["feed1"],
    "external": [],
}
LOSSLESS = {
    "equalizer__inductor_mohm": 0,
    "equalizer__mosfet_mohm": 0,
    "equalizer__diode_mv": 0,
    "equalizer__edges_ns": 0,
}


@pytest.mark.parametrize("kind", RUNNING)
@pytest.mark.parametrize("start_mv", [[4010, 4100, 4080, 4060], [0, 300, 15, 150], [0, 0, 0, 0]])
@pytest.mark.parametrize("lead_mohm", [0, 200])
def test_no_circuit_makes_energy(kind, start_mv, lead_mohm):
    plant, _ = driven(kind, *RUNNING[kind], sim__initial_mv=start_mv, sim__lead_mohm=lead_mohm)
    assert lost_w(plant) > (0 if start_mv[0] else -1e-9)


@pytest.mark.parametrize("kind", RUNNING)
def test_the_right_signals_move_charge_with_no_violation_until_they_stop(kind):
    plant, hal = driven(kind, *RUNNING[kind])
    plant.advance_to(1)
    assert amps(plant).any()
    hal.off()
    plant.advance_to(2)
    assert not amps(plant).any() and not violated(plant)


@pytest.mark.parametrize("kind", RUNNING)
def test_an_open_tap_or_a_dead_equalizer_carries_nothing(kind):
    plant, _ = driven(kind, *RUNNING[kind])
    # A tap carries the difference between the cells on its two sides.
    assert abs(np.diff(amps(plant))[0]) > 1e-3
    plant.inject(Fault("open_wire", 0, cell=1))
    assert abs(np.diff(amps(plant))[0]) < 1e-4 and lost_w(plant) > -1e-9
    plant.inject(Fault("dead_equalizer", 0))
    assert not amps(plant).any()


@pytest.mark.parametrize("kind", [kind for kind in RUNNING if RUNNING[kind]])
def test_a_selector_that_fails_open_or_sticks_overrides_its_signal(kind):
    first, *others = RUNNING[kind]
    for fault, told, acts in ("open_relay", [first], []), ("stuck_switch", [], [first]):
        faults = [{"at_s": 0, "kind": fault, "signal": first}]
        faulty, _ = driven(kind, *told, *others, sim__faults=faults)
        assert amps(faulty) == approx(amps(driven(kind, *acts, *others)[0]))


@pytest.mark.parametrize(
    "kind", ["switched-inductor", "layered-inductor", "matrix-inductor", "cuk", "buck-boost"]
)
def test_converters_of_ideal_parts_lose_nothing(kind):
    plant, _ = driven(kind, *RUNNING[kind], **LOSSLESS)
    assert abs(amps(plant)).max() > 0.9 and lost_w(plant) == approx(0, abs=1e-6)


def test_a_stage_shares_its_current_by_the_voltages_on_its_two_sides():
    plant, _ = driven("buck-boost", "stage1", sim__initial_mv=4000, **LOSSLESS)
    assert amps(plant) == approx([-3, 1, 1, 1])
    plant, _ = driven("buck-boost", "stage4", sim__initial_mv=4000, **LOSSLESS)
    assert amps(plant) == approx([1, 1, 1, -3])
    plant, _ = driven("layered-inductor", "down3", sim__initial_mv=4000, **LOSSLESS)
    assert amps(plant) == approx([1.8, 1.8, -1.8, -1.8])


def test_a_cuk_converter_loses_what_its_parts_dissipate():
    plant, _ = driven("cuk", "down1", equalizer__edges_ns=0)
    taken_a, given_a = amps(plant)[0], -amps(plant)[1]
    windings_w = 0.075 * (given_a**2 + taken_a**2)
    duty = given_a / (given_a + taken_a)
    switch_w = 0.032 * (given_a + taken_a) ** 2 * duty
    assert given_a == approx(1) and lost_w(plant) == approx(windings_w + switch_w + 0.7 * taken_a)


def test_neither_inductor_of_a_cuk_converter_passes_the_reference():
    plant, _ = driven("cuk", "up1", sim__initial_mv=[4000, 500, 500, 500])
    assert amps(plant)[1] == approx(1) and -0.5 < amps(plant)[0] < 0


@pytest.mark.parametrize(("selector", "share"), [("drain2", 0.85), ("feed2", 1 / 0.85)])
def test_a_flyback_has_its_efficiency_either_way(selector, share):
    plant, _ = driven("flyback", selector, sim__initial_mv=4000)
    pack_a = amps(plant)[0]
    assert abs(amps(plant)[1] - pack_a) == approx(2) and 16 * abs(pack_a) == approx(8 * share)


def test_a_shunt_holds_its_current_until_it_is_fully_on():
    assert amps(driven("shunt-mosfet", "shunt2")[0]) == approx([0, -4, 0, 0])
    assert amps(driven("shunt-mosfet", "shunt2", sim__initial_mv=100)[0])[1] == approx(-2)


@pytest.mark.parametrize(("direction", "rises"), [("top", [0, 0, 1, 1]), ("bottom", [1, 1, 0, 0])])
def test_a_one_way_balancer_serves_only_the_cells_on_its_side(direction, rises):
    keys = {"sim__initial_mv": [3990, 3970, 4010, 4030], "equalizer__direction": direction}
    current = amps(driven("external", **keys)[0])
    unserved = current[[not served for served in rises]]
    assert unserved[0] == approx(unserved[1])
    assert abs(current[np.nonzero(rises)] - unserved[0]) == approx([0.1, 0.3])


@pytest.mark.parametrize("kind", ["switched-capacitor", "lc-network"])
def test_three_tiers_conserve_charge_and_join_the_ends_of_four_cells(kind):
    start_mv = [4100, 4000, 4000, 4000]
    current = amps(driven(kind, equalizer__tiers=3, sim__initial_mv=start_mv)[0])
    assert current[1:] == approx([-current[0] / 3] * 3) and current[0] < 0


@pytest.mark.parametrize("hz", [22472, 11236, 7491, 30000])
def test_an_lc_link_matches_its_differential_equation(hz):
    ohm, henries, farads, steps = 0.05, 5e-6, 10e-6, 100
    step = expm(np.array([[-ohm / henries, -1 / henries], [1 / farads, 0]]) / (2 * hz * steps))
    state, charged_v, peak_a = np.array([0.0, 4.0]), [], 0
    for half in range(160):
        rest = np.array([0, 4.1 if half % 2 else 4.0])
        trace = [state := rest + step @ (state - rest) for _ in range(steps)]
        charged_v.append(state[1])
        peak_a = max(abs(point[0]) for point in trace)
    keys = {"cells": 2, "sim__initial_mv": [4000, 4100], "equalizer__frequency_hz": hz}
    for margin, names in (1.02, set()), (0.98, {"peak_current"}):
        plant, _ = driven("lc-network", equalizer__peak_ma=round(1000 * peak_a * margin), **keys)
        assert amps(plant)[0] == approx(hz * farads * (charged_v[-1] - charged_v[-2]), rel=1e-3)
        assert violated(plant) == names
    if hz == 22472:
        assert amps(plant)[0] == approx(2 / pi**2 * 0.1 / ohm, rel=0.01)


@pytest.mark.parametrize(
    ("kind", "selectors", "keys", "name"),
    [
        ("switched-inductor", "up1 down1", {}, "both_gates_on"),
        ("layered-inductor", "up3 down3", {}, "both_gates_on"),
        ("cuk", "up2 down2", {}, "both_gates_on"),
        ("flyback", "drain1 feed1", {}, "both_gates_on"),
        ("flyback", "drain1 feed3", {}, "shorted_cell"),
        ("flyback", "drain1 feed2 feed3", {"channels": 2}, "overheated"),
        ("matrix-inductor", "give1 give3 take4", {}, "shorted_cell"),
        ("matrix-inductor", "give1", {}, "switch_voltage"),
        ("single-capacitor", "give1 give2 take4", {}, "shorted_cell"),
        ("single-capacitor", "give2 take1", {"peak_ma": 150}, "peak_current"),
        ("switched-capacitor", "", {"peak_ma": 150}, "peak_current"),
        ("shunt-mosfet", "shunt1 shunt2", {"heat_mw": 20000}, "overheated"),
        ("shunt-mosfet", "shunt1 shunt2", {"channels": 1}, "overheated"),
        ("buck-boost", "stage1", {"inductor_uh": 10, "saturation_ma": 4300}, "saturated_core"),
        ("cuk", "up1", {"inductor_uh": 10, "saturation_ma": 1300}, "saturated_core"),
    ],
)
def test_a_wrong_signal_is_a_violation(kind, selectors, keys, name):
    keys = {f"equalizer__{key}": value for key, value in keys.items()}
    plant, _ = driven(kind, *selectors.split(), **keys)
    plant.advance_to(0.1)
    assert violated(plant) == {name}


@pytest.mark.parametrize("kind", ["matrix-inductor", "single-capacitor", "flyback"])
def test_a_selector_that_carries_the_current_must_not_move(kind):
    plant, hal = driven(kind, *RUNNING[kind])
    close(hal, RUNNING[kind][0], level=0)
    plant.advance_to(0.1)
    assert "relay_under_current" in violated(plant)


def test_a_balancer_left_on_in_the_cold_is_a_violation():
    plant, _ = driven("external", sim__temperature_c=-50)
    plant.advance_to(10)
    assert violated(plant) == {"charged_cold"}
