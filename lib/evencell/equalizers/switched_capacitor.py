"""The classic capacitor ladder, in one to three tiers. Signals: `gate_high` and `gate_low`."""

from .families.flying_capacitors import Shuttle

Equalizer = Shuttle
