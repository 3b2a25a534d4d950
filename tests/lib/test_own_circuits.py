"""Each way of moving charge that a user's own circuit may have, written from docs/library.md."""

import numpy as np
import pytest

from host_sim import Simulation

CELLS, AMPS, EFFICIENCY = 4, 0.5, 0.85
START_MV = [3700, 3780, 3720, 3660]


class Driver:
    """A relay for each level and sign, and one reference for the size of the current."""

    def __init__(self, hal, count):
        self.reference = hal.pwm("reference")
        names = [f"{sign}{i}" for i in range(count) for sign in ("plus", "minus")]
        self.relays = [hal.output(name, selector=True).set for name in names]
        self.count = count

    def route(self, levels, closed):
        assert len(levels) == self.count
        for i, level in enumerate(levels):
            if level:
                closed[2 * i + (level < 0)] = 1

    def start(self, levels):
        self.reference.set(1000, max(map(abs, levels)))

    def stop(self):
        self.reference.set(1000, 0)


def resistors(signs, volts):
    assert signs.max() <= 0
    return AMPS * signs


def cell_and_pack(signs, volts):
    watts = AMPS * signs * volts
    pack_watts = np.where(signs > 0, watts / EFFICIENCY, watts * EFFICIENCY).sum()
    return AMPS * signs - pack_watts / volts.sum()


def cell_to_pack(signs, volts):
    assert signs.max() <= 0
    return cell_and_pack(signs, volts)


def pack_to_cell(signs, volts):
    assert signs.min() >= 0
    return cell_and_pack(signs, volts)


def between(giver, taker, volts):
    amps = np.zeros(CELLS)
    amps[giver], amps[taker] = -AMPS, AMPS * EFFICIENCY * volts[giver] / volts[taker]
    return amps


def neighbours(signs, volts):
    pairs = [(i, i + 1) if signs[i] > 0 else (i + 1, i) for i in np.flatnonzero(signs)]
    return sum(between(*pair, volts) for pair in pairs)


def any_two(signs, volts):
    assert sorted(signs) == [-1, 0, 0, 1]
    return between(signs.argmin(), signs.argmax(), volts)


def automatic(signs, volts):
    assert signs.tolist() == [1]
    return np.clip(10 * (volts.mean() - volts), -AMPS, AMPS)


# Each circuit's physics, and how many levels it takes.
CIRCUITS = {
    "resistors": (resistors, CELLS),
    "cell-to-pack": (cell_to_pack, CELLS),
    "pack-to-cell": (pack_to_cell, CELLS),
    "cell-and-pack": (cell_and_pack, CELLS),
    "neighbours": (neighbours, CELLS - 1),
    "any-two": (any_two, CELLS),
    "automatic": (automatic, 1),
}


def simulation_of(transfers, overrides=(), driver=Driver):
    physics, count = CIRCUITS[transfers]
    last = {"signs": np.zeros(count), "share": 0}

    def model(signals, cell_v, violation):
        signs = np.array([signals[f"plus{i}"] - signals[f"minus{i}"] for i in range(count)])
        share = signals["reference"]
        if (share or last["share"]) and (signs != last["signs"]).any():
            violation("relay_under_current")
        last.update(signs=signs, share=share)
        return share * physics(signs, np.array(cell_v)) if share else [0] * CELLS

    rig = {
        "pack": {"cells": CELLS, "chemistry": "capacitor", "farads": 100, "rated_mv": 4200},
        "equalizer": {"kind": "custom", "transfers": transfers, "current_ma": 1000 * AMPS},
        "sim": {"initial_mv": START_MV},
    }
    return Simulation(rig, overrides, circuit=lambda hal: driver(hal, count), circuit_model=model)


@pytest.mark.parametrize("policy", ["planned", "published"])
@pytest.mark.parametrize("transfers", CIRCUITS)
def test_it_levels_the_pack_and_its_relays_never_move_under_current(transfers, policy):
    simulation = simulation_of(transfers, {"balance.policy": policy})
    simulation.advance(90)
    result = simulation.result()
    assert result.final_spread_mv <= 11 and not result.events and not result.violations
    assert not simulation.series().balance_a[-1].any()


def test_only_as_many_cells_as_it_has_channels_are_served():
    simulation = simulation_of("resistors", {"equalizer.channels": 2})
    simulation.advance(20)
    assert simulation.series().balance_a.sum(axis=1).min() == pytest.approx(-2 * AMPS)


def test_an_adjustable_circuit_is_turned_down_to_the_cells_rating():
    keys = {"equalizer.adjustable": True, "limits.charge_ma": 1000, "limits.discharge_ma": 200}
    simulation = simulation_of("resistors", keys)
    simulation.advance(10)
    assert simulation.series().balance_a.min() == pytest.approx(-0.2)


@pytest.mark.parametrize("method", ["start", "route"])
def test_an_error_in_the_driver_stops_the_current_and_is_reported(method):
    broken = []

    class Failing(Driver):
        def __getattribute__(self, name):
            if name == method and broken:
                raise RuntimeError("loose wire")
            return super().__getattribute__(name)

    simulation = simulation_of("any-two", driver=Failing)
    simulation.advance(3)
    assert simulation.series().balance_a[-1].any()
    broken.append(True)
    simulation.advance(30)
    series = simulation.series()
    assert "loose wire" in str(simulation.why()["charge"])
    assert not series.balance_a[-1].any() and not series.discharge_enable[-1]


def test_any_true_value_closes_a_relay():
    class Careless(Driver):
        def route(self, levels, closed):
            for i, level in enumerate(levels):
                closed[2 * i + 1] = level

    simulation = simulation_of("resistors", driver=Careless)
    simulation.advance(3)
    assert simulation.series().balance_a[-1].tolist() == pytest.approx([-AMPS] * 3 + [0])


def test_a_route_that_returns_its_relays_starts_no_current():
    class Returning(Driver):
        def route(self, levels, closed):
            return [1]

    simulation = simulation_of("resistors", driver=Returning)
    simulation.advance(3)
    assert "set closed[i] = 1" in str(simulation.why()["balance"])


def test_a_route_without_relays_is_refused():
    def misspelt(hal, count):
        driver = Driver(hal, count)
        driver.relay = vars(driver).pop("relays")
        return driver

    with pytest.raises(TypeError, match="no relays"):
        simulation_of("resistors", driver=misspelt)
