"""Settings of the pack, its limits and balancing. See `resolve` for TABLE, ORDER and `derive`."""

from ..cells.presets import LARGE_MA, LARGE_MAH, PRESETS, capacitor
from .check import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config, Order, Row

REQUIRED = ("pack.cells", "pack.chemistry", "equalizer.kind")
CHEMISTRIES = tuple(PRESETS) + ("capacitor",)
BATTERY_SCOPE = "pack:" + ",".join(PRESETS)  # every chemistry but the capacitor
MAX_MA = 1_000_000
# A curve has a plateau if it is this flat over this many points of charge, as only LFP is.
_FLAT_MV_PER_PCT, _PLATEAU_PCT = 2, 25

# fmt: off
TABLE: "dict[str, tuple[Row, ...]]" = {
    "pack": (
        ("cells", None, 1, 96, False, "Cells in series"),
        ("chemistry", None, CHEMISTRIES, None, False, "Preset for the curve and the limits"),
        ("resistance_mohm", None, 0.0, 10000.0, False, "Series resistance of a typical cell"),
    ),
    BATTERY_SCOPE: (
        ("capacity_mah", None, 50, 2_000_000, False, "Rated capacity of one cell"),
        ("curve_pct", None, [-20.0], 120.0, False, "State of charge at each point of the curve"),
        ("curve_mv", None, [0], 6000, False, "Open-circuit voltage at each point of the curve"),
        ("fast_mohm", None, 0.0, 10000.0, False, "Resistance of the fast relaxation"),
        ("fast_s", None, 1.0, 600.0, False, "Time constant of the fast relaxation"),
        ("slow_mohm", None, 0.0, 10000.0, False, "Resistance of the slow relaxation"),
        ("slow_s", None, 1.0, 7200.0, False, "Time constant of the slow relaxation"),
    ),
    "pack:capacitor": (
        ("farads", None, 1.0, 100000.0, False, "Capacitance of one cell"),
        ("rated_mv", None, 1000, 5500, False, "Rated voltage of one cell"),
    ),
    "balance": (
        ("policy", "planned", ("planned", "published", "off"), None, False,
         "The planner, the circuit's rule from the literature, or no balancing"),
        ("start_mv", None, 2, 2000, True, "Spread at rest that starts balancing"),
        ("stop_mv", None, 1, 1000, True, "Spread at rest that ends it"),
        ("min_cell_mv", None, 0, 5500, True, "No balancing while the highest cell is below this"),
        ("current_pct", 100, 5, 100, True, "Share of the equalizer's current; less is more efficient"),
        ("settle_ms", 100, 0, 10000, True, "Pause before a reading counts as unloaded"),
        ("measure_ms", 60000, 1000, 3600000, True, "Longest run between measuring pauses"),
        ("model_error_pct", 10, 1, 100, True, "How far a cell's relaxation may be from the model"),
        ("no_progress_ms", 600000, 10000, 86400000, True, "Longest run before progress is judged"),
        ("leak_ppm", 8000, 1000, 1000000, True, "Unexplained loss of charge that names a leak"),
    ),
    "control": (
        ("tick_ms", 250, 10, 1000, True, "Longest gap between ticks"),
    ),
    "limits": (
        ("cell_high_mv", None, 500, 6000, True, "A cell above this stops charging"),
        ("cell_high_release_mv", None, 400, 6000, True, "Charging returns at or below this"),
        ("cell_low_mv", None, -500, 5000, True, "A cell below this stops discharging"),
        ("cell_low_release_mv", None, -400, 5000, True, "Discharging returns at or above this"),
        ("cell_overcharged_mv", None, 500, 6000, True, "A cell that rests above this latches; at least 50 mV over cell_high_mv"),
        ("cell_dead_mv", None, -1000, 4000, True, "A cell that rests below this latches"),
        ("latch_ms", 30000, 0, 600000, True, "Time past a second-level limit before it latches"),
        ("voltage_delay_ms", 2000, 0, 60000, True, "Time past a voltage limit before it trips"),
        ("charge_ma", None, 1, MAX_MA, True, "Charge rating, pack and equalizer together"),
        ("discharge_ma", None, 1, MAX_MA, True, "Discharge rating, pack and equalizer together"),
        ("current_delay_ms", None, 0, 60000, True, "Time over a rating, or the surge rating, before it trips; 1000"),
        ("surge_ma", None, 1, 5 * MAX_MA, True, "Discharge surge rating; unset, 2.5 x discharge_ma from 20 Ah up"),
        ("surge_ms", None, 0, 60000, True, "Time that a surge may last; unset, 3000, or a chosen current_delay_ms"),
        ("fast_trip_ma", None, 1, 10 * MAX_MA, True, "Discharge that trips at once; unset, 5 x the rating or 2 x the surge"),
        ("retry_ms", 30000, 1000, 3600000, True, "Time off after an over-current trip"),
        ("lockout_trips", 3, 1, 100, True, "Over-current trips, under ten minutes apart, that lock out"),
        ("charge_cold_c", None, -60, 60, True, "No charging below this"),
        ("charge_hot_c", None, 0, 100, True, "No charging above this"),
        ("discharge_cold_c", None, -60, 60, True, "No discharging below this"),
        ("discharge_hot_c", None, 0, 100, True, "No discharging above this"),
        ("overheated_c", 75, 5, 150, True, "A sensor above this latches; at least 5 C over both hot limits"),
        ("temperature_release_c", 3, 1, 20, True, "How far inside a temperature limit releases it"),
        ("temperature_delay_ms", 2000, 0, 60000, True, "Time past a temperature limit before it trips"),
        ("release_ms", 2000, 0, 600000, True, "Time back inside a limit before it releases"),
        ("stale_ms", 3000, 100, 60000, True, "Oldest reading that keeps the outputs on"),
        ("sensor_delay_ms", 1000, 0, 60000, True, "Time an implausible reading must last to trip"),
        ("spike_mv", 150, 10, 6000, True, "A step this large must show twice to count"),
        ("open_wire_mv", None, 100, 6000, True, "Gap between neighbours that means an open tap"),
        ("switch_check", None, False, None, False, "Without contactors, watch that the enables work; true, except with [can]"),
        ("reversed_mv", 5, 0, 1000, True, "Move of the cells against the current that means a reversed shunt; 0 for no check"),
        ("mismatch_mv", None, 10, 20000, True, "Allowed gap between the cells' sum and the pack"),
    ),
}
# fmt: on

