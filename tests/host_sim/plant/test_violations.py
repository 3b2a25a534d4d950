"""Each wrong signal makes the plant report its violation, and the right one does not."""

import pytest

from support.circuits import close
from support.runs import bare_plant, violated


def running_inductor(**keys):
    plant, hal = bare_plant("relay-inductor", **keys)
    close(hal, "relay1", "relay3", "relay6")
    plant.advance_to(0.1)
    hal.pwm("reference").set(20_000, 1000)
    close(hal, "direction", "enable")
    plant.advance_to(0.2)
    return plant, hal


def after(plant, seconds=5):
    plant.advance_to(plant.time_s + seconds)
    return violated(plant)


def test_the_right_sequence_gives_none():
    plant, hal = running_inductor()
    close(hal, "enable", level=0)
    assert not after(plant, 0.005)
    close(hal, "relay3", "relay6", level=0)
    assert not after(plant, 0.02)
    close(hal, "relay4", "relay7")
    assert not after(plant, 0.02)
    close(hal, "enable")
    assert not after(plant) and plant.equalizing


def test_a_relay_opened_under_current():
    plant, hal = running_inductor()
    close(hal, "relay3", level=0)
    assert after(plant) == {"relay_under_current"}


def test_a_relay_opened_before_a_large_inductor_has_emptied():
    plant, hal = running_inductor(equalizer__inductor_uh=20_000)
    close(hal, "enable", "relay3", level=0)
    assert after(plant) == {"relay_under_current"}


def test_current_started_before_the_contacts_settle():
    plant, hal = bare_plant("relay-inductor")
    hal.pwm("reference").set(20_000, 1000)
    close(hal, "relay1", "relay3", "relay6", "enable")
    assert after(plant) == {"relay_under_current"}


def test_make_before_break_shorts_a_cell():
    plant, hal = bare_plant("relay-inductor")
    close(hal, "relay3")
    assert not after(plant)
    close(hal, "relay3", level=0)
    close(hal, "relay4")
    assert after(plant) == {"shorted_cell"}
    assert plant.judge.violations[0].cell == 2


def test_terminals_out_of_order_short_a_cell():
    plant, hal = bare_plant("relay-inductor")
    close(hal, "relay2", "relay3")
    assert after(plant) == {"shorted_cell"}


def test_an_sb_moved_while_the_ladder_switches():
    plant, hal = bare_plant("sb-capacitor")
    hal.gates(100).complementary(9500, 500)
    close(hal, "sb1")
    assert after(plant) == {"relay_under_current"}


@pytest.mark.parametrize(
    "wrong",
    [
        lambda hal: close(hal, "gate_high", "gate_low"),
        lambda hal: hal.gates(0).complementary(9500, 500),
        lambda hal: hal.gates(100).push_pull(10_000, 51_000),
        lambda hal: (hal.gates(100).complementary(9500, 500), close(hal, "gate_low")),
    ],
)
def test_both_gates_on(wrong):
    plant, hal = bare_plant("sb-capacitor")
    wrong(hal)
    assert after(plant) == {"both_gates_on"}


@pytest.mark.parametrize(("permille", "found"), [(500, set()), (510, {"saturated_core"})])
def test_a_transformer_above_half_duty_saturates(permille, found):
    plant, hal = bare_plant("multi-transformer")
    hal.gates(100, True).complementary(20_000, permille)
    assert after(plant) == found


def test_too_little_inductance_saturates_on_its_ripple():
    plant, _ = running_inductor(equalizer__inductor_uh=5, equalizer__saturation_ma=4000)
    assert after(plant) == {"saturated_core"}


def test_groups_beyond_the_switches_rating():
    plant, _ = running_inductor(equalizer__switch_mv=6000)
    assert after(plant) == {"switch_voltage"}


def test_a_link_closed_across_too_large_a_gap():
    plant, hal = bare_plant(
        "sb-capacitor", 2, sim__initial_mv=[4200, 2500], equalizer__peak_ma=4000
    )
    close(hal, "sb1")
    assert not after(plant)
    hal.gates(100).complementary(9500, 500)
    assert after(plant) == {"peak_current"}


def test_pack_and_equalizer_together_over_the_rating():
    plant, hal = running_inductor(limits__discharge_ma=3000, sim__current_ma=-2000)
    assert not after(plant)
    close(hal, "discharge_enable")
    assert after(plant) == {"over_current"}
    assert [violation.cell for violation in plant.judge.violations] == [1]


def test_an_overload_that_is_never_cut():
    plant, hal = bare_plant("bleed", limits__charge_ma=1000, sim__current_ma=1500)
    close(hal, "charge_enable")
    assert not after(plant, 1.5)
    assert after(plant) == {"over_current"}


def test_a_cell_fed_past_its_upper_limit():
    plant, _ = running_inductor(sim__initial_mv=4245)
    assert after(plant, 20) == {"over_voltage"}


def test_a_cell_drained_past_its_lower_limit():
    plant, hal = bare_plant("bleed", 2, "nca", sim__initial_mv=2900, limits__cell_low_mv=3000)
    close(hal, "bleed1")
    assert after(plant) == {"under_voltage"}


def test_a_cold_cell_fed():
    plant, _ = running_inductor(limits__charge_cold_c=0, sim__temperature_c=-10)
    assert after(plant, 10) == {"charged_cold"}


@pytest.mark.parametrize("limit", [{"equalizer__channels": 2}, {"equalizer__heat_mw": 600}])
def test_too_many_resistors_on(limit):
    plant, hal = bare_plant("bleed", **limit)
    close(hal, "bleed1", "bleed2")
    assert not after(plant)
    close(hal, "bleed3")
    assert after(plant) == {"overheated"}
