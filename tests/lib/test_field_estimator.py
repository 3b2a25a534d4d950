"""Situations that have misled other controllers' state of charge."""

from itertools import pairwise

import pytest

from host_sim.plant.faults import Fault
from support.estimates import covered, pack
from support.runs import raised, spread_mv, violated
from tests.fixtures.estimator import drift


def test_a_difference_in_charge_is_found_in_the_right_unit_and_levelled():
    run, estimator = pack(
        "relay-inductor",
        2,
        "nmc",
        3500,
        pack__curve_pct=[-1, 0, 10, 50, 100, 110],
        pack__curve_mv=[1000, 3000, 3202, 3636, 4200, 4700],
        sim__initial_mv=[3202, 3636],
        balance__min_cell_mv=0,
    )
    run.advance(0)
    low_ppm, high_ppm = estimator.cell_ppm
    assert (high_ppm - low_ppm) * estimator.capacity_mah[0] / 1e6 == pytest.approx(1400, rel=0.02)
    run.run()
    assert spread_mv(run) <= 10 and not violated(run.plant)
    assert abs(estimator.cell_ppm[0] - estimator.cell_ppm[1]) < 30_000


def test_counting_stops_on_a_stale_current_and_the_doubt_grows():
    sensor = {"sensor__kind": "ltc6811", "sensor__current": "ina226", "control__tick_ms": 250}
    run, estimator = pack("bleed", 4, "nca", 20_000, sim__current_ma=20_000, **sensor)
    run.advance(30)
    run.plant.inject(Fault("dead_bus", run.time_s))
    run.advance(20)
    counted, doubt_ppm = list(estimator.cell_ppm), estimator.cell_error_ppm(0)
    run.advance(60)
    assert "sensor_stale" in raised(run) and run.controller.readings.pack_ma > 19_000
    assert estimator.cell_ppm == counted
    assert estimator.cell_error_ppm(0) > doubt_ppm + 16_000  # a minute at 1C
    assert covered(run)


def test_lfp_admits_its_drift_and_corrects_it_at_the_knee():
    found = drift("lfp", days=3, speed=20)
    assert found.worst_pct > 5 and found.covered_pct == 100 and found.stated_pct > 15
    assert found.knee_error_pct < 2 and found.knee_stated_pct < 5


def test_nmc_with_rests_does_not_drift():
    found = drift("nmc", days=2, speed=10)
    assert found.worst_pct < 5 and found.covered_pct == 100


def test_a_finished_charge_shows_exactly_full():
    run, estimator = pack(
        "bleed",
        16,
        "lfp",
        100_000,
        estimator__initial_soc_pct=90,
        sim__initial_soc_pct=97,
        sim__charge_efficiency_pct=99,
        sim__charger_mv=55_000,
        sim__current_ma=20_000,
    )
    shown = []
    run.on_row.append(lambda row: shown.append(row.soc_pct))
    run.advance(600)
    for amps in [-1, 2, 0.5, -0.5, 2, -1] * 5:
        run.plant.load.charger_v = 55 + amps / 40
        run.plant.demand(amps)
        run.advance(20)
    assert max(shown) == 100 and set(shown[-300:]) == {100}


@pytest.mark.parametrize("true_mah", [9000, 11_000])
def test_a_correction_after_a_rest_is_no_jump(true_mah):
    load = [[0, -10_000], [900, 0], [2400, 1000]]
    run, estimator = pack(
        "bleed", 1, "nca", 10_000, sim__capacity_mah=true_mah, sim__current_ma=load
    )
    run.advance(901)
    before_ppm, shown = estimator.soc_ppm, []
    run.on_row.append(lambda row: shown.append(row.soc_pct))
    run.advance(1490)
    assert abs(estimator.soc_ppm - before_ppm) > 3000
    run.advance(400)
    assert max(abs(b - a) for a, b in pairwise(shown)) <= 0.01
