"""Ticks take time. A large pack's arithmetic gets its own, which must never hold protection up."""

import pytest

from evencell.controller import Controller
from host_sim.plant.plant import Plant
from host_sim.rig import load_rig
from host_sim.simulation.hal import SimHal
from host_sim.simulation.loop import ClosedLoop

TICK_MS = 250


def pack(cells):
    rig = load_rig(
        {
            "pack": {"cells": cells, "chemistry": "nca", "capacity_mah": 2900},
            "equalizer": {"kind": "bleed"},
            "sim": {"initial_mv": [3900 + 25 * (i % 3) for i in range(cells)]},
        }
    )
    plant = Plant(rig.config, rig.sim)
    return plant, Controller(SimHal(plant), rig.config)


def run(plant, controller, seconds, least_ms):
    """Each tick takes `least_ms`. Returns when each one that read began, and the others' count."""
    now_ms, read_at_ms, others = round(1000 * plant.time_s), [], 0
    end_ms = now_ms + 1000 * seconds
    while now_ms < end_ms:
        wait_ms = controller.tick()
        if controller.readings.fresh:
            read_at_ms.append(now_ms)
        else:
            others += 1
        now_ms += max(wait_ms, least_ms)
        plant.advance_to(now_ms / 1000)
    return read_at_ms, others


def test_the_cells_are_read_on_time_through_a_long_calculation():
    plant, controller = pack(96)
    read_at_ms, others = run(plant, controller, 12, least_ms=15)
    assert others > 30 and plant.totals.moved_c > 1
    assert max(b - a for a, b in zip(read_at_ms, read_at_ms[1:], strict=False)) <= TICK_MS


@pytest.mark.parametrize("period_ms", [100, TICK_MS])
def test_a_program_that_ticks_at_a_fixed_pace_balances_too(period_ms):
    plant, controller = pack(8)
    run(plant, controller, 20, least_ms=period_ms)
    assert plant.totals.moved_c > 1 and not controller.why()["balance"]


def test_an_overload_is_confirmed_before_any_calculation_goes_on():
    plant, controller = pack(96)
    while not controller.balancer.has_work():
        plant.advance_to(plant.time_s + controller.tick() / 1000)
    controller.protection.hurry = True  # as after the first reading over a rating
    controller.tick()
    assert controller.readings.fresh


def test_a_tick_that_only_calculates_switches_nothing_on():
    plant, controller = pack(16)
    while not controller.equalizer.flowing:
        before = dict(plant.wires.levels)
        wait_ms = controller.tick()
        assert controller.readings.fresh or plant.wires.levels == before
        plant.advance_to(plant.time_s + wait_ms / 1000)


def test_a_scan_from_just_before_the_equalizer_stopped_never_passes_as_unloaded():
    loop = ClosedLoop(
        {
            "pack": {"cells": 4, "chemistry": "nca", "capacity_mah": 2900},
            "equalizer": {"kind": "bleed", "switches": "pins", "resistor_ohm": 39},
            "sensor": {"kind": "ltc6811", "current": "ina226"},
            "balance": {"settle_ms": 1},
            # 100 mA through two leads of 0.25 Ohm makes the bleeding cell read 50 mV low.
            "sim": {"initial_mv": [3900, 3800, 3800, 3800], "lead_mohm": 250},
        }
    )
    readings, loaded_mv, unloaded_mv = loop.controller.readings, [], []
    while loop.time_s < 20:
        loop.advance(0.01)
        if readings.fresh:
            (unloaded_mv if readings.undisturbed else loaded_mv).append(readings.cell_mv[0])
    assert min(loaded_mv) < 3860 and min(unloaded_mv) > 3885
