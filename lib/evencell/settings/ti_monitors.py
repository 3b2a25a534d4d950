"""Settings of the TI monitor chips. See `monitors` for the names here."""

from .check import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config, Row
    from .monitors import Chip

# For a BQ769x0, each group of five cells counts as a chip.
CHIPS: "dict[str, Chip]" = {
    "bq76pl536": (1, 6, 32, 2, 7200, 6000, 382),
    "bq769x0": (3, 5, 3, 1, 6000, 5000, 382),
}
# For each chip that measures the current too, the range across the shunt in uV.
SHUNT_UV = {"bq769x0": 200000}
# fmt: off
TABLE: "dict[str, tuple[Row, ...]]" = {
    "sensor:bq76pl536": (
        ("series_kohm", None, 0.0, 200.0, False, "In series with each thermistor; by default equal to fixed_kohm"),
    ),
    "sensor:bq769x0": (
        ("crc", True, False, True, False, "The part number is one with CRC"),
    ),
}
# fmt: on


def derive(config: "Config") -> None:
    if config["sensor.kind"] == "bq769x0":
        config["sensor.scan_ms"] = 500
        if config.setdefault("sensor.address", 0x08) not in (0x08, 0x18):
            raise SettingError("sensor.address: a bq769x0 answers at 0x08 or 0x18; give one")


def thermistor_input(config: "Config") -> "tuple[float, int, int] | None":
    """Set `sensor.fixed_kohm`, for thermistors on one of these chips.

    Return the kOhm in series with each, and the least and the most of 65536 that the chip can
    read across the fixed resistor. None means a plain divider.
    """
    if config["sensor.kind"] == "bq769x0":
        if config.setdefault("sensor.fixed_kohm", 10.0) != 10.0:
            raise SettingError("sensor.fixed_kohm: the bq769x0 has 10 kOhm inside; remove it")
        return None
    config.setdefault("sensor.fixed_kohm", 0.178 * config["sensor.ntc_kohm"])
    config.setdefault("sensor.series_kohm", config["sensor.fixed_kohm"])
    return config["sensor.series_kohm"], 200, 32400  # its range ends just below a half


def warnings(config: "Config") -> "list[str]":
    return []
