"""ADS1115: four inputs a chip against ground, on up to four chips that convert side by side."""

from .analog import AnalogInputs
from .registers import Registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config

# Config: one conversion of AIN0, 4.096 V range, 250 samples/s. When the conversion is done, the
# register reads back this same value.
_SINGLE = 0xC3A3


class Ads1115(AnalogInputs):
    top_code = 52000  # 3.25 V, just below its supply

    def __init__(self, hal: "Hal", config: "Config") -> None:
        cells, i2c = config["pack.cells"], hal.i2c()
        super().__init__(hal, config, min(4, cells), 6)
        first = config["sensor.address"]
        self._chips = [Registers(i2c, first + i) for i in range((cells + 3) // 4)]

    def start(self, step: int) -> None:
        for i in range(step, len(self.codes), 4):
            self._chips[i >> 2].write(1, _SINGLE | step << 12)

    def take(self, step: int) -> None:
        for i in range(step, len(self.codes), 4):
            chip = self._chips[i >> 2]
            if chip.read(1) != _SINGLE | step << 12:
                raise OSError("no conversion or corrupt answer")
            self.codes[i] = 2 * chip.signed(0)
