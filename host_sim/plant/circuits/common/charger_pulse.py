"""What one pulse of a generator drives through one capacitor-coupled charger.

Between pulses the generator's switches are all off, so its secondary is open until a current
forces their diodes on.
"""

from cmath import exp as complex_exp
from math import expm1, log1p, pi
from typing import Any, NamedTuple

from .series_rlc import poles

# How many rectifiers the current passes: during the pulse, and while it freewheels.
_RECTIFIERS = {
    "two-inductor": (1, 1),
    "series-diodes": (2, 2),
    "freewheel-diodes": (2, 1),
    "one-inductor": (2, 1),
}


class Pulse(NamedTuple):
    fed_c: float  # into the cell
    drawn_c: float  # through the generator's secondary
    peak_a: float
    lasts_s: float  # until the current has ended


def _run_down(amps: float, against_v: float, ohm: float, henries: float) -> tuple[float, float]:
    """The time until an inductor's current falls to zero, and the charge that it carries."""
    against_v = max(1e-6, against_v)
    seconds = henries / ohm * log1p(amps * ohm / against_v)
    return seconds, (henries * amps - against_v * seconds) / ohm


class Charger:
    def __init__(self, parts: dict[str, Any], cells: int = 1) -> None:
        """`parts` is the rig's [equalizer]. A charger across more cells has more impedance."""
        self._henries = parts["inductor_uh"] * 1e-6 * cells
        self._farads = parts["capacitor_uf"] * 1e-6 / cells / 2  # both, in series
        self._idle_conducts = parts["charger"] == "two-inductor"
        drop_v = 0.0 if parts["synchronous"] else parts["diode_mv"] / 1000
        ohm = parts["mosfet_mohm"] / 1000 if parts["synchronous"] else 0.0
        on, off = _RECTIFIERS[parts["charger"]]
        self._on_v, self._off_v = on * drop_v, off * drop_v
        self._on_ohm = parts["path_mohm"] / 1000 + on * ohm
        self._off_ohm = parts["path_mohm"] / 1000 + off * ohm

    def _rise(self, push_v: float, ohm: float, seconds: float) -> tuple[float, float]:
        """The current at the end of the pulse, and the charge carried during it."""
        fast, slow = poles(ohm, self._henries, self._farads)
        if slow.imag:
            seconds = min(seconds, pi / abs(slow.imag))  # a diode stops the current from reversing
        early, late = complex_exp(fast * seconds), complex_exp(slow * seconds)
        done = ((fast * (1 - late) - slow * (1 - early)) / (fast - slow)).real
        # The previous pulse had the opposite sign. Half of its charge is still on the capacitors,
        # and adds to the driving voltage.
        push_v /= max(0.25, 1 - done / 2)
        amps = push_v / self._henries * ((late - early) / (slow - fast)).real
        return max(0.0, amps), self._farads * push_v * done

    def pulse(
        self, pulse_v: float, source_ohm: float, cell_v: float, cell_ohm: float, seconds: float
    ) -> Pulse:
        push_v, against_v = pulse_v - cell_v - self._on_v, cell_v + self._off_v
        if push_v <= (max(0.0, against_v) if self._idle_conducts else 0.0):
            return Pulse(0.0, 0.0, 0.0, 0.0)
        on_ohm, off_ohm = self._on_ohm + cell_ohm + source_ohm, self._off_ohm + cell_ohm
        peak_a, drawn_c = self._rise(push_v, on_ohm, seconds)
        fall_s, fall_c = _run_down(peak_a, against_v, off_ohm, self._henries)
        fed_c = drawn_c + fall_c
        if self._idle_conducts and against_v > 0:
            # With no diode to stop it, the cell drives the idle inductor backwards during the
            # pulse. That current then returns to the supply through the generator's diodes.
            back_a = -against_v / off_ohm * expm1(-seconds * off_ohm / self._henries)
            back_c = (against_v * seconds - self._henries * back_a) / off_ohm
            reset_c = _run_down(back_a, push_v, on_ohm, self._henries)[1]
            fed_c, drawn_c = max(0.0, fed_c - back_c - reset_c), drawn_c - reset_c
        return Pulse(fed_c, drawn_c, peak_a, seconds + fall_s)
