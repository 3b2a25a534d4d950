"""The plant against closed forms, with the test playing the controller."""

from math import exp, log, tanh

import pytest
from pytest import approx

from support.circuits import close
from support.runs import bare_plant

TEST_PACK_MV = [4010, 4100, 4080, 4060]
STRAIGHT = {"pack__curve_pct": [0, 100], "pack__curve_mv": [3000, 4200]}


def test_a_capacitor_bleeds_exponentially():
    plant, hal = bare_plant("bleed", equalizer__resistor_ohm=1, sim__initial_mv=TEST_PACK_MV)
    close(hal, "bleed2")
    plant.advance_to(800 * log(4100 / 4010))
    assert plant.cells.ocv_v == approx([4.01, 4.01, 4.08, 4.06], abs=1e-4)
    assert plant.totals.energy_lost_j == approx(400 * (4.1**2 - 4.01**2), rel=1e-3)
    assert plant.totals.moved_c == approx(800 * 0.09, rel=1e-3)


def test_a_current_step_gives_the_series_drop_and_two_relaxations():
    model = {"pack__fast_mohm": 10, "pack__fast_s": 10, "pack__slow_mohm": 20, "pack__slow_s": 200}
    plant, hal = bare_plant(
        "bleed", 1, "nmc", 2000, sim__resistance_mohm=30, sim__current_ma=-2000,
        sim__initial_soc_pct=50, sim__heat_j_per_k=1e6, **STRAIGHT, **model,
    )  # fmt: skip
    close(hal, "discharge_enable")
    plant.advance_to(36)
    plant.solve()
    drop_v = 2 * (0.03 + 0.01 * (1 - exp(-3.6)) + 0.02 * (1 - exp(-0.18)))
    assert plant.cells.soc == approx([0.49])
    assert plant.terminal_v == approx([3.0 + 1.2 * 0.49 - drop_v], abs=1e-6)


def test_heat_settles_where_loss_equals_cooling():
    keys = {"sim__resistance_mohm": 100, "sim__heat_j_per_k": 50, "sim__cooling_s": 20}
    plant, hal = bare_plant("bleed", sim__current_ma=-2000, **keys)
    close(hal, "discharge_enable")
    plant.advance_to(200)
    assert plant.cells.temp_c[0] == approx(25 + 2**2 * 0.1 * 20 / 50, abs=1e-3)


def test_a_leak_drains_only_its_cell():
    plant, _ = bare_plant("bleed", 2, "nca", sim__leak_ma=[29, 0])
    plant.advance_to(3600)
    assert plant.cells.soc == approx([0.69, 0.70])


@pytest.mark.parametrize(("ma", "enable"), [(1000, "charge_enable"), (-1000, "discharge_enable")])
def test_a_demand_flows_only_through_its_own_enable(ma, enable):
    plant, hal = bare_plant("bleed", sim__current_ma=ma)
    close(hal, *{"charge_enable", "discharge_enable"} - {enable})
    plant.advance_to(10)
    assert plant.cells.soc[0] == approx(0.7)
    close(hal, enable)
    plant.advance_to(20)
    assert plant.cells.ocv_v[0] == approx(0.7 * 4.2 + ma / 1000 * 10 / 800)


def test_the_charger_holds_its_voltage_while_the_current_decays():
    keys = {"sim__resistance_mohm": 100, "sim__initial_mv": 4000, "sim__charger_mv": 4200}
    plant, hal = bare_plant("bleed", 1, sim__current_ma=1000, **keys)
    close(hal, "charge_enable")
    # 1 A lifts 800 F by the 0.1 V to the knee in 80 s, and RC is 80 s as well.
    plant.advance_to(79)
    assert plant.pack_a == approx(1, abs=0.02)
    plant.advance_to(160)
    assert plant.pack_a == approx(exp(-1), rel=0.03)
    assert plant.terminal_v[0] == approx(4.2, abs=1e-3)


def test_a_recorded_load_is_followed_and_then_ends(tmp_path):
    path = tmp_path / "load.csv"
    path.write_text("time_s,current_a\n0,-1\n10,-3\n20,0\n")
    plant, hal = bare_plant("bleed", sim__load_csv=str(path), sim__load_scale=2)
    close(hal, "discharge_enable")
    plant.advance_to(100)
    assert plant.totals.delivered_c == approx(2 * (10 + 30))