ORDER: "tuple[Order, ...]" = (
    ("limits.cell_dead_mv", "limits.cell_low_mv"),
    ("limits.cell_low_mv", "limits.cell_low_release_mv"),
    ("limits.cell_high_release_mv", "limits.cell_high_mv"),
    ("limits.cell_low_release_mv", "limits.cell_high_release_mv"),
    ("limits.discharge_ma", "limits.fast_trip_ma"),
    ("limits.surge_ma", "limits.fast_trip_ma"),
    ("limits.charge_cold_c", "limits.charge_hot_c"),
    ("limits.discharge_cold_c", "limits.discharge_hot_c"),
    ("balance.stop_mv", "balance.start_mv"),
    ("balance.min_cell_mv", "limits.cell_high_mv"),
    ("balance.min_cell_mv", "pack.full_mv"),
    ("control.tick_ms", "limits.stale_ms"),
)


def require(config: "Config", key: str, wanted: str) -> None:
    if key not in config:
        raise SettingError("%s: missing; give %s" % (key, wanted))


def reject_volts(config: "Config", key: str) -> None:
    # These ranges include zero, for capacitors. So the range check would accept volts given as mV.
    if 0 < config.get(key, 0) < 10:
        value = config[key]
        raise SettingError("%s: %d is in mV; for %d V write %d" % (key, value, value, value * 1000))


def _preset(config: "Config") -> "Config":
    """The chemistry's defaults, scaled to the capacity."""
    if config["pack.chemistry"] == "capacitor":
        require(config, "pack.farads", "one cell's capacitance in F")
        require(config, "pack.rated_mv", "one cell's rated voltage in mV")
        return capacitor(config["pack.farads"], config["pack.rated_mv"])
    require(config, "pack.capacity_mah", "one cell's capacity in mAh")
    preset = dict(PRESETS[config["pack.chemistry"]])
    capacity_mah = config["pack.capacity_mah"]
    for key in ("pack.resistance_mohm", "pack.fast_mohm", "pack.slow_mohm"):
        preset[key] = round(preset[key] * 1000 / capacity_mah, 3)
    for key in LARGE_MA:
        preset[key] = _rating_ma(config, key)
    return preset


