"""A capacitor that is switched between two sources, in its periodic steady state."""

from math import expm1

from ...wires import Drive


def flying_siemens(
    drive: Drive, farads: float, first_ohm: float, second_ohm: float
) -> tuple[float, float]:
    """The mean current and the peak current, per volt of difference between the sources."""
    dead_s = drive.dead_ns * 1e-9
    first_s = drive.duty / drive.hz - (0 if drive.push_pull else dead_s)
    second_s = first_s if drive.push_pull else (1 - drive.duty) / drive.hz - dead_s
    if min(first_s, second_s) <= 0:
        return 0.0, 0.0
    # How far the capacitor settles towards each source in its phase, from 0 to 1.
    first = -expm1(-first_s / (first_ohm * farads))
    second = -expm1(-second_s / (second_ohm * farads))
    both = first + second - first * second
    peak = max(second / first_ohm, first / second_ohm) / both
    return drive.hz * farads * first * second / both, peak
