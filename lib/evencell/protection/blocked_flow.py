"""Two signs that current still flows where a fault has blocked it.

One is the current sensor. The other is a cell that keeps getting worse after its limit has tripped.
That needs no sensor, so it also shows a trickle, or a current that is read the wrong way round.
"""

from ..sensors.readings import CURRENT
from .reason import CHARGE, DISCHARGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..sensors.readings import Readings
    from .protection import Protection

WORSE_MV = 25
_FADE = 128  # between pulses, the timer counts down this many times more slowly


class BlockedFlow:
    def __init__(self, protection: "Protection", readings: "Readings", rest_ma: int) -> None:
        self._protection = protection
        self._readings = readings
        self._rest_ma = rest_ma
        self.measured = self.worsening = 0  # by each sign: CHARGE, DISCHARGE or 0
        self.large = 0  # `measured`, if it is too large to be the sensor's noise
        self._fade = 1
        self.start_again()

    def start_again(self) -> None:
        """Count the time, and how much worse a cell is, from now."""
        self.flow_ms = 0
        self._high_mv, self._low_mv = self._readings.high_mv, self._readings.low_mv

    def tick(self, dt_ms: int, blocked: int, ma: int, idle_ma: int) -> None:
        """`ma` is the pack current. Up to `idle_ma` counts as none."""
        if self._protection.feeding_heater:
            # The heater's supply watches this current itself, and allows the cells a little.
            self.start_again()
            ma = 0
        if not self._readings.is_recent(CURRENT):
            ma = 0  # the last reading may be from before the switch opened
        self.measured = 0 if abs(ma) <= idle_ma else blocked & (CHARGE if ma > 0 else DISCHARGE)
        self.large = self.measured if abs(ma) > self._rest_ma else 0
        self.worsening = self._worsening()
        if self.measured or self.worsening:
            self.flow_ms += min(dt_ms, 1000)
            # Pulses must add up, but the noise on a small current must not.
            self._fade = _FADE if self.large else 1
        elif self.flow_ms:
            self.flow_ms = max(0, self.flow_ms - max(1, dt_ms // self._fade)) if blocked else 0

    def _worsening(self) -> int:
        readings, protection = self._readings, self._protection
        high, low = protection.fault("cell_high"), protection.fault("cell_low")
        self._high_mv = max(self._high_mv, high.value) if high else 0
        self._low_mv = min(self._low_mv, low.value) if low else readings.high_mv
        if not (high or low) or not (readings.undisturbed and protection.cells.possible()):
            return 0
        if high and readings.high_mv > self._high_mv + WORSE_MV:
            return CHARGE
        return DISCHARGE if low and readings.low_mv < self._low_mv - WORSE_MV else 0
