"""Settings of the LTC monitor chips. See `monitors` for the names here."""

from .monitors import STEP_MS, check_addresses

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config, Row
    from .monitors import Chip

CHIPS: "dict[str, Chip]" = {
    "ltc6802": (1, 12, 16, 2, 10000, 5000, 1500),
    "ltc6811": (1, 12, 32, 2, 11000, 5000, 100),
    "ltc6812": (1, 15, 32, 9, 16000, 5000, 100),
    "ltc6813": (1, 18, 32, 9, 16000, 5000, 100),
}
_MULTIPLEXERS = {"ltc6811": 2, "ltc6812": 3, "ltc6813": 3}
_SILENCE_MS = 2700  # an LTC6802's watchdog takes up to 2.5 s, and an LTC6804's 2.2 s
# fmt: off
TABLE: "dict[str, tuple[Row, ...]]" = {
    "sensor:ltc6811,ltc6812,ltc6813": (
        ("open_wire_ms", 10000, 1000, 3600000, True, "Time between open-wire tests"),
        ("tap_nf", 10, 1, 100, False, "Filter capacitance on each tap, which that test must charge"),
        ("unused_inputs", "top", ("top", "spread"), None, False,
         "They are at the top of each chip, or spread over the tops of its multiplexers"),
    ),
}
# fmt: on


def _used_inputs(config: "Config", cells: int) -> "list[int]":
    """The inputs of a chip that have a cell on them, with C1 as 0."""
    kind = config["sensor.kind"]
    parts = _MULTIPLEXERS[kind] if config["sensor.unused_inputs"] == "spread" else 1
    width = CHIPS[kind][1] // parts
    # The lower multiplexers take any odd cells.
    counts = [cells // parts + (i < cells % parts) for i in range(parts)]
    return [part * width + i for part, count in enumerate(counts) for i in range(count)]


def _place_cells(config: "Config") -> None:
    """Work out here, and not on the board, where each cell is in a chain's replies."""
    used = [_used_inputs(config, cells) for cells in config["sensor.chip_cells"]]
    # A reply has 4 bytes of command, then from each chip three inputs and a PEC, of 2 bytes each.
    size = 4 + 8 * len(used)
    config["sensor.cell_offsets"] = [
        i // 3 * size + 4 + 8 * chip + i % 3 * 2 for chip, inputs in enumerate(used) for i in inputs
    ]
    if config["sensor.unused_inputs"] == "spread":
        config["sensor.used_inputs"] = [sum(1 << i for i in inputs) for inputs in used]


def derive(config: "Config") -> None:
    kind, chip_cells = config["sensor.kind"], config["sensor.chip_cells"]
    # An ltc6811 rig may have LTC6804 chips. The later chips' watchdogs need a valid command.
    if kind in ("ltc6802", "ltc6811") and config.get("equalizer.switches") == "chip":
        config["sensor.silence_ms"] = _SILENCE_MS
    if kind == "ltc6802":
        check_addresses(config, 0, 15, len(chip_cells))
        return
    _place_cells(config)
    passes = config["sensor.open_wire_passes"] = 1 + -(-config["sensor.tap_nf"] // 10)
    config["sensor.scan_ms"] = (4 * passes + 1) * STEP_MS
    thermistors = config["sensor.thermistors"] if config["sensor.temperature"] == "monitor" else 0
    if thermistors > 2 * len(chip_cells):  # then they take a step of their own
        config["sensor.chip_thermistors"] = -(-thermistors // len(chip_cells))
        config["sensor.scan_ms"] += STEP_MS
