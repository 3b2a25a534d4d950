"""Ripple, the board's own draw, and wires that are swapped, reversed or unplugged."""

from math import inf, pi, sin
from types import SimpleNamespace

import pytest
from pytest import approx

from host_sim import InputError, Simulation
from host_sim.plant.faults import Fault
from host_sim.plant.ripple import RIPPLE_HZ, Sampling, ripple
from support.circuits import close
from support.runs import bare_plant, loop, sections


def swap(plant, signal, other, until_s=1e9):
    plant.inject(Fault("swapped_signals", plant.time_s, until_s, signal=signal, other=other))


@pytest.mark.parametrize("sampling", [Sampling(0.0004), Sampling(0.00054, -0.02, 16, 0.00108)])
def test_a_converter_sees_the_mean_of_the_ripple_over_its_windows(sampling):
    window_s, start_s, count, every_s = sampling
    times_s = [
        7.3 + start_s + k * every_s + (j + 0.5) * window_s / 100
        for k in range(count)
        for j in range(100)
    ]
    mean = sum(sin(2 * pi * RIPPLE_HZ * time_s) for time_s in times_s) / len(times_s)
    assert ripple(7.3, sampling) == approx(mean, abs=1e-5)


def swings(**keys):
    """How far the readings of a cell and of the current swing, with 50 A of ripple in 1 mOhm."""
    keys |= {"sim__ripple_pct": 100, "sim__resistance_mohm": 1, "sim__relaxation_pct": 0}
    keys["control__tick_ms"] = 113  # which meets every phase of the ripple
    run = loop("bleed", 4, "lfp", 100_000, sim__initial_soc_pct=55, sim__current_ma=-50_000, **keys)
    run.advance(3)
    cell_mv, pack_ma = [], []
    for _ in range(100):
        run.advance(0.113)
        cell_mv.append(run.controller.readings.raw_mv[0])
        pack_ma.append(run.controller.readings.pack_ma)
    return (max(cell_mv) - min(cell_mv)) / 2, (max(pack_ma) - min(pack_ma)) / 2000


def test_the_meter_samples_the_ripple_in_the_cells_and_averages_the_current():
    assert swings() == (approx(50, abs=1), 0)


def test_an_ltc6811_is_too_quick_to_filter_ripple_and_an_ina228_leaves_a_seventh():
    # 16 samples 1.08 ms apart span 1.73 periods, which leaves sin(1.73 pi) / (1.73 pi).
    cell_mv, amps = swings(sensor__kind="ltc6811", sensor__current="ina228")
    assert cell_mv == approx(50, abs=3) and amps == approx(50 * 0.14, abs=0.7)


def test_a_bq769x0_converts_for_five_periods_and_sees_none():
    cell_mv, amps = swings(sensor__kind="bq769x0", sensor__current="bq769x0")
    assert cell_mv <= 1 and amps < 0.05


def test_a_bq769x0_whose_fets_are_not_fitted_does_not_cut_the_plants_steps_short():
    keys = {"sensor__kind": "bq769x0", "sensor__current": "bq769x0", "sim__current_ma": -50_000}
    run = loop("bleed", 4, "lfp", 100_000, **keys)  # over the trip that the chip starts with
    steps = []
    run.plant.pack.timed_parts.append(SimpleNamespace(next_s=inf, step=steps.append))
    run.advance(3)
    assert run.plant.pack_a == -50 and len(steps) < 200


def test_the_board_drains_every_cell_unseen_by_the_shunt():
    plant, _ = bare_plant("bleed", 3, "nmc", 1000, sim__board_ma=100)
    plant.advance_to(360)
    assert plant.cells.soc == approx([0.69] * 3) and plant.probes.pack_a() == 0


@pytest.mark.parametrize("current", [None, "ina226", "bq769x0"])
def test_a_reversed_shunt_turns_the_reading_and_not_the_current(current):
    chips = {"sensor__kind": "bq769x0", "sensor__current": current} if current else {}
    run = loop("bleed", sim__current_ma=1000, **chips)
    run.advance(3)
    run.plant.inject(Fault("reversed_shunt", 3))
    run.advance(0.6)
    assert run.plant.pack_a == 1 and run.controller.readings.pack_ma == approx(-1000, abs=10)


def test_an_unplugged_harness_reads_nothing_and_carries_nothing():
    plant, hal = bare_plant("bleed", 3, "nmc", sim__initial_mv=3900)
    close(hal, "bleed1")
    plant.inject(Fault("unplugged_harness", 0, 3))
    assert plant.probes.cell_volts() == [0, 0, 0] and not plant.equalizing
    assert plant.probes.pack_v() == approx(11.7)
    plant.advance_to(3)
    assert min(plant.probes.cell_volts()) > 3.8 and plant.balance_a[0] < -0.1


def test_swapped_feed_lines_feed_the_other_cell_until_they_are_put_right():
    plant, hal = bare_plant("flyback")
    hal.pwm("reference").set(20_000, 1000)
    swap(plant, "feed1", "feed3", 1)
    close(hal, "feed1", "enable")
    for time_s, fed in ((0.5, 2), (1.5, 0)):
        plant.advance_to(time_s)
        plant.solve()
        assert [i for i, amps in enumerate(plant.balance_a) if amps > 0] == [fed]


def test_swapped_enables_let_the_wrong_current_flow():
    plant, hal = bare_plant("bleed", sim__current_ma=1000)
    swap(plant, "charge_enable", "discharge_enable")
    close(hal, "charge_enable")
    assert plant.probes.pack_a() == 0
    close(hal, "discharge_enable")
    assert plant.probes.pack_a() == 1


def test_a_reference_on_the_enables_pin_is_at_full_scale():
    plant, hal = bare_plant("shunt-mosfet")
    swap(plant, "enable", "reference")
    hal.pwm("reference").set(20_000, 250)
    close(hal, "shunt1", "enable")
    plant.advance_to(0.1)
    assert plant.balance_a[0] == approx(-4)


def test_swapped_gates_exchange_their_duties_and_one_gate_alone_drives_nothing():
    plant, hal = bare_plant("wave-trap")
    hal.gates(100).complementary(120_000, 300)
    swap(plant, "gate_high", "gate_low", 1)
    assert plant.wires.drive.duty == approx(0.7)
    plant.advance_to(1)
    swap(plant, "gate_high", "charge_enable")
    assert not plant.wires.drive and plant.wires.conducts("charge_enable") == approx(0.3)


def test_a_swap_needs_two_signals_of_the_rig_only_when_it_is_injected():
    fault = {"kind": "swapped_signals", "signal": "bleed1", "other": "relay9"}
    simulation = Simulation(sections("bleed"), {"sim.faults": [fault | {"at_s": 0}]})
    simulation.advance(1)
    with pytest.raises(InputError, match="has no signal relay9"):
        simulation.inject(**fault)
    with pytest.raises(InputError, match="name a second one"):
        simulation.inject(**fault | {"other": "BLEED1"})
