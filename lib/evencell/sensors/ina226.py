"""INA226: the pack current through a shunt, and the pack voltage up to 36 V."""

from ..integers import LONG_MS
from .readings import CURRENT
from .registers import Registers
from .shunt import publish_current

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings
_FIRST_MS = 25  # the first average, which takes 19 ms


class Ina226:
    channel = CURRENT
    # The ID register and its expected value, then the mode register and its value. The mode is
    # continuous, averaging 16 samples of 588 us on each input.
    setup = (0xFF, 0x226, 0, 0x44DF)

    def __init__(self, hal: "Hal", config: "Config") -> None:
        self.config = config
        self.chip = Registers(hal.i2c(), config["sensor.current_address"])
        self._wait_ms = -1  # until the first result; -1 if the chip must be set up

    def poll(self, readings: "Readings", dt_ms: int) -> int:
        chip = self.chip
        id_register, chip_id, mode_register, mode = self.setup
        readings.pack_mv = 0
        wait_ms, self._wait_ms = self._wait_ms, -1
        if wait_ms < 0:
            if chip.read(id_register) >> 4 != chip_id:
                raise OSError("wrong chip or corrupt answer")
            chip.write(0, 0x8000)  # reset
            chip.write(mode_register, mode)
            self._wait_ms = _FIRST_MS
        elif wait_ms > dt_ms:
            self._wait_ms = wait_ms - dt_ms
        else:
            # Reading back a known value detects a stuck bus, or a chip that has lost power.
            if chip.read(mode_register) != mode:
                raise OSError("settings not kept")
            self.measure(readings)
            self._wait_ms = 0
        return self._wait_ms or LONG_MS

    def measure(self, readings: "Readings") -> None:
        if self.config["sensor.pack_voltage"]:
            readings.pack_mv = self.chip.signed(2) * 5 >> 2
        publish_current(readings, self.config, 2500 * self.chip.signed(1), 81_917_500, 0)
