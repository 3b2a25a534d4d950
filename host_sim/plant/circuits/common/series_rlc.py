"""A resistor, an inductor and a capacitor in series."""

from cmath import sqrt


def poles(ohm: float, henries: float, farads: float) -> tuple[complex, complex]:
    """The two poles, the faster first. They always differ, so one can divide by the difference."""
    damping, square = ohm / (2 * henries), 1 / (henries * farads)
    fast = -damping - (sqrt(damping**2 - square) or 1e-6 * damping)
    return fast, square / fast
