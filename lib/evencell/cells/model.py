"""The controller's model of a typical cell, in integers.

It has an open-circuit voltage curve, a series resistance, and a fast and a slow RC pair.
"""

from array import array

from ..integers import interpolate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class CellModel:
    def __init__(self, config: "dict[str, Any]") -> None:
        self._ppm = array("i", [round(pct * 10000) for pct in config["pack.curve_pct"]])
        self._uv = array("i", [round(mv * 1000) for mv in config["pack.curve_mv"]])
        # The charge in one millionth of the capacity. One uC is 1 mA for 1 ms.
        self.uc_per_ppm = max(1, round(config["pack.capacity_mah"] * 3.6))
        self.series_uohm = round(config["pack.resistance_mohm"] * 1000)
        self.fast_uohm = round(config["pack.fast_mohm"] * 1000)
        self.fast_ms = round(config["pack.fast_s"] * 1000)
        self.slow_uohm = round(config["pack.slow_mohm"] * 1000)
        self.slow_ms = round(config["pack.slow_s"] * 1000)
        # Under C/50 a pack counts as resting.
        self.rest_ma = max(10, self.uc_per_ppm // 180)

    def ocv_uv(self, soc_ppm: int) -> int:
        return interpolate(self._ppm, self._uv, soc_ppm)

    def soc_ppm(self, ocv_uv: int) -> int:
        return interpolate(self._uv, self._ppm, ocv_uv)


def drop_uv(current_ma: int, resistance_uohm: int) -> int:
    # `integers.scale`, inlined because this is the most called function in a tick.
    return resistance_uohm // 1000 * current_ma + resistance_uohm % 1000 * current_ma // 1000


def relaxed_uv(now_uv: int, final_uv: int, dt_ms: int, tau_ms: int) -> int:
    """Advance an RC voltage from `now_uv` towards `final_uv`. `dt_ms` is at most a second."""
    gap_uv = final_uv - now_uv
    if not -1_000_000 < gap_uv < 1_000_000:
        gap_uv = 1_000_000 if gap_uv > 0 else -1_000_000
    span_ms = tau_ms + (dt_ms >> 1)
    step_uv = (gap_uv * dt_ms + (span_ms >> 1)) // span_ms
    # Move by at least 1 uV, or rounding would stop the voltage short of its final value.
    return now_uv + (step_uv or (gap_uv > 0) - (gap_uv < 0))
