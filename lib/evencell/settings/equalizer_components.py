"""Derive each equalizer's settings from its components, and reject those that cannot work."""

from math import cos, exp, pi, sin, sqrt

from . import traps
from .check import SettingError
from .core import require

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config

STAGES = "relay-inductor,switched-inductor,layered-inductor,matrix-inductor,cuk,buck-boost"
CUSTOM_TRANSFERS = (
    "resistors",
    "cell-to-pack",
    "pack-to-cell",
    "cell-and-pack",
    "neighbours",
    "any-two",
    "automatic",
)
_LARGEST_MODULE = 12  # cells; keeps a generator's switches within 60 V
_PULSE_GAIN = 3  # pulse voltage divided by cell voltage, unless the turns ratio is given


def _check_switches(config: "Config", seen_mv: float) -> None:
    if config.get("equalizer.switch_mv", seen_mv) < seen_mv:
        raise SettingError(
            "equalizer.switch_mv: a switch sees up to %d mV; choose switches rated for it" % seen_mv
        )


def _full_and_resume(config: "Config") -> None:
    full_mv = min(config["pack.full_mv"], config["limits.cell_high_mv"])
    config.setdefault("equalizer.full_mv", full_mv)
    config.setdefault("equalizer.resume_mv", config["equalizer.full_mv"] - 100)


def _ladder_ma_per_v(hz: float, capacitor_uf: float, path_mohm: float) -> int:
    """The mean current of a switched capacitor, for each volt between its two cells."""
    farads = capacitor_uf * 1e-6
    # The part of a voltage step left after half a period.
    left = exp(-500 / (hz * path_mohm * farads))
    return max(1, round(1000 * hz * farads * (1 - left) / (1 + left)))


def _link_mohm(config: "Config", tier: int = 1) -> float:
    mohm: float = config["equalizer.path_mohm"] + tier * config["pack.resistance_mohm"]
    return mohm


def _link_ma_per_v(config: "Config", mohm: float) -> int:
    return _ladder_ma_per_v(
        config["equalizer.frequency_hz"], config["equalizer.capacitor_uf"], mohm
    )


def _tiers(config: "Config") -> range:
    return range(1, min(config.get("equalizer.tiers", 1) + 1, config["pack.cells"]))


def _switched_capacitor(config: "Config") -> None:
    tiers = [_link_ma_per_v(config, _link_mohm(config, tier)) for tier in _tiers(config)]
    config["equalizer.tier_ma_per_v"] = tiers


def _ringing(config: "Config", tier: int) -> "tuple[float, float]":
    """An LC link's damping and angular frequency."""
    henries = config["equalizer.inductor_uh"] * 1e-6
    damping = _link_mohm(config, tier) / 2000 / henries
    square = 1e6 / (henries * config["equalizer.capacitor_uf"]) - damping**2
    if square <= 0:
        raise SettingError(
            "equalizer.inductor_uh: the link is too damped to ring; raise it, or lower "
            "equalizer.path_mohm"
        )
    return damping, sqrt(square)


def _lc_network(config: "Config") -> None:
    ringing_hz = _ringing(config, 1)[1] / (2 * pi)
    config.setdefault("equalizer.frequency_hz", round(ringing_hz / config["equalizer.divisor"]))
    hz = config["equalizer.frequency_hz"]
    if not 4000 <= hz <= 250_000:
        raise SettingError(
            "equalizer.divisor: the link rings at %d Hz, and the gates run at 4000 to 250000 Hz; "
            "change the divisor, the inductor or the capacitor" % ringing_hz
        )
    config["equalizer.tier_ma_per_v"] = []
    for tier in _tiers(config):
        damping, omega = _ringing(config, tier)
        left, angle = exp(-damping / (2 * hz)), omega / (2 * hz)
        swing = 1 - left**2 - 2 * left * damping / omega * sin(angle)
        swing /= 1 + left**2 + 2 * left * cos(angle)
        ma_per_v = hz * config["equalizer.capacitor_uf"] * swing / 1000
        config["equalizer.tier_ma_per_v"].append(max(1, round(ma_per_v)))


