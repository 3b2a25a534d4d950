"""The discharge ratings above `limits.discharge_ma`, for a rig that has that one."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Config = dict[str, Any]

_USUAL_DELAY_MS, _USUAL_SURGE_MS = 1000, 3000


def surge_ma(config: "Config") -> int:
    rating_ma: int = config["limits.discharge_ma"]
    # Only large cells have a surge rating by default. A small cell's rating is near its most.
    usual_ma = rating_ma * 5 // 2 if config["pack.large"] else 0
    return max(rating_ma, int(config.get("limits.surge_ma", usual_ma)))


def surge_ms(config: "Config") -> int:
    """How long the discharge current may be over its rating."""
    delay_ms: int = config["limits.current_delay_ms"]
    if surge_ma(config) == config["limits.discharge_ma"]:
        return delay_ms
    # Someone who has chosen a delay gets no longer one without asking for it.
    usual_ms = _USUAL_SURGE_MS if delay_ms == _USUAL_DELAY_MS else 0
    return max(delay_ms, int(config.get("limits.surge_ms", usual_ms)))


def fast_trip_ma(config: "Config") -> int:
    usual_ma = max(5 * config["limits.discharge_ma"], 2 * surge_ma(config))
    return int(config.get("limits.fast_trip_ma", usual_ma))
