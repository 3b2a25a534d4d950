"""Drivers that take their readings from a user's own sensor. docs/library.md has its methods."""

from ..integers import LONG_MS
from ..loader import load
from .readings import CELLS, CURRENT, TEMPERATURE
from .type_checks import DC, MA, MV, check_methods, check_value, check_values

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Driver, Readings

# In the order of `sensor.drivers`: the rig's key, the sensor's method, and what it measures.
_CHANNELS = (
    ("sensor.current", "pack_ma", CURRENT),
    ("sensor.kind", "cell_mv", CELLS),
    ("sensor.temperature", "temp_dc", TEMPERATURE),
)


class CustomSensor:
    """Polls one method of the user's sensor."""

    def __init__(self, sensor: "Any", method: str, channel: int, period_ms: int) -> None:
        check_methods("sensor", sensor, (method,))
        self._read = getattr(sensor, method)
        self._source = "sensor.%s()" % method
        self.channel = channel
        self._period_ms = period_ms

    def poll(self, readings: "Readings", dt_ms: int) -> int:
        found = self._read()
        if found is None:
            return LONG_MS
        # A measurement in the background may have taken a whole period, and then waited for us.
        age_ms = self._period_ms + dt_ms if self._period_ms else 0
        if self.channel == CURRENT:
            check_value(self._source, found, MA)
            readings.pack_ma = found
            readings.publish(CURRENT, age_ms)
        elif self.channel == CELLS:
            self._copy(found, readings.raw_mv, MV)
            readings.publish_cells(age_ms, readings.pack_ma)
        else:
            self._copy(found, readings.temp_dc, DC)
            readings.publish(TEMPERATURE, age_ms)
        return LONG_MS

    def _copy(self, found: "Any", into: "list[int]", wanted: str) -> None:
        check_values(self._source, found, len(into), wanted)
        for i in range(len(into)):
            into[i] = found[i]


def drivers_with(sensor: "Any", hal: "Hal", config: "Config") -> "list[Driver]":
    """The rig's drivers, with `sensor` wherever the rig says "custom"."""
    wanted = [row for row in _CHANNELS if config[row[0]] == "custom"]
    if not wanted:
        raise ValueError(
            'sensor: the rig does not use it; set sensor.kind, sensor.current or sensor.temperature to "custom"'
        )
    if sensor is None:
        raise ValueError('%s: is "custom", so pass your own as sensor=' % wanted[0][0])
    drivers: "list[Driver]" = []
    for name in config["sensor.drivers"]:
        if name == "custom":
            _, method, channel = wanted.pop(0)
            drivers.append(CustomSensor(sensor, method, channel, config["sensor.period_ms"]))
        else:
            drivers.append(load("sensors." + name)(hal, config))
    return drivers