def test_tap_wires_drop_a_bleeding_cell_and_lift_its_neighbours():
    keys = {"equalizer__resistor_ohm": 3.8, "sim__lead_mohm": 100, "sim__initial_mv": 4000}
    plant, hal = bare_plant("bleed", **keys)
    close(hal, "bleed2")
    assert plant.probes.cell_volts() == approx([4.1, 3.8, 4.1, 4.0])


def test_the_meter_has_its_step_offset_and_noise():
    keys = {"sim__offset_mv": [0, 13], "sim__noise_mv": [20, 0], "sim__resolution_mv": 5}
    _, hal = bare_plant("bleed", 2, sim__initial_mv=4000, **keys)
    meter, cell_mv, errors = hal.meter(), [0, 0], []
    for _ in range(2000):
        meter.read(cell_mv, [])
        errors.append(cell_mv[0] - 4000)
        assert cell_mv[1] == 4015
    assert (sum(e * e for e in errors) / 2000) ** 0.5 == approx(20, rel=0.06)


def test_a_ladder_link_follows_the_tanh_law():
    plant, hal = bare_plant(
        "sb-capacitor", 2, sim__initial_mv=[4100, 4000], sim__resistance_mohm=50
    )
    close(hal, "sb1")
    plant.advance_to(0.1)
    hal.gates(20).complementary(9500, 500)
    plant.solve()
    f_c = 9500 * 47e-6
    link_a = f_c * tanh(1 / (4 * f_c * 0.224)) * 0.1
    assert plant.balance_a == approx([-link_a, link_a], rel=1e-3)


@pytest.mark.parametrize("kind", ["sb-capacitor", "multi-transformer"])
def test_levelling_capacitors_keeps_charge_and_loses_the_known_energy(kind):
    plant, hal = bare_plant(kind, sim__initial_mv=TEST_PACK_MV)
    close(hal, "sb1", "sb2", "sb3")
    plant.advance_to(0.1)
    hal.gates(100).complementary(9500, 500)
    plant.advance_to(20_000)
    assert plant.cells.ocv_v == approx([4.0625] * 4, abs=2e-4)
    assert sum(plant.cells.ocv_v) == approx(16.25, abs=1e-9)
    assert plant.totals.energy_lost_j == approx(1.79, abs=0.005)  # C/2 * sum((V - mean)^2)


def test_a_transformer_gives_the_sources_current_for_each_volt():
    plant, hal = bare_plant("multi-transformer", 2, sim__initial_mv=[4200, 3000])
    hal.gates(100, True).complementary(20_000, 500)
    plant.solve()
    assert plant.balance_a == approx([-0.23 * 0.6, 0.23 * 0.6], rel=0.01)


@pytest.mark.parametrize(
    ("permille", "synchronous", "share"),
    [(1000, False, 0.47), (278, False, 0.72), (1000, True, 0.53), (278, True, 0.83)],
)
def test_the_inductor_delivers_the_recomputed_share(permille, synchronous, share):
    keys = {"sim__resistance_mohm": 50, "equalizer__synchronous": synchronous}
    plant, hal = bare_plant("relay-inductor", sim__initial_mv=4000, **keys)
    close(hal, "relay1", "relay3", "relay6")
    plant.advance_to(0.1)
    hal.pwm("reference").set(20_000, permille)
    close(hal, "direction", "enable")
    plant.solve()
    assert -plant.balance_a[1] / plant.balance_a[0] == approx(share, abs=0.015)
    assert plant.balance_a[2:] == [0, 0]


@pytest.mark.parametrize(
    ("relays", "signs"),
    [((1, 3, 6), [1, -1, 0, 0]), ((2, 5, 7), [0, 0, 1, -1]), ((1, 4, 7), [1, 1, -1, -1])],
)
def test_the_relay_map_is_the_sources(relays, signs):
    plant, hal = bare_plant("relay-inductor")
    close(hal, *(f"relay{n}" for n in relays))
    plant.advance_to(0.1)
    hal.pwm("reference").set(20_000, 1000)
    close(hal, "enable")
    plant.advance_to(5)
    assert [(a > 0) - (a < 0) for a in plant.balance_a] == signs
    stored_j = sum(400 * (v**2 - 2.94**2) for v in plant.cells.ocv_v)
    assert plant.totals.energy_lost_j == approx(-stored_j) and stored_j < 0
    assert plant.circuit.coil_j == approx(3 * 0.14 * 5)
