"""Short ways to a closed loop, and to a plant with no controller."""

import tomllib

from host_sim.plant.plant import Plant
from host_sim.rig import load_rig, shipped_rigs
from host_sim.simulation.hal import SimHal
from host_sim.simulation.loop import ClosedLoop
from tests.fixtures.packs import quick_farads


def sections(kind, cells=4, chemistry="nca", capacity_mah=2900):
    """The least that a rig needs."""
    size = (
        {"farads": 800, "rated_mv": 4200}
        if chemistry == "capacitor"
        else {"capacity_mah": capacity_mah}
    )
    return {"pack": {"cells": cells, "chemistry": chemistry, **size}, "equalizer": {"kind": kind}}


def without_chips(name):
    """A shipped rig on the desktop's meter, which is quicker than emulated chips."""
    rig = tomllib.loads(shipped_rigs()[name].read_text())
    del rig["sensor"]
    return rig


def dotted(keys):
    """`sim__noise_mv=1` stands for `sim.noise_mv`."""
    return {key.replace("__", "."): value for key, value in keys.items()}


def loop(kind, cells=4, chemistry="nca", capacity_mah=2900, **keys):
    """A simulation at time zero, which keeps its rows in `rows`."""
    run = ClosedLoop(sections(kind, cells, chemistry, capacity_mah), dotted(keys))
    run.rows = []
    run.on_row.append(run.rows.append)
    return run


def bare_plant(kind, cells=4, chemistry="capacitor", capacity_mah=2900, **keys):
    """A plant and its HAL, for a test that plays the controller."""
    rig = load_rig(sections(kind, cells, chemistry, capacity_mah), dotted(keys))
    plant = Plant(rig.config, rig.sim)
    return plant, SimHal(plant)


def raised(run):
    """The names of the faults that began, in order."""
    return [event.name for event in run.events if event.active]


def violated(plant):
    return {violation.name for violation in plant.judge.violations}


def spread_mv(run):
    return 1000 * run.plant.totals.spread_v


def quick(kind, cells=4, start_mv=(3700, 3850, 3820, 3780), **keys):
    """Capacitors that this kind levels in about half a minute."""
    keys = {"pack__farads": quick_farads(kind), "sim__initial_mv": list(start_mv), **keys}
    return loop(kind, cells, "capacitor", **keys)


def episodes(run):
    flags = [0] + [row.balancing for row in run.rows]
    return sum(b > a for a, b in zip(flags, flags[1:], strict=False))
