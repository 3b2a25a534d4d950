"""Settings of the TI monitor chips. See `monitors` for the names here."""

from math import log

from .check import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config, Row
    from .monitors import Chip

# For a BQ769x0, each group of five cells counts as a chip.
CHIPS: "dict[str, Chip]" = {
    "bq76pl536": (1, 6, 32, 2, 7200, 6000, 382),
    "bq769x0": (3, 5, 3, 1, 6000, 5000, 382),
    "bq769x2": (3, 16, 1, 5, 6000, 5500, 1000),
}
# For each chip that measures the current too, the range across the shunt in uV.
SHUNT_UV = {"bq769x0": 200000, "bq769x2": 200000}
_SETTLE_MS = 1100  # a BQ769x2 may take a second to follow a balancing command
_CHIP_KOHM, _CHIP_BETA = 10.0, 3435  # the thermistor that a BQ769x2 takes its own to be

# fmt: off
TABLE: "dict[str, tuple[Row, ...]]" = {
    "sensor:bq76pl536": (
        ("series_kohm", None, 0.0, 200.0, False, "In series with each thermistor; by default equal to fixed_kohm"),
    ),
    "sensor:bq769x0,bq769x2": (
        ("crc", None, False, True, False, "The part number is one with CRC; true by default on a bq769x0"),
        ("fets", None, False, True, False,
         "The chip's CHG and DSG switch the pack, with its trips set from [limits]; true by default on a bq769x2"),
    ),
    "sensor:bq769x2": (
        ("part", "bq76952", ("bq76952", "bq76942"), None, False, "The chip: it has 16 cell inputs, or 10"),
    ),
}
# fmt: on


def derive(config: "Config") -> None:
    kind = config["sensor.kind"]
    if kind == "bq769x0":
        config["sensor.scan_ms"] = 500
        config.setdefault("sensor.crc", True)
        if config.get("sensor.fets"):
            config["sensor.drivers"][0] = "bq769x0_fets"
        if config.setdefault("sensor.address", 0x08) not in (0x08, 0x18):
            raise SettingError("sensor.address: a bq769x0 answers at 0x08 or 0x18; give one")
    elif kind == "bq769x2":
        _derive_bq769x2(config)
    shunted = config.get("sensor.fets") and config["sensor.current"] == kind
    if shunted and config["sensor.current_reversed"]:
        raise SettingError(
            "sensor.current_reversed: the %s would trip on the wrong direction; swap the shunt's "
            "wires and remove this key" % kind
        )


def _derive_bq769x2(config: "Config") -> None:
    config["sensor.scan_ms"] = 300
    config.setdefault("sensor.crc", False)
    config.setdefault("sensor.fets", True)
    if not 0x08 <= config.setdefault("sensor.address", 0x08) <= 0x77:
        raise SettingError("sensor.address: give the 7-bit I2C address; a new bq769x2 has 0x08")
    config["sensor.inputs"] = 16 if config["sensor.part"] == "bq76952" else 10
    if config["pack.cells"] > config["sensor.inputs"]:
        raise SettingError(
            "sensor.part: a bq76942 measures up to 10 cells, not %d; use a bq76952"
            % config["pack.cells"]
        )
    if config.get("equalizer.switches") == "chip":
        config["balance.settle_ms"] = max(config["balance.settle_ms"], _SETTLE_MS)


def thermistor_input(config: "Config") -> "tuple[float, int, int] | None":
    """Set `sensor.fixed_kohm`, for thermistors on one of these chips.

    Return the kOhm in series with each, and the least and the most of 65536 that the chip can
    read across the fixed resistor. None means a plain divider.
    """
    kind = config["sensor.kind"]
    if kind != "bq76pl536":
        kohm = 10.0 if kind == "bq769x0" else 18.0
        if config.setdefault("sensor.fixed_kohm", kohm) != kohm:
            raise SettingError(
                "sensor.fixed_kohm: the %s has %d kOhm inside; remove it" % (kind, kohm)
            )
        # A BQ769x2 gives temperatures from -40 to 120 C.
        return None if kind == "bq769x0" else (0.0, 4400, 63300)
    config.setdefault("sensor.fixed_kohm", 0.178 * config["sensor.ntc_kohm"])
    config.setdefault("sensor.series_kohm", config["sensor.fixed_kohm"])
    return config["sensor.series_kohm"], 200, 32400  # its range ends just below a half


def bq769x2_reading(kohm: float) -> int:
    """What that chip reports for a thermistor of this resistance, in 0.1 K."""
    return round(10 / (1 / 298.15 + log(kohm / _CHIP_KOHM) / _CHIP_BETA))
