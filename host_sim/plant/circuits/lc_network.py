"""The capacitor ladder with an inductor in each link, in its periodic steady state."""

from cmath import exp
from functools import lru_cache

from ..wires import Drive
from .common.series_rlc import poles
from .switched_capacitor import SwitchedCapacitor

_SAMPLES = 64  # points in each phase at which the peak current is looked for


@lru_cache(maxsize=1024)
def _siemens(
    hz: int, duty: float, ohm: float, henries: float, farads: float
) -> tuple[float, float]:
    fast, slow = poles(ohm, henries, farads)
    swing, peak = 0.0, 0.0
    for phase_s in duty / hz, (1 - duty) / hz:
        # The amplitude of each natural mode at the start of the phase, for a step of 1 V.
        left = [
            (
                pole,
                other
                / (other - pole)
                * (1 - exp(pole * (1 / hz - phase_s)))
                / (1 - exp(pole / hz)),
            )
            for pole, other in ((fast, slow), (slow, fast))
        ]
        swing = sum(size * (1 - exp(pole * phase_s)) for pole, size in left).real
        for step in range(_SAMPLES + 1):
            slope = sum(size * pole * exp(pole * phase_s * step / _SAMPLES) for pole, size in left)
            peak = max(peak, farads * abs(slope.real))
    return hz * farads * swing, peak


class LcNetwork(SwitchedCapacitor):
    def siemens(self, drive: Drive, first_ohm: float, second_ohm: float) -> tuple[float, float]:
        # Rounded to three digits, so that a cell that is warming up seldom misses the cache.
        ohm = float(f"{(first_ohm + second_ohm) / 2:.3g}")
        return _siemens(drive.hz, drive.duty, ohm, self.parts["inductor_uh"] * 1e-6, self.farads)
