"""The capacitor ladder with an inductor in each link. Signals: `gate_high` and `gate_low`.

The settings calculate its frequency and link currents. It is controlled like the plain ladder.
"""

from .families.flying_capacitors import FlyingCapacitors


class LcNetwork(FlyingCapacitors):
    pass