def _rating_ma(config: "Config", key: str) -> int:
    """A small cell's rating grows with its capacity up to LARGE_MAH, and then waits for a large one's."""
    capacity_mah = config["pack.capacity_mah"]
    small_ma = PRESETS[config["pack.chemistry"]][key] * min(capacity_mah, LARGE_MAH) // 1000
    rating_ma: int = min(MAX_MA, max(small_ma, LARGE_MA[key] * capacity_mah // 1000))
    return rating_ma


def former_ratings(config: "Config") -> "Config":
    """The higher ratings that the first release gave to this cell by default, if it is large."""
    preset, found = PRESETS.get(config["pack.chemistry"]), {}
    for key in LARGE_MA if preset and "pack.capacity_mah" in config else ():
        former_ma = min(
            MAX_MA, PRESETS[config["pack.chemistry"]][key] * config["pack.capacity_mah"] // 1000
        )
        if former_ma != _rating_ma(config, key):
            found[key] = former_ma
    return found


def _mismatch_mv(config: "Config", sensor: str) -> int:
    cells: int = config["pack.cells"]
    # A BQ769x0 may read each cell 25 mV out, and the pack's own reading has an error too.
    return max(100, 25 * cells + 25 if sensor == "bq769x0" else 15 * cells)


def former_defaults(given: "Config") -> "Config":
    """The values that make a rig resolve as it did in the first release, where that differs."""
    former = {key: ma for key, ma in former_ratings(given).items() if key not in given}
    preset = PRESETS.get(given["pack.chemistry"], {})
    if "pack.charge_mv" in preset and (
        "charging.enabled" in given or "current_limits.enabled" in given
    ):
        former["pack.charge_mv"] = preset["pack.full_mv"]
    if given.get("can.inverter") == "sma" and "contactors.enabled" in given:
        former["contactors.open_ms"] = given.get("contactors.open_ms", 5000)
    if given["sensor.kind"] == "bq769x0" and "limits.mismatch_mv" not in given:
        former["limits.mismatch_mv"] = _mismatch_mv(given, "")
    return former


def _check_curve(config: "Config") -> None:
    points, volts = config["pack.curve_pct"], config["pack.curve_mv"]
    for key, values in (("pack.curve_pct", points), ("pack.curve_mv", volts)):
        if not isinstance(values, list) or not 2 <= len(values) <= 128:
            raise SettingError("%s: give a list of 2 to 128 points" % key)
        if any(b <= a for a, b in zip(values, values[1:])):
            raise SettingError("%s: each point must be above the one before" % key)
    if len(points) != len(volts):
        raise SettingError(
            "pack.curve_mv: %d points, but pack.curve_pct has %d; give both, of one length"
            % (len(volts), len(points))
        )


def _find_plateau(config: "Config") -> None:
    """Note between which voltages a cell's charge cannot be told, if its curve has a plateau."""
    points, volts = config["pack.curve_pct"], config["pack.curve_mv"]
    flat = [
        k
        for k in range(len(points) - 1)
        if volts[k + 1] - volts[k] < _FLAT_MV_PER_PCT * (points[k + 1] - points[k])
    ]
    config["pack.plateau"] = sum(points[k + 1] - points[k] for k in flat) >= _PLATEAU_PCT
    if config["pack.plateau"]:
        margin_mv = config.get("pack.hysteresis_mv", 0) + config.get("pack.curve_error_mv", 0)
        config["pack.plateau_error_uv"] = 1000 * margin_mv
        config["pack.plateau_low_uv"] = round(1000 * (volts[flat[0]] - margin_mv))
        # The balancer must be able to bring a high cell down to where the charger returns.
        end_mv, release_mv = volts[flat[-1] + 1], config["limits.cell_high_release_mv"]
        end_mv = max(end_mv, min(end_mv + margin_mv, release_mv - 15))
        config["pack.plateau_high_uv"] = round(1000 * end_mv)


def derive(config: "Config") -> None:
    preset = _preset(config)
    # If the rig gives only a trip value, keep the preset's distance from trip to release.
    for side in ("high", "low"):
        trip, release = "limits.cell_%s_mv" % side, "limits.cell_%s_release_mv" % side
        reject_volts(config, trip)
        reject_volts(config, release)
        if trip in config:
            config.setdefault(release, config[trip] + preset[release] - preset[trip])
    reject_volts(config, "limits.cell_dead_mv")
    reject_volts(config, "balance.min_cell_mv")
    for key, value in preset.items():
        config.setdefault(key, value)
    _check_curve(config)
    _find_plateau(config)
    if "limits.current_delay_ms" in config:
        config.setdefault("limits.surge_ms", config["limits.current_delay_ms"])
    config.setdefault("limits.current_delay_ms", 1000)
    config["pack.large"] = config["pack.capacity_mah"] >= LARGE_MAH
    # With more cells, a plan takes a Pico about as long as the rest of a tick.
    config["pack.many_cells"] = config["pack.cells"] > 6
    # With CAN, the frames are a second way to stop, and a small board has no room for the check.
    config.setdefault("limits.switch_check", "can.enabled" not in config)
    config.setdefault("pack.charge_mv", config["pack.full_mv"])
    config.setdefault("limits.mismatch_mv", _mismatch_mv(config, config["sensor.kind"]))
    # The multi-transformer uses the thresholds of its published design.
    start, stop = (100, 50) if config["equalizer.kind"] == "multi-transformer" else (30, 10)
    config.setdefault(
        "balance.stop_mv", min(stop, max(1, config.get("balance.start_mv", start) // 2))
    )
    config.setdefault("balance.start_mv", max(start, 2 * config["balance.stop_mv"]))
