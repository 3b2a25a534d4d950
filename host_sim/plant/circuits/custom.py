"""Holds the place of a user's own circuit, until `plant.custom.UserCircuit` is put there."""

from .base import Circuit


class Custom(Circuit):
    def currents(self, volts: list[float], ohms: list[float]) -> None:
        return None
