"""Settings of the LTC monitor chips. See `monitors` for the names here."""

from .monitors import STEP_MS, check_addresses

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config, Row
    from .monitors import Chip

CHIPS: "dict[str, Chip]" = {
    "ltc6802": (1, 12, 16, 2, 10000, 5000, 1500),
    "ltc6811": (1, 12, 32, 2, 11000, 5000, 100),
}
# fmt: off
TABLE: "dict[str, tuple[Row, ...]]" = {
    "sensor:ltc6811": (
        ("open_wire_ms", 10000, 1000, 3600000, True, "Time between open-wire tests"),
        ("tap_nf", 10, 1, 100, False, "Filter capacitance on each tap, which that test must charge"),
    ),
}
# fmt: on


def derive(config: "Config") -> None:
    if config["sensor.kind"] == "ltc6802":
        check_addresses(config, 0, 15, len(config["sensor.chip_cells"]))
        return
    passes = config["sensor.open_wire_passes"] = 1 + -(-config["sensor.tap_nf"] // 10)
    config["sensor.scan_ms"] = (4 * passes + 1) * STEP_MS


def warnings(config: "Config") -> "list[str]":
    return []