def _rc_hybrid(config: "Config") -> None:
    _full_and_resume(config)
    path_mohm, resistor_ohm = _link_mohm(config), config["equalizer.resistor_ohm"]
    safe_mv = config["equalizer.peak_ma"] * path_mohm / 1000
    config.setdefault("equalizer.threshold_mv", max(1, round(safe_mv / 1.1)))
    if config["equalizer.threshold_mv"] > max(1, safe_mv):
        raise SettingError(
            "equalizer.threshold_mv: above %d mV the current passes equalizer.peak_ma; lower it"
            % safe_mv
        )
    bypass_mohm = path_mohm + 1000 * resistor_ohm
    config["equalizer.bypass_mohm"] = round(bypass_mohm)
    # With the resistor shorted (SR closed), and then with it in series.
    config["equalizer.tier_ma_per_v"] = [_link_ma_per_v(config, path_mohm)]
    config["equalizer.damped_ma_per_v"] = _link_ma_per_v(config, bypass_mohm)
    if config["equalizer.mode"] == "shuttle":
        return
    bypass_ma = 1000 * config["limits.cell_high_mv"] / bypass_mohm
    if bypass_ma > config["equalizer.peak_ma"]:
        raise SettingError(
            "equalizer.resistor_ohm: it takes %d mA, over equalizer.peak_ma; raise either"
            % bypass_ma
        )
    heat_mw = bypass_ma**2 * resistor_ohm / 1000
    if config.get("equalizer.resistor_mw", heat_mw) < heat_mw:
        raise SettingError(
            "equalizer.resistor_mw: a bypass gives up to %d mW; choose a resistor rated for it"
            % (heat_mw + 1)
        )


