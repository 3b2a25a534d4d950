"""INA228: as the INA226, with 20 bits, twice the shunt range, and up to 85 V."""

from .ina226 import Ina226
from .shunt import publish_current

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .readings import Readings
_SLACK = 4096  # 50 mV of the pack's voltage, which is far less than a mismatch


class Ina228(Ina226):
    # Continuous, with 16 samples of 540 us on each input.
    setup = (0x3F, 0x228, 1, 0xB902)

    def measure(self, readings: "Readings") -> None:
        if self.config["sensor.pack_voltage"]:
            readings.pack_mv = (self.chip.gradual(5, 24, _SLACK) >> 4) * 25 >> 7
        nv = (self.chip.signed(4, 24) >> 4) * 625 >> 1
        publish_current(readings, self.config, nv, 163_839_000, 0)
