"""Settings of the measuring chips. See `resolve` for TABLE, ORDER and `derive`."""

from math import exp, sqrt

from . import jk_balancer, ltc_monitors, ti_monitors
from .check import SettingError
from .monitors import STEP_MS, check_addresses, derive_monitor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .check import Config, Order, Row

_FAMILIES: "tuple[Any, ...]" = (ltc_monitors, ti_monitors, jk_balancer)
MONITORS = {kind: family for family in _FAMILIES for kind in family.CHIPS}
# The range across the shunt in uV, and of the pack input in mV.
SHUNTS = {"ina226": (81920, 36000), "ina228": (163840, 85000)}
_KINDS = ("ideal", "adc", "ads1115") + tuple(sorted(MONITORS)) + ("custom",)
_CURRENTS = ("none", "ina226", "ina228") + tuple(sorted(ti_monitors.SHUNT_UV)) + ("custom",)
_ADS1115_MV = 4096
_HEADROOM_MV = 100
# The points of the thermistor table. They are closer together near the usual limits.
_NTC_C = (-55, -50, -45, -40, -35, -30, -25, -20, -15, -10, -5, 0, 10, 20, 30, 40, 45, 50, 55, 60)
_NTC_HOT_C = (65, 70, 80, 90, 100, 115, 130, 150)

# fmt: off
TABLE: "dict[str, tuple[Row, ...]]" = {
    "sensor": (
        ("kind", "ideal", _KINDS, None, False, "What measures the cells; ideal is for simulation only, and custom is your own"),
        ("current", "none", _CURRENTS, None, False, "What measures the pack current"),
        ("temperature", "none", ("none", "ntc", "monitor", "custom"), None, False,
         "Thermistors on the microcontroller's ADC (ntc) or on the monitor chip's inputs"),
    ),
    "sensor:ltc6802,ltc6811,ltc6812,ltc6813,bq76pl536,bq769x0": (
        ("chip_cells", None, [1], 18, False, "Cells on each chip, or BQ769x0 group, from the negative end"),
    ),
    "sensor:ltc6802,ads1115,bq769x0,bq769x2": (
        ("address", None, 0, 127, False, "Address of the first chip; further chips follow it"),
    ),
    "sensor:adc,ads1115": (
        ("wiring", "cells", ("cells", "taps"), None, False,
         "Each input sees one cell through an amplifier, or one tap against the negative end"),
        ("divider", None, [0.1], 250.0, False, "Voltage measured over voltage at the input, for each input"),
        ("cell_gain_ppm", 0, [-200000], 200000, True, "Calibration: gain correction of each input"),
        ("cell_offset_uv", 0, [-2000000], 2000000, True, "Calibration: added to each input"),
    ),
    "sensor:adc": (
        ("multiplexer", True, False, True, False, "One ADC pin behind a multiplexer, or a pin for each input"),
        ("settle_ms", 0, 0, 20, False, "Wait after moving the multiplexer; 0 discards one sample instead"),
        ("oversample", 16, 1, 256, False, "Samples averaged for one reading"),
        ("reference_mv", 3300, 1000, 5000, False, "The ADC's full scale"),
        ("effective_bits", 8.7, 6.0, 16.0, False, "The ADC's effective bits; the default is an RP2040's"),
    ),
    "sensor:ina226,ina228,bq769x0,bq769x2": (
        ("shunt_mohm", 1.0, 0.05, 1000.0, False, "The shunt"),
        ("current_reversed", False, False, True, False, "The shunt is wired so that charging reads negative"),
        ("current_gain_ppm", 0, -200000, 200000, True, "Calibration: gain correction of the current"),
        ("current_offset_ma", 0, -10000, 10000, True, "Calibration: added to the current"),
    ),
    "sensor:ina226,ina228": (
        ("current_address", 0x40, 0x40, 0x4F, False, "I2C address of the current sensor"),
        ("pack_voltage", None, False, True, False, "VBUS is wired across the pack; true if the pack fits its range"),
    ),
    "sensor:custom": (
        ("period_ms", 0, 0, 20000, False, "Time between readings, if your sensor measures in the background"),
        ("step_mv", 1, 1, 100, False, "The smallest change that it shows in a cell's voltage"),
        ("thermistors", None, 1, 64, False, "How many temperatures it gives; 1 by default"),
    ),
    "sensor:ntc,monitor": (
        ("thermistors", 1, 1, 64, False, "How many thermistors"),
        ("ntc_kohm", 10.0, 1.0, 200.0, False, "A thermistor's resistance at 25 C"),
        ("ntc_beta", 3435, 2500, 4800, False, "Its B constant, in kelvin"),
        ("fixed_kohm", None, 0.1, 200.0, False,
         "The resistor that it is read against; by default its own value, or 0.178 of it on a bq76pl536"),
    ),
}
# fmt: on
for _family in _FAMILIES:
    TABLE.update(_family.TABLE)
