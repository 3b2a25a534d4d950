"""Thermistors from `ntc1`... to ground, each pulled up to the ADC's reference."""

from ..integers import LONG_MS, interpolate
from .readings import TEMPERATURE

if __debug__:
    from .type_checks import COUNTS, check_value

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings


def to_dc(config: "Config", share: int) -> int:
    """The temperature in 0.1 C. `share` is the voltage across the fixed resistor, in 65536ths.

    An open thermistor gives -100 C and a shorted one 200 C, which protection names as failed.
    """
    shares = config["sensor.ntc_shares"]
    if shares[0] <= share <= shares[-1]:
        return interpolate(shares, config["sensor.ntc_dc"], share)
    return -1000 if share < shares[0] else 2000


class Ntc:
    channel = TEMPERATURE

    def __init__(self, hal: "Hal", config: "Config") -> None:
        self._config = config
        self._adcs = [hal.adc("ntc%d" % (i + 1)) for i in range(config["sensor.temperatures"])]

    def poll(self, readings: "Readings", dt_ms: int) -> int:
        for i in range(len(self._adcs)):
            counts = self._adcs[i].read()
            if __debug__:
                check_value("adc.read()", counts, COUNTS)
            readings.temp_dc[i] = to_dc(self._config, 65535 - counts)
        readings.publish(TEMPERATURE)
        return LONG_MS
