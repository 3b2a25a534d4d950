"""Work out a wave-trap equalizer's frequencies and safe duties from its nominal parts."""

from math import pi, sin, sqrt

from .check import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config

    Traps = list[tuple[float, float]]

_DUTIES = (0.5, 0.65, 0.75, 0.85)
_KNEE_V = 0.66
_DROP_V = 0.95  # the knee, and the pulse's drop in the diode and the winding
_MIN_MA = 20
_MIN_SPACING = 1.05
_MIN_SERIES = 3.5  # series inductance over the first trap's
_CLEARANCE = 1.15  # between a second harmonic and the highest series resonance


def _traps(config: "Config") -> "Traps":
    """Henries and farads of each trap of a full module."""
    count = min(4, config["pack.cells"])
    for key in ("equalizer.trap_uh", "equalizer.trap_uf"):
        if not isinstance(config[key], list) or not count <= len(config[key]) <= 4:
            raise SettingError(
                "%s: give a list with a value for each of the %d traps" % (key, count)
            )
    parts = zip(config["equalizer.trap_uh"], config["equalizer.trap_uf"])
    traps = [(uh * 1e-6, uf * 1e-6) for uh, uf in parts][:count]
    for i in range(1, count):
        if _resonance_hz(traps[i]) < _MIN_SPACING * _resonance_hz(traps[i - 1]):
            raise SettingError(
                "equalizer.trap_uh: trap %d must resonate at least 5 %% above trap %d; "
                "lower its L or C" % (i + 1, i)
            )
    return traps


def _resonance_hz(trap: "tuple[float, float]") -> float:
    return 1 / (2 * pi * sqrt(trap[0] * trap[1]))


def _impedances(config: "Config", traps: "Traps", hz: float) -> "tuple[list[complex], complex]":
    """Of each trap, and of the whole loop."""
    s = 2j * pi * hz
    each = [
        1 / (s * farads + 1 / (s * henries + sqrt(henries / farads) / config["equalizer.q"]))
        for henries, farads in traps
    ]
    series = s * config["equalizer.series_uh"] * 1e-6 + 1e6 / (s * config["equalizer.block_uf"])
    return each, series + config["equalizer.bridge_mohm"] / 1000 + sum(each)


def _clamp_v(config: "Config") -> float:
    """A trap's amplitude when its diode begins to conduct."""
    secondary_v = config["equalizer.trap_cell_mv"] / 1000 + _KNEE_V
    leakage = 1 + config["equalizer.leakage_pct"] / 100
    return leakage * secondary_v / config["equalizer.turns_ratio"]


def _current_ma(config: "Config", traps: "Traps", trap: int, hz: float, duty: float) -> float:
    """The first harmonic alone, with the diode taken as a clamp on the trap's amplitude."""
    cell_v = config["equalizer.trap_cell_mv"] / 1000
    each, loop = _impedances(config, traps, hz)
    supply_v = min(4, config["pack.cells"]) * cell_v
    open_v = 2 / pi * supply_v * sin(pi * duty) * abs(each[trap] / loop)
    source = each[trap] * (1 - each[trap] / loop)
    clamp_v = _clamp_v(config)
    if open_v <= clamp_v:
        return 0
    along = clamp_v * source.real / abs(source)
    peak_a = (sqrt(along**2 + open_v**2 - clamp_v**2) - along) / abs(source)
    return 500 * peak_a * clamp_v / (cell_v + _KNEE_V)


def _top_resonance_hz(config: "Config", traps: "Traps") -> float:
    """Above the last trap the string is a capacitor, which resonates with the series inductor."""
    hz = _resonance_hz(traps[-1]) * 1.02
    while _impedances(config, traps, hz)[1].imag < 0:
        hz *= 1.005
    return hz


def _duty_curve(config: "Config", traps: "Traps", trap: int, hz: int) -> "list[int]":
    curve = [max(_MIN_MA, round(_current_ma(config, traps, trap, hz, 0.5)))]
    # A duty other than 50 % has a second harmonic, which can feed the last cell.
    safe = 2 * hz > _top_resonance_hz(config, traps) * _CLEARANCE
    for duty in _DUTIES[1:]:
        if duty > 0.8:
            # With so short a low phase, the current keeps the bridge high during the dead time.
            duty += hz * config["equalizer.dead_ns"] * 1e-9
        ma = round(_current_ma(config, traps, trap, hz, min(1, duty))) if safe else 0
        curve.append(ma if ma >= _MIN_MA else 0)
    return curve


def derive(config: "Config") -> None:
    cells, traps = config["pack.cells"], _traps(config)
    config.setdefault("equalizer.turns_ratio", 2.2 / len(traps))
    config.setdefault("equalizer.trap_cell_mv", config["pack.full_mv"] * 11 // 12)
    above = 1 + config["equalizer.above_pct"] / 100
    nominal_hz = [round(_resonance_hz(traps[i % 4]) * above) for i in range(cells)]
    trap_hz = config.setdefault("equalizer.trap_hz", nominal_hz)
    if not isinstance(trap_hz, list) or len(trap_hz) != cells:
        raise SettingError("equalizer.trap_hz: give a list of %d values, one a cell" % cells)
    if max(trap_hz) > 250_000:
        raise SettingError("equalizer.trap_uh: a trap lies above 250 kHz; raise its L or C")
    if min(trap_hz) < 4000:
        raise SettingError("equalizer.trap_uh: a trap lies below 4 kHz; lower its L or C")
    min_uh = _MIN_SERIES * traps[0][0] * 1e6
    if config["equalizer.series_uh"] < min_uh and "equalizer.trap_ma" not in config:
        raise SettingError(
            "equalizer.series_uh: under %d uH a frequency feeds more than one cell; raise it, "
            "or give measured currents in equalizer.trap_ma" % (min_uh + 1)
        )
    ringing_w = _clamp_v(config) ** 2 / (
        2 * config["equalizer.q"] * sqrt(traps[0][0] / traps[0][1])
    )
    fed_v = config["equalizer.trap_cell_mv"] / 1000 + _DROP_V
    config["equalizer.ringing_ma"] = round(1000 * ringing_w / fed_v)
    trap_ma = []
    for i, hz in enumerate(trap_hz):
        # The last module has only the traps that its cells need.
        trap_ma += _duty_curve(config, traps[: cells - i // 4 * 4], i % 4, hz)
    given = config.setdefault("equalizer.trap_ma", trap_ma)
    if not isinstance(given, list) or len(given) != len(trap_ma) or not all(given[::4]):
        raise SettingError(
            "equalizer.trap_ma: give a list of %d values, four a cell, the first of each above 0"
            % len(trap_ma)
        )
