"""Settings of a JK active balancer on RS485. See `monitors` for the names here."""

from .check import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config, Row
    from .monitors import Chip

CHIPS: "dict[str, Chip]" = {"jk-balancer": (2, 24, 1, 0, 40000, 5000, 1000)}
_PERIOD_MS = 500  # between two requests for the readings
_LEAST_MA, _MOST_MA = 30, 2000
# fmt: off
TABLE: "dict[str, tuple[Row, ...]]" = {
    "sensor:jk-balancer": (
        ("address", 1, 0, 255, False, "The balancer's address on the RS485 bus"),
        ("refresh_ms", 600, 0, 5000, False, "How old its readings may be when it is asked for them"),
        ("balances", None, False, True, False, "It is the equalizer too; true if equalizer.kind is external"),
        ("starts_per_day", 6, 1, 1000, True, "How often its balancing may be switched on, since it stores each change"),
    ),
}
# fmt: on


def _check_equalizer(config: "Config") -> None:
    if config["equalizer.kind"] != "external":
        raise SettingError('sensor.balances: needs equalizer.kind = "external"; or set it false')
    if not _LEAST_MA <= config["equalizer.current_ma"] <= _MOST_MA:
        raise SettingError(
            "equalizer.current_ma: a JK balancer cannot be set to %d; give %d to %d"
            % (config["equalizer.current_ma"], _LEAST_MA, _MOST_MA)
        )
    if config["equalizer.direction"] != "both":
        raise SettingError("equalizer.direction: a JK balancer drains and feeds; remove it")


def derive(config: "Config") -> None:
    refresh_ms = config["sensor.refresh_ms"]
    config["sensor.poll_ms"] = _PERIOD_MS
    config["sensor.scan_ms"] = _PERIOD_MS + refresh_ms
    # A prompt answer is read within a period of its request, and the next comes a period later.
    oldest_ms = refresh_ms + 2 * _PERIOD_MS
    if oldest_ms >= config["limits.stale_ms"]:
        raise SettingError(
            "limits.stale_ms: a JK balancer's reading may get %d ms old; give more than that"
            % oldest_ms
        )
    if config.setdefault("sensor.balances", config["equalizer.kind"] == "external"):
        _check_equalizer(config)
