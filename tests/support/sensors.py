"""Rigs for each measuring chip, and ways to watch or break their buses."""

from evencell.loader import load
from evencell.sensors.readings import Readings
from host_sim.plant.plant import Plant
from host_sim.rig import load_rig
from host_sim.simulation.hal import SimHal
from host_sim.simulation.loop import ClosedLoop

MONITORS = ("ltc6811", "ltc6813", "ltc6802", "bq76pl536", "bq769x0")


def rig(sensor, cells=4, sim=None, **sections):
    """Bleeding NCA cells that start 13 mV apart each, in no order."""
    start = {"initial_mv": [3850 + 13 * (5 * i % 11) for i in range(cells)]}
    return {
        "pack": {"cells": cells, "chemistry": "nca", "capacity_mah": 2900},
        "equalizer": {"kind": "bleed"},
        "sensor": {"kind": sensor} if isinstance(sensor, str) else sensor,
        "sim": start | (sim or {}),
    } | sections


def run(*args, **keys):
    return ClosedLoop(rig(*args, **keys))


def idle(*args, **keys):
    return run(*args, balance={"policy": "off"}, **keys)


def bare(*args, **keys):
    loaded = load_rig(rig(*args, **keys))
    plant = Plant(loaded.config, loaded.sim)
    return plant, SimHal(plant)


def active(simulation):
    return {reason.cause: reason for reason in simulation.controller.faults()}


def enables(simulation):
    levels = simulation.plant.wires.levels
    return levels.get("charge_enable", 0), levels.get("discharge_enable", 0)


def bleeding(plant):
    """The cells whose switch is closed, from 1."""
    return [i + 1 for i in range(plant.cells.count) if plant.wires.levels.get(f"bleed{i + 1}")]


class Drivers:
    """A rig's drivers on a plant, with no controller."""

    def __init__(self, plant, hal):
        self.plant, self.readings = plant, Readings(plant.config)
        self.all = [
            load("sensors." + name)(hal, plant.config) for name in plant.config["sensor.drivers"]
        ]
        self.cells = next(driver for driver in self.all if driver.channel == 0)
        self.errors = []
        self._dt_ms = 0

    def advance(self, seconds):
        end_s = self.plant.time_s + seconds
        while self.plant.time_s < end_s:
            self.readings.age(self._dt_ms)
            wait_ms = 250
            for driver in self.all:
                try:
                    wait_ms = min(wait_ms, driver.poll(self.readings, self._dt_ms))
                except OSError as error:
                    self.errors.append(error.args[0])
            self._dt_ms = wait_ms
            self.plant.advance_to(self.plant.time_s + wait_ms / 1000)

    def close(self, *cells):
        for i in range(self.plant.cells.count):
            self.cells.bleed(i, i + 1 in cells)
        self.cells.flush()


class Tap:
    """Notes what passes on a bus. `change(sent, answer)` may replace an answer."""

    def __init__(self, bus, name, change=None):
        self._chip, bus[name] = bus[name], self
        self._change = change
        self.sent, self.answers = [], []

    def _note(self, data, answer):
        answer = self._change(data, answer) if self._change else answer
        self.sent.append(data.hex(" ").upper())
        self.answers.append(answer.hex(" ").upper())
        return answer

    def transfer(self, data, hz, mode):
        return self._note(data, self._chip.transfer(data, hz, mode))

    def exchange(self, data, count):
        return self._note(data, self._chip.exchange(data, count))


def tap_all(plant, change=None):
    buses = plant.wires.spi, plant.wires.i2c
    return [Tap(bus, name, change) for bus in buses for name in list(bus)]
