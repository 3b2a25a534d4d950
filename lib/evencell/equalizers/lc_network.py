"""The capacitor ladder with an inductor in each link. Signals: `gate_high` and `gate_low`.

The settings work out its frequency and its links' currents; the rest is the plain ladder's.
"""

from .families.flying_capacitors import FlyingCapacitors


class LcNetwork(FlyingCapacitors):
    pass
