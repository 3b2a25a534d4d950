"""The classic capacitor ladder, in one to three tiers. Signals: `gate_high` and `gate_low`."""

from .families.flying_capacitors import FlyingCapacitors


class SwitchedCapacitor(FlyingCapacitors):
    pass
