"""The desktop's meter, for a rig without `[sensor]`: cells to 1 mV, current and temperature."""

from ..integers import LONG_MS
from .readings import CELLS, CURRENT, TEMPERATURE
from .type_checks import DC, MA, MV, check_value, check_values

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings


class Ideal:
    channel = CELLS

    def __init__(self, hal: "Hal", config: "Config") -> None:
        if not hasattr(hal, "meter"):
            raise ValueError('sensor.kind: "ideal" is for simulation; name a chip, or "custom"')
        self._meter = hal.meter()
        self._cells: int = config["pack.cells"]

    def poll(self, readings: "Readings", dt_ms: int) -> int:
        pack_ma = self._meter.read(readings.raw_mv, readings.temp_dc)
        check_values("meter.read()", readings.raw_mv, self._cells, MV)
        check_values("meter.read()", readings.temp_dc, len(readings.temp_dc), DC)
        check_value("meter.read()", pack_ma, MA)
        readings.pack_ma = pack_ma
        readings.publish(CURRENT)
        readings.publish(TEMPERATURE)
        readings.publish_cells(0, readings.pack_ma)
        return LONG_MS