def _charger_layout(config: "Config") -> int:
    """Fill in the modules and generators; return how many cells feed a generator."""
    cells: int = config["pack.cells"]
    modules = -(-cells // _LARGEST_MODULE)
    size: int = min(cells, config.get("equalizer.module_cells", -(-cells // modules)))
    config["equalizer.module_cells"] = size
    whole = "pack" if size == cells else "module"
    generators = config.setdefault("equalizer.generators", whole)
    supply = config.setdefault("equalizer.supply", "pack" if generators == "pack" else whole)
    if supply == whole == "module" and generators == "pack":
        raise SettingError(
            "equalizer.generators: modules cannot feed one generator for the pack; use module or cell"
        )
    return {"pack": cells, "module": size, "auxiliary": 0}[supply]


def _coupled_charger(config: "Config") -> None:
    feeding, high_mv = _charger_layout(config), config["limits.cell_high_mv"]
    supply_mv = feeding * high_mv or config["equalizer.auxiliary_mv"]
    generator, charger = config["equalizer.generator"], config["equalizer.charger"]
    _check_switches(config, supply_mv * (2 if generator == "push-pull" else 1))
    primary_mv = supply_mv / (2 if generator == "half-bridge" else 1)
    ratio = config.setdefault("equalizer.turns_ratio", _PULSE_GAIN * high_mv / primary_mv)
    pulse_mv = ratio * primary_mv
    diode_mv = 0 if config["equalizer.synchronous"] else config["equalizer.diode_mv"]
    on_mv = diode_mv * (1 if charger == "two-inductor" else 2)
    off_mv = diode_mv * (2 if charger == "series-diodes" else 1)
    # Without series diodes the idle inductor takes its share of the pulse.
    min_mv = (config["pack.full_mv"] + on_mv) * (2 if charger == "two-inductor" else 1)
    if not min_mv < pulse_mv <= 20 * high_mv:
        raise SettingError(
            "equalizer.turns_ratio: gives pulses of %d mV; choose it for %d to %d mV"
            % (pulse_mv, min_mv + 1, 20 * high_mv)
        )
    half_ns = 5e8 / config["equalizer.frequency_hz"]
    # A capacitor cell may be empty, so size the pulse for half charge. The controller shortens it
    # below that.
    low_mv = max(config["limits.cell_low_mv"], config["pack.full_mv"] // 2)
    share = 0.9 * min(1, (low_mv + off_mv) / (pulse_mv - on_mv + off_mv))
    pulse_ns = config.setdefault("equalizer.pulse_ns", max(100, int(share * half_ns)))
    if pulse_ns > half_ns - config["equalizer.dead_ns"]:
        raise SettingError(
            "equalizer.pulse_ns: must end equalizer.dead_ns before the half period of %d ns; "
            "shorten either" % half_ns
        )
    # The capacitors must hold their voltage through a pulse, and not ring with the inductor.
    min_uf = 3 * (pulse_ns / 1000) ** 2 / config["equalizer.inductor_uh"]
    if config["equalizer.capacitor_uf"] < min_uf:
        raise SettingError(
            "equalizer.capacitor_uf: too small for a pulse of %d ns; give at least %.3g, or raise "
            "equalizer.inductor_uh" % (pulse_ns, 1.01 * min_uf)
        )
    config["equalizer.pulse_mv"] = round(pulse_mv)  # with the supply at its highest
    # Each supply cell's voltage then.
    config["equalizer.pulse_supply_mv"] = high_mv if feeding else 0
    config["equalizer.drops_mv"] = [on_mv, off_mv]
    rectifier_mohm = config["equalizer.mosfet_mohm"] if config["equalizer.synchronous"] else 0
    config["equalizer.loop_mohm"] = round(config["equalizer.path_mohm"] + rectifier_mohm)
    # The resistance that each running charger adds for all others, since they share a generator and
    # the cells that feed it.
    cells = config["pack.cells"]
    served = {"pack": cells, "module": config["equalizer.module_cells"], "cell": 1}
    mohm = config["equalizer.generator_mohm"] * served[config["equalizer.generators"]]
    if feeding:
        mohm += config["pack.resistance_mohm"] * (pulse_mv / high_mv) ** 2 * pulse_ns / half_ns
    config["equalizer.shared_uohm"] = min(10_000_000, round(1000 * mohm / cells))


def _external(config: "Config") -> None:
    mohm = 1e6 / config["equalizer.cell_ma_per_v"] + config["pack.resistance_mohm"]
    config["equalizer.path_ma_per_v"] = round(1e6 / mohm)


def _custom(config: "Config") -> None:
    require(config, "equalizer.transfers", "one of " + ", ".join(CUSTOM_TRANSFERS))
    require(config, "equalizer.current_ma", "the current of one transfer in mA")
    transfers = config["equalizer.transfers"]
    if "equalizer.channels" in config and transfers in ("neighbours", "any-two", "automatic"):
        raise SettingError("equalizer.channels: does not apply to %s; remove it" % transfers)
    if config["equalizer.adjustable"] and transfers == "automatic":
        raise SettingError("equalizer.adjustable: an automatic circuit is on or off; remove it")
    config.setdefault("equalizer.channels", config["pack.cells"])
    # A custom circuit reuses the planners of the flyback and the external balancer.
    directions = {"cell-to-pack": "top", "pack-to-cell": "bottom"}
    config["equalizer.direction"] = directions.get(transfers, "both")
    _external(config)


def _multi_transformer(config: "Config") -> None:
    _full_and_resume(config)
    lithium_ion = config["pack.full_mv"] == 4200 and config["limits.cell_low_mv"] > 2500
    config.setdefault("equalizer.fault_mv", 2900 if lithium_ion else config["limits.cell_low_mv"])
    path_mohm = config["equalizer.winding_mohm"] + config["pack.resistance_mohm"]
    config["equalizer.cell_ma_per_v"] = round(10_000 * config["equalizer.duty_pct"] / path_mohm)


def _wave_trap(config: "Config") -> None:
    traps.derive(config)
    _check_switches(config, min(4, config["pack.cells"]) * config["limits.cell_high_mv"])


def _stage(config: "Config") -> None:
    kind, cells = config["equalizer.kind"], config["pack.cells"]
    half = (cells + 1) // 2
    min_uh = 500.0 if kind == "matrix-inductor" else 0.0
    uh = config.setdefault("equalizer.inductor_uh", max(min_uh, 105.0 * half))
    uh *= {"layered-inductor": half, "cuk": 2}.get(kind, 1)
    if kind != "relay-inductor":  # that circuit instead skips the links that exceed the rating
        spanned = 2 if kind in ("switched-inductor", "cuk") else cells
        _check_switches(
            config, spanned * config["limits.cell_high_mv"] + config["equalizer.diode_mv"]
        )
    peak_ma = config["equalizer.current_ma"] + config["equalizer.ripple_ma"] // 2
    if config.get("equalizer.saturation_ma", peak_ma) < peak_ma:
        raise SettingError(
            "equalizer.current_ma: its peak of %d mA saturates the inductor; lower it or raise "
            "equalizer.saturation_ma" % peak_ma
        )
    # At worst only a diode's drop brings the current down.
    decay_ms = int(uh * peak_ma / max(300, config["equalizer.diode_mv"]) / 1000) + 1
    if config.setdefault("equalizer.decay_ms", max(5, decay_ms)) < decay_ms:
        raise SettingError(
            "equalizer.decay_ms: the current needs %d ms to end; raise it" % decay_ms
        )


def _sb_capacitor(config: "Config") -> None:
    path_mohm = 2 * config["equalizer.mosfet_mohm"] + config["equalizer.capacitor_mohm"]
    path_mohm += config["equalizer.contact_mohm"]
    # The peak current is checked without the cell's resistance, which may be lower than the
    # model's.
    config["equalizer.path_mohm"] = int(path_mohm)
    config["equalizer.link_ma_per_v"] = _ladder_ma_per_v(
        config["equalizer.frequency_hz"],
        config["equalizer.capacitor_uf"],
        path_mohm + config["pack.resistance_mohm"],
    )


DERIVE = {
    "multi-transformer": _multi_transformer,
    "wave-trap": _wave_trap,
    "sb-capacitor": _sb_capacitor,
    "external": _external,
    "custom": _custom,
    "rc-hybrid": _rc_hybrid,
    "coupled-charger": _coupled_charger,
    "switched-capacitor": _switched_capacitor,
    "single-capacitor": _switched_capacitor,
    "lc-network": _lc_network,
}
DERIVE.update(dict.fromkeys(STAGES.split(","), _stage))
