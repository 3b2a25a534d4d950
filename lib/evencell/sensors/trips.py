"""The hardware trips of a monitor chip that switches the pack.

They lie a little outside `[limits]`, so that the controller acts first wherever it is quick enough.
"""

from ..cells.ratings import fast_trip_ma, surge_ma, surge_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Protocol

    from ..settings.check import Config

    class FetDriver(Protocol):
        """What such a chip adds to `readings.Driver`."""

        trips: "Trips"
        tripped: int  # the bit `1 << cause` for each trip that the last poll found
        upset: str  # any other reason for which the FETs went off; its reader clears it

        def switch_pack(self, on: int) -> None:
            """Bit 0 is the charge FET and bit 1 the discharge FET. Never raises."""


# The causes of a trip.
SHORT_CIRCUIT, SURGE, OVERLOAD, CHARGE_CURRENT, CELL_HIGH, CELL_LOW = 0, 1, 2, 3, 4, 5
CHARGE_COLD, CHARGE_HOT, DISCHARGE_COLD, DISCHARGE_HOT = 6, 7, 8, 9

_ABOVE_MV, _BELOW_MV, _BEYOND_C = 30, 100, 3
_LATER_MS = 1500  # in which the controller reads a change, and turns its FET off
_UNRATED_MA = 10_000_000


def step_for(steps: "Sequence[int]", value: int) -> int:
    """The index of the first step that reaches `value`, or of the last if none does."""
    for i in range(len(steps)):
        if steps[i] >= value:
            return i
    return len(steps) - 1


class Trips:
    """What is asked of the chip. It takes the next step outwards that it has."""

    def __init__(self, config: "Config") -> None:
        # A current that the chip does not measure gives no voltage, so any shunt will do then.
        self._uohm: int = config.get("sensor.shunt_uohm", 1000)
        rated = "limits.discharge_ma" in config
        # By cause, in mA, mV and C. A quarter more current covers the comparators' errors.
        self.levels: "tuple[int, ...]" = (
            fast_trip_ma(config) * 5 // 4 if rated else _UNRATED_MA,
            surge_ma(config) * 5 // 4 if rated else _UNRATED_MA,
            config.get("limits.discharge_ma", _UNRATED_MA) * 5 // 4,
            config.get("limits.charge_ma", _UNRATED_MA) * 5 // 4,
            config["limits.cell_high_mv"] + _ABOVE_MV,
            config["limits.cell_low_mv"] - _BELOW_MV,
            config["limits.charge_cold_c"] - _BEYOND_C,
            config["limits.charge_hot_c"] + _BEYOND_C,
            config["limits.discharge_cold_c"] - _BEYOND_C,
            config["limits.discharge_hot_c"] + _BEYOND_C,
        )
        self.overload_ms = (surge_ms(config) if rated else 0) + _LATER_MS
        self.voltage_ms: int = config["limits.voltage_delay_ms"] + _LATER_MS
        self.temperature_ms: int = config["limits.temperature_delay_ms"] + _LATER_MS

    def shunt_uv(self, cause: int) -> int:
        """The voltage across the shunt at the level of a current trip."""
        return self.levels[cause] * self._uohm // 1000
