"""The desktop's meter, for a rig without `[sensor]`: cells to 1 mV, current and temperature."""

from ..integers import LONG_MS
from .readings import CELLS, CURRENT, TEMPERATURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings


class Sensor:
    channel = CELLS

    def __init__(self, hal: "Hal", config: "Config") -> None:
        self._meter = hal.meter()

    def poll(self, readings: "Readings", dt_ms: int) -> int:
        readings.pack_ma = self._meter.read(readings.raw_mv, readings.temp_dc)
        readings.publish(CURRENT)
        readings.publish(TEMPERATURE)
        readings.publish_cells(0, readings.pack_ma)
        return LONG_MS
