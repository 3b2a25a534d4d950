"""The equalizers as the plant has them: one module a kind, each with a class `Model`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..plant import Plant
    from .base import Circuit


def build_circuit(plant: "Plant") -> "Circuit":
    module = import_module("." + plant.config["equalizer.kind"].replace("-", "_"), __name__)
    circuit: Circuit = module.Model(plant)
    return circuit
