"""Shipped rigs, enlarged to the 16 cells of a house battery."""

import tomllib

from host_sim.rig import load_rig, shipped_rigs


def sixteen_cells(name, **board):
    sections = tomllib.loads(shipped_rigs()[name].read_text())
    del sections["sim"]
    return load_rig(sections | {"board": board}, {"pack.cells": 16, "balance.policy": "planned"})
