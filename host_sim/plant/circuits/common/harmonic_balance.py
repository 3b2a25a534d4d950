"""The steady state of a string of wave traps, by harmonic balance.

Only the diodes are not linear. The rest is reduced, one harmonic at a time, to the open-circuit
voltage and the impedance matrix that the diodes see, and the unknowns are the diode currents at
evenly spaced instants. A diode conducts at few of them, so each linear solve is small.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import pi, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

THERMAL_V = 0.025865  # kT/q at 27 C
_SAMPLES = 63  # odd, so that every harmonic has a phase
_HARMONICS = np.arange(1, _SAMPLES // 2 + 1)
_DEAD_SAMPLES = np.linspace(1, 15, 8) / 16
_KNEE_A = 0.01  # below this the diode's logarithm is rounded off
_SETTLED_A = 1e-5
_MOST_PIVOTS, _MOST_STEPS = 40, 500

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class TrapString:
    """The parts of one module."""

    trap_h: tuple[float, ...]
    trap_f: tuple[float, ...]
    series_h: float
    block_f: float
    bridge_ohm: float
    turns_ratio: float
    leakage: float  # as a share of the magnetizing inductance; all on the primary side
    q: float
    secondary_ohm: float = 0.02
    diode_saturation_a: float = 1e-9
    diode_emission: float = 1.25
    diode_ohm: float = 0.03

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "TrapString":
        count = min(4, config["pack.cells"])
        return cls(
            tuple(uh * 1e-6 for uh in config["equalizer.trap_uh"][:count]),
            tuple(uf * 1e-6 for uf in config["equalizer.trap_uf"][:count]),
            config["equalizer.series_uh"] * 1e-6,
            config["equalizer.block_uf"] * 1e-6,
            config["equalizer.bridge_mohm"] / 1000,
            config["equalizer.turns_ratio"],
            config["equalizer.leakage_pct"] / 100,
            config["equalizer.q"],
        )

    def first(self, traps: int) -> "TrapString":
        """A module with no more than this many traps."""
        return replace(self, trap_h=self.trap_h[:traps], trap_f=self.trap_f[:traps])

    def resonance_hz(self, trap: int) -> float:
        return 1 / (2 * pi * sqrt(self.trap_h[trap] * self.trap_f[trap]))


@dataclass(frozen=True)
class SteadyState:
    cell_a: tuple[float, ...]  # each rectifier's mean current
    supply_w: float
    string_rms_a: float
    diode_peak_a: float
    trap_peak_v: tuple[float, ...]  # of the first harmonic


class _Network:
    """The linear part at one frequency. Arrays run over harmonics, then traps."""

    def __init__(self, string: TrapString, hz: float) -> None:
        s = 2j * pi * hz * _HARMONICS[:, None]
        henries, farads = np.array(string.trap_h), np.array(string.trap_f)
        winding = np.sqrt(henries / farads) / string.q + s * henries
        magnetizing = s * henries / (1 + string.leakage)
        share = 1 / (1 + s * farads * winding)  # the winding's share of the string's current
        self.trap_ohm = share * winding
        self.transfer_ohm = string.turns_ratio * share * magnetizing
        series = string.bridge_ohm + s * string.series_h + 1 / (s * string.block_f)
        self.loop_ohm = series[:, 0] + self.trap_ohm.sum(axis=1)
        own = string.turns_ratio**2 * magnetizing * (1 - s * farads * share * magnetizing)
        # A secondary's current also changes the string's current, and so affects every other trap.
        matrix = -np.einsum("hi,hj,h->hij", self.transfer_ohm, self.transfer_ohm, 1 / self.loop_ohm)
        matrix += own[:, :, None] * np.eye(len(henries))
        # The response to one sample of current, for each delay.
        self.response_ohm = _waveform(matrix) / _SAMPLES

    def coupling_ohm(self, sources: NDArray[np.intp]) -> Floats:
        """The drop at every (instant, trap), for 1 A at each of `sources`."""
        instant, trap = np.divmod(sources, self.response_ohm.shape[1])
        delay = (np.arange(_SAMPLES)[:, None] - instant) % _SAMPLES
        return self.response_ohm[delay, :, trap].transpose(0, 2, 1).reshape(-1, len(sources))


_network = lru_cache(maxsize=32)(_Network)


def _waveform(phasors: NDArray[Any]) -> Floats:
    """One period of a signal without a mean, from its two-sided Fourier coefficients."""
    spectrum = np.zeros((len(phasors) + 1, *phasors.shape[1:]), complex)
    spectrum[1:] = phasors
    return np.fft.irfft(spectrum, _SAMPLES, axis=0, norm="forward")


def _by_pivoting(network: _Network, push_v: Floats, ohm: Floats, slope_v: float) -> Floats | None:
    """Guess where the diodes conduct, solve there, and correct the guess. None if it cycles."""
    amps, on = np.zeros(len(push_v)), np.zeros(len(push_v), bool)
    for _ in range(_MOST_PIVOTS):
        at = np.flatnonzero(on)
        left_v, moved_a = push_v, 0.0
        if len(at):
            coupling, before = network.coupling_ohm(at), amps[at]
            tangent_ohm = slope_v / (before + _KNEE_A)
            offset_v = slope_v * np.log1p(before / _KNEE_A) - tangent_ohm * before
            matrix = coupling[at] + np.diag(ohm[at] + tangent_ohm)
            amps[at] = np.linalg.solve(matrix, push_v[at] - offset_v)
            left_v = push_v - coupling @ amps[at]
            moved_a = abs(amps[at] - before).max()
        wrong = np.where(on, amps < 0, left_v > 1e-9)
        if moved_a < _SETTLED_A and not wrong.any():
            return amps
        on ^= wrong
        amps[wrong] = 0
    return None


def _by_descent(network: _Network, push_v: Floats, ohm: Floats, slope_v: float) -> Floats:
    """Damped Newton steps on the Fischer-Burmeister function.

    This is slow, but always converges for a passive network.
    """
    matrix = network.coupling_ohm(np.arange(len(push_v))) + np.diag(ohm)
    # Scale volts to amps, so that a diode's current and its reverse voltage have equal weight.
    siemens = 1 / (1 + ohm)

    def misfit(amps: Floats) -> tuple[Floats, Floats]:
        junction_v = slope_v * np.sign(amps) * np.log1p(abs(amps) / _KNEE_A)
        reverse = siemens * (matrix @ amps + junction_v - push_v)
        return np.hypot(amps, reverse) - amps - reverse, reverse

    amps = np.zeros(len(push_v))
    for _ in range(_MOST_STEPS):
        error, reverse = misfit(amps)
        if abs(error).max() < _SETTLED_A / 100:
            return np.where(amps > reverse, np.maximum(amps, 0), 0)
        length = np.hypot(amps, reverse) + 1e-12
        slopes = matrix + np.diag(slope_v / (abs(amps) + _KNEE_A))
        jacobian = np.diag(1 - amps / length) + ((1 - reverse / length) * siemens)[:, None] * slopes
        step = np.linalg.solve(jacobian, error)
        while np.linalg.norm(misfit(amps + step)[0]) > np.linalg.norm(error):
            step /= 2
        amps += step
    raise ArithmeticError("the wave trap's harmonic balance did not settle")


def _diode_currents(string: TrapString, network: _Network, push_v: Floats, ohm: Floats) -> Floats:
    """Currents that are zero where a diode blocks, and balance the voltages where it conducts."""
    slope_v = string.diode_emission * THERMAL_V
    push_v = push_v - slope_v * np.log(_KNEE_A / string.diode_saturation_a)
    amps = _by_pivoting(network, push_v, ohm, slope_v)
    return _by_descent(network, push_v, ohm, slope_v) if amps is None else amps


def _balance(
    string: TrapString,
    network: _Network,
    bridge_v: NDArray[Any],
    cell_v: tuple[float, ...],
    cell_ohm: tuple[float, ...],
) -> tuple[SteadyState, NDArray[Any]]:
    """The steady state, and the harmonics of the string's current."""
    open_v = _waveform(network.transfer_ohm * (bridge_v / network.loop_ohm)[:, None])
    ohm = np.tile(np.array(cell_ohm) + string.secondary_ohm + string.diode_ohm, _SAMPLES)
    amps = _diode_currents(string, network, (open_v - cell_v).ravel(), ohm).reshape(_SAMPLES, -1)
    reflected_v = network.transfer_ohm * np.fft.rfft(amps, axis=0, norm="forward")[1:]
    string_a = (bridge_v + reflected_v.sum(axis=1)) / network.loop_ohm
    state = SteadyState(
        tuple(amps.mean(axis=0).tolist()),
        float(2 * np.vdot(string_a, bridge_v).real),
        float(sqrt(2) * np.linalg.norm(string_a)),
        float(amps.max()),
        tuple((2 * abs(network.trap_ohm[0] * string_a[0] - reflected_v[0])).tolist()),
    )
    return state, string_a


def steady_state(
    string: TrapString,
    hz: float,
    duty: float,
    supply_v: float,
    cell_v: tuple[float, ...],
    cell_ohm: tuple[float, ...],
    dead_s: float = 0.0,
) -> SteadyState:
    """Each cell is `cell_v` behind `cell_ohm`. The bridge gives `supply_v` for the duty, else 0."""
    network, angle = _network(string, hz), 2j * pi * _HARMONICS

    def driven(high: float) -> tuple[SteadyState, NDArray[Any]]:
        bridge_v = supply_v * (1 - np.exp(-angle * high)) / angle
        return _balance(string, network, bridge_v, cell_v, cell_ohm)

    state, string_a = driven(duty)
    if not dead_s:
        return state
    # With both gates off, the bridge is high for as long as the current flows into it.
    after = dead_s * hz * _DEAD_SAMPLES
    edges_a = (np.exp(np.outer([*after, *(duty + after)], angle)) @ string_a).real
    shift = dead_s * hz * (2 * float(np.mean(edges_a < 0)) - 1)
    return driven(min(1.0, max(0.0, duty + shift)))[0] if shift else state
