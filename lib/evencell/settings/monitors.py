"""What the settings of all monitor chips share.

Each family of chips has a module with these names, which `sensors` gathers:

- `CHIPS` maps each `sensor.kind` to its fewest cells, most cells, most chips in a stack,
  thermistor inputs, lowest supply in mV, input range in mV, and one count in uV.
- `TABLE` and `derive` are as in `resolve`.
"""

from .check import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config

    Chip = tuple[int, int, int, int, int, int, int]

STEP_MS = 30  # one step of a scan, with the time that a slow board spends on its tick


def check_addresses(config: "Config", low: int, high: int, chips: int) -> None:
    first = config.setdefault("sensor.address", low)
    if not low <= first <= high + 1 - chips:
        raise SettingError(
            "sensor.address: %d is out of range for %d %s; give %d to %d"
            % (first, chips, config["sensor.kind"], low, high + 1 - chips)
        )


def _cells_per_chip(config: "Config", chip: "Chip") -> "list[int]":
    kind, cells = config["sensor.kind"], config["pack.cells"]
    fewest, most, max_chips = chip[:3]
    if not fewest <= cells <= most * max_chips:
        raise SettingError(
            "sensor.kind: %s measures %d to %d cells, not %d; use %s"
            % (kind, fewest, most * max_chips, cells, "ads1115" if cells < fewest else "ltc6811")
        )
    chips = -(-cells // most)
    even = [cells // chips + (i < cells % chips) for i in range(chips)]
    shares = config.get("sensor.chip_cells", even)
    if not isinstance(shares, list):
        shares = [shares] * (cells // shares)
    fitting = all(fewest <= share <= most for share in shares)
    if sum(shares) != cells or len(shares) > max_chips or not fitting:
        raise SettingError(
            "sensor.chip_cells: give at most %d counts of %d to %d that add up to %d, such as %s"
            % (max_chips, fewest, most, cells, even)
        )
    config["sensor.chip_cells"] = shares
    return shares


def derive_monitor(config: "Config", chip: "Chip") -> None:
    _cells_per_chip(config, chip)
    config["sensor.range_mv"] = chip[5]
    config["sensor.resolution_uv"] = max(1000, chip[6])  # readings are whole mV
    config["sensor.scan_ms"] = STEP_MS