ORDER: "tuple[Order, ...]" = (("limits.cell_high_mv", "sensor.range_mv"),)


def _expand_to_list(config: "Config", key: str, count: int) -> None:
    """Make one value for all into a list."""
    if not isinstance(config[key], list):
        config[key] = [config[key]] * count
    if len(config[key]) != count:
        raise SettingError(
            "%s: %d values for %d cells; give one for each, or one for all"
            % (key, len(config[key]), count)
        )


def _analog(config: "Config") -> None:
    cells, taps = config["pack.cells"], config["sensor.wiring"] == "taps"
    spans = [i + 1 if taps else 1 for i in range(cells)]
    config.setdefault("sensor.divider", [2.0 * span for span in spans])
    for key in ("sensor.divider", "sensor.cell_gain_ppm", "sensor.cell_offset_uv"):
        _expand_to_list(config, key, cells)
    if config["sensor.kind"] == "adc":
        full_mv = usable_mv = config["sensor.reference_mv"]
        # Averaging reduces the noise, but not below one step of a 12-bit ADC.
        counts = 2 ** config["sensor.effective_bits"] * sqrt(config["sensor.oversample"])
        counts = min(counts, max(4096, 2 ** config["sensor.effective_bits"]))
        if not config["sensor.multiplexer"]:
            config["sensor.settle_ms"] = 0
        steps = cells if config["sensor.settle_ms"] else 0
    else:
        if cells > 16:
            raise SettingError("sensor.kind: four ads1115 measure 16 cells at most; use ltc6811")
        check_addresses(config, 0x48, 0x4B, (cells + 3) // 4)
        # An input cannot rise above the chip's 3.3 V supply.
        full_mv, usable_mv, counts, steps = _ADS1115_MV, 3300, 32768, 4
    dividers = config["sensor.divider"]
    config["sensor.full_scale_mv"] = [round(full_mv * ratio) for ratio in dividers]
    range_mv = int(min(usable_mv * ratio / span for ratio, span in zip(dividers, spans)))
    needed_mv = config["limits.cell_high_mv"] + _HEADROOM_MV
    if range_mv < needed_mv:
        raise SettingError(
            "sensor.divider: an input saturates at %d mV a cell, so an over-voltage would not "
            "show; give at least %.2f%s"
            % (range_mv, needed_mv / usable_mv + 0.005, " times the tap's number" * taps)
        )
    config["sensor.range_mv"] = range_mv
    # A cell is the difference of two taps, and has the error of both.
    worst = max(a + b * taps for a, b in zip(dividers, [0.0] + dividers))
    config["sensor.resolution_uv"] = max(1000, round(1000 * full_mv * worst / counts))
    config["sensor.scan_ms"] = 250 + (steps + 1) * STEP_MS if steps else 0


def _current(config: "Config") -> None:
    chip = config["sensor.current"]
    if chip in MONITORS and config["sensor.kind"] != chip:
        raise SettingError(
            "sensor.current: %s needs sensor.kind = %s; or use ina226" % (chip, chip)
        )
    sign = -1 if config["sensor.current_reversed"] else 1
    config["sensor.shunt_uohm"] = sign * round(1000 * config["sensor.shunt_mohm"])
    if chip in MONITORS:
        return
    max_mv, pack_mv = SHUNTS[chip][1], config["pack.cells"] * config["limits.cell_high_mv"]
    if config.setdefault("sensor.pack_voltage", pack_mv <= max_mv) and pack_mv > max_mv:
        raise SettingError(
            "sensor.pack_voltage: the pack reaches %d mV and an %s takes %d; set it false and "
            "leave VBUS unconnected" % (pack_mv, chip, max_mv)
        )
    if config["sensor.kind"] == "ads1115":
        offset = config["sensor.current_address"] - config["sensor.address"]
        if 0 <= 4 * offset < config["pack.cells"]:
            raise SettingError("sensor.current_address: an ads1115 has it too; choose another")


def _thermistors(config: "Config") -> None:
    kind, count = config["sensor.kind"], config["sensor.thermistors"]
    on_chip = config["sensor.temperature"] == "monitor"
    if on_chip:
        inputs = MONITORS[kind].CHIPS[kind][3] if kind in MONITORS else 0
        if not inputs:
            raise SettingError("sensor.temperature: %s has no thermistor inputs; use ntc" % kind)
        most = inputs * len(config["sensor.chip_cells"])
        if count > most:
            raise SettingError(
                "sensor.thermistors: this pack's %s has inputs for %d; give that many or fewer"
                % (kind, most)
            )
    _ntc_table(config, kind if on_chip else "")


def _ntc_table(config: "Config", chip: str) -> None:
    ntc_kohm = config["sensor.ntc_kohm"]
    special = ti_monitors.thermistor_input(config) if chip in ti_monitors.CHIPS else None
    # Nearer to either rail than 1 %, an ADC's offset would hide an open or a short.
    series_kohm, least, most = special or (0.0, 655, 64880)
    config.setdefault("sensor.fixed_kohm", ntc_kohm)
    fixed_kohm: float = config["sensor.fixed_kohm"]
    # The share of 65536 across the fixed resistor, which rises with the temperature.
    shares, points = [], []
    for celsius in _NTC_C + _NTC_HOT_C:
        kohm = ntc_kohm * exp(config["sensor.ntc_beta"] * (1 / (celsius + 273.15) - 1 / 298.15))
        share = round(65536 * fixed_kohm / (fixed_kohm + series_kohm + kohm))
        if least <= share <= most:
            # A BQ769x2 works out a temperature itself, so its table starts from that.
            shares.append(ti_monitors.bq769x2_reading(kohm) if chip == "bq769x2" else share)
            points.append(10 * celsius)
    if -200 not in points or 700 not in points:
        raise SettingError(
            "sensor.ntc_kohm: %g against a fixed %g cannot be read from -20 to 70 C; bring "
            "sensor.ntc_kohm and sensor.fixed_kohm to a ratio near %.2g"
            % (ntc_kohm, fixed_kohm, {"bq76pl536": 5.6, "bq769x2": 0.56}.get(chip, 1))
        )
    config["sensor.ntc_shares"], config["sensor.ntc_dc"] = shares, points


def _custom(config: "Config") -> None:
    period_ms = config["sensor.period_ms"]
    # A reading is up to one period and one tick old when it arrives, and twice that when the next
    # one does.
    oldest_ms = 2 * (period_ms + config["control.tick_ms"])
    if period_ms and oldest_ms >= config["limits.stale_ms"]:
        raise SettingError(
            "sensor.period_ms: a reading may get %d ms old; measure more often, or raise "
            "limits.stale_ms above that" % oldest_ms
        )
    if config["sensor.temperature"] == "custom":
        config.setdefault("sensor.thermistors", 1)
    elif config["sensor.temperature"] == "none" and "sensor.thermistors" in config:
        raise SettingError("sensor.thermistors: nothing reads them; set sensor.temperature")
    if config["sensor.kind"] == "custom":
        config["sensor.resolution_uv"] = 1000 * config["sensor.step_mv"]
        config["sensor.scan_ms"] = period_ms * 3 // 2


def derive(config: "Config") -> None:
    kind, current = config["sensor.kind"], config["sensor.current"]
    temperature = config["sensor.temperature"]
    # The modules of evencell.sensors to poll, in order.
    drivers = config["sensor.drivers"] = [kind]
    if kind == "ideal":
        if current != "none" or temperature != "none":
            raise SettingError("sensor.kind: missing; give one of " + ", ".join(_KINDS[1:]))
        config["sensor.temperatures"] = config["pack.cells"]
        config["sensor.has_current"] = True
        # `scan_ms` is the longest gap between two scans of the cells, beyond one tick.
        # `resolution_uv` is the smallest step of a reading.
        config["sensor.scan_ms"] = 0
        config["sensor.resolution_uv"] = 1000
        return
    if "custom" in (kind, current, temperature):
        _custom(config)
    if kind in MONITORS:
        derive_monitor(config, MONITORS[kind].CHIPS[kind])
        MONITORS[kind].derive(config)
    elif kind != "custom":
        _analog(config)
    config["sensor.has_current"] = current != "none"
    if current not in ("none", "custom"):
        _current(config)
    if current not in MONITORS:
        # First, so that a scan of the cells can note the current at which it began.
        drivers.insert(0, "no_current" if current == "none" else current)
    config["sensor.temperatures"] = config.get("sensor.thermistors", 0)
    if temperature in ("ntc", "monitor"):
        _thermistors(config)
    if temperature in ("ntc", "custom"):
        drivers.append(temperature)
