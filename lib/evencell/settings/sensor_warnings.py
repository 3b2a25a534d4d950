"""What a rig's sensors cannot do, though it may run. Only the desktop reads this."""

from ..cells.ratings import fast_trip_ma, surge_ma
from . import jk_balancer, ltc_monitors, ti_monitors
from .sensors import MONITORS, SHUNTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config

# What the LTC chips' own switches take. The sheets of the LTC6802 and LTC6804 give no figure, so
# they get the LTC6811's.
_SWITCH_MA = {"ltc6802": 60, "ltc6811": 60, "ltc6812": 200, "ltc6813": 200}
# The highest steps of the TI chips' trips, in uV across the shunt: charge, surge and short circuit.
_TOP_TRIPS_UV = {"bq769x0": (0, 100000, 200000), "bq769x2": (124000, 200000, 500000)}
# About the ends of the ranges of a BQ769x0's voltage trips. Its factory calibration moves them.
_LOWEST_HIGH_MV, _HIGHEST_HIGH_MV, _LOWEST_LOW_MV = 3150, 4700, 1580


def _bleed_warnings(config: "Config", chip: str, most_ma: int) -> "list[str]":
    """`most_ma` is what the chip's own switches take."""
    if config.get("equalizer.switches") != "chip" or config.get("equalizer.external_transistors"):
        return []
    high_mv = config["limits.cell_high_mv"]
    bleed_ma = int(high_mv / config["equalizer.resistor_ohm"])
    if bleed_ma <= most_ma:
        return []
    return [
        "equalizer.resistor_ohm: a full cell bleeds %d mA, and the switches of the %s take %d; give "
        "at least %d, or set equalizer.external_transistors if the chip only drives transistors"
        % (bleed_ma, chip, most_ma, -(-high_mv // most_ma))
    ]


def _ltc_warnings(config: "Config") -> "list[str]":
    kind = config["sensor.kind"]
    found = _bleed_warnings(config, kind, _SWITCH_MA[kind])
    shares_clock = config.get("can.driver") == "mcp2515" and "sensor.silence_ms" in config
    if kind == "ltc6802" and shares_clock:
        found.append(
            "equalizer.switches: the MCP2515's clock feeds the ltc6802's watchdog, so a broken "
            "data wire would leave a cell bleeding; use pins, or a later chip"
        )
    return found


def _ti_warnings(config: "Config") -> "list[str]":
    kind = config["sensor.kind"]
    if kind == "bq76pl536":
        return []  # its balancing pins can only drive transistors
    if kind == "bq769x2":
        found = _bleed_warnings(config, config["sensor.part"], 65)
    elif len(config["sensor.chip_cells"]) == 1:
        found = _bleed_warnings(config, "bq76920", 70)
    else:
        found = _bleed_warnings(config, "bq76930 or bq76940", 5)
    if config.get("sensor.fets"):
        found += _current_trip_warnings(config)
        if kind == "bq769x0":
            found += _voltage_trip_warnings(config)
    return found


def _current_trip_warnings(config: "Config") -> "list[str]":
    kind = config["sensor.kind"]
    if config["sensor.current"] != kind:
        return [
            "sensor.current: the %s has no shunt, so it cannot trip on a short circuit; wire one "
            'to it and give "%s"' % (kind, kind)
        ]
    rated = "limits.discharge_ma" in config
    limits = (
        ("charge_ma", config.get("limits.charge_ma", 0)),
        ("surge_ma", surge_ma(config) if rated else 0),
        ("fast_trip_ma", fast_trip_ma(config) if rated else 0),
    )
    for (name, limit_ma), top_uv in zip(limits, _TOP_TRIPS_UV[kind]):
        top_ma = top_uv / config["sensor.shunt_mohm"]
        if 0 < top_ma < limit_ma:
            return [
                "sensor.shunt_mohm: the %s trips at %d mA at most, below the %d mA of limits.%s; "
                "use a smaller shunt" % (kind, top_ma, limit_ma, name)
            ]
    return []


def _voltage_trip_warnings(config: "Config") -> "list[str]":
    found = []
    high_mv, low_mv = config["limits.cell_high_mv"], config["limits.cell_low_mv"]
    if not _LOWEST_HIGH_MV - 100 <= high_mv <= _HIGHEST_HIGH_MV:
        found.append(
            "limits.cell_high_mv: a bq769x0 can only trip between %d and %d mV, so it is no backstop "
            "for %d; use a bq769x2" % (_LOWEST_HIGH_MV, _HIGHEST_HIGH_MV, high_mv)
        )
    if low_mv < _LOWEST_LOW_MV:
        found.append(
            "limits.cell_low_mv: a bq769x0 stops the discharge at %d mV, above %d; use a bq769x2"
            % (_LOWEST_LOW_MV, low_mv)
        )
    return found


def _jk_warnings(config: "Config") -> "list[str]":
    most_ma = int(config["pack.capacity_mah"]) // 10
    if config["sensor.balances"] and config["equalizer.current_ma"] > most_ma:
        return [
            "equalizer.current_ma: the balancer's maker advises at most 0.1C, which is %d mA"
            % most_ma
        ]
    return []


_FAMILY_WARNINGS = {
    ltc_monitors: _ltc_warnings,
    ti_monitors: _ti_warnings,
    jk_balancer: _jk_warnings,
}


def warnings(config: "Config") -> "list[str]":
    """Each text names its key."""
    kind, current, found = config["sensor.kind"], config["sensor.current"], []
    stop_mv, resolution_uv = config["balance.stop_mv"], config["sensor.resolution_uv"]
    # A spread is the difference of two readings, each out by up to one step.
    min_mv = -(-2 * resolution_uv // 1000)
    if stop_mv < min_mv and config["balance.policy"] != "off":
        found.append(
            "balance.stop_mv: %d mV is finer than the %s sensor can resolve (steps of %.1f mV); "
            "give at least %d" % (stop_mv, kind, resolution_uv / 1000, min_mv)
        )
    if kind == "ideal":
        return found
    if current == "none":
        found.append("sensor.current: none, so nothing trips on over-current or counts charge")
    elif current != "custom":
        range_uv = ti_monitors.SHUNT_UV.get(current) or SHUNTS[current][0]
        range_ma = int(range_uv / config["sensor.shunt_mohm"])
        rating_ma = max(config.get("limits.charge_ma", 0), config.get("limits.discharge_ma", 0))
        if range_ma <= rating_ma:
            found.append(
                "sensor.shunt_mohm: the %s reads up to %d mA and trips there, below the rating "
                "of %d mA; use a smaller shunt" % (current, range_ma, rating_ma)
            )
    if config["sensor.temperature"] == "none":
        found.append("sensor.temperature: none, so nothing trips on heat or cold")
    if kind in MONITORS:
        # No chip can run from empty capacitors, so check a capacitor pack's supply when it is full.
        side = "high" if config["pack.chemistry"] == "capacitor" else "low"
        supply_mv = min(config["sensor.chip_cells"]) * config["limits.cell_%s_mv" % side]
        needed_mv = MONITORS[kind].CHIPS[kind][4]
        if supply_mv < needed_mv:
            found.append(
                "sensor.kind: the %s needs %d mV and its cells may give only %d; give it more "
                "cells or a supply of its own" % (kind, needed_mv, max(0, supply_mv))
            )
        found += _FAMILY_WARNINGS[MONITORS[kind]](config)
    return found
