"""LTC6812-1: an LTC6811 with fifteen cells and nine thermistor inputs.

Switches from S13 up are in a second group of configuration registers. Only two GPIOs can be
converted with the cells, so more thermistors than that get a conversion of their own.
"""

from .ltc6811 import CLEARED, CONVERT, RDAUXA, READ_GPIOS, Ltc6811
from .ltc_link import seal
from .monitor_chip import SCAN
from .readings import TEMPERATURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings
_RDCFGB = 0x0026_2CC8
_RDAUX = RDAUXA, 0x000E_729A, 0x000D_64FE, 0x000F_F9A8
_WRCFGB, _CLRAUX, _ADAX = b"\x00\x24\xb1\x9e", b"\x07\x12\xdf\xa4", b"\x05\x60\xd3\xa0"
_GPIO_PERIOD_MS = 750  # each of those conversions costs a tick, so they do not follow every scan


class Ltc6812(Ltc6811):
    def __init__(self, hal: "Hal", config: "Config") -> None:
        self._write_config_b = bytearray(_WRCFGB + bytes(8 * len(config["sensor.chip_cells"])))
        super().__init__(hal, config)  # last, since it may call `send`

    def send(self) -> None:
        super().send()
        frame = self._write_config_b
        at = len(frame)
        for chip in range(len(self.cells)):
            at -= 8
            mask = self.switches(chip) >> 12
            frame[at], frame[at + 1] = (mask & 15) << 4 | 15, mask >> 4  # GPIO pull-downs off
            seal(frame, at, at + 6)
        self.exchange(_RDCFGB, self.into, (0x0F0, 0x103), frame)

    def advance(self, step: int, readings: "Readings", waited_ms: int) -> int:
        if "sensor.chip_thermistors" in self.config:
            if step == READ_GPIOS:
                self._read_thermistors(readings)
                readings.publish(TEMPERATURE, waited_ms)
                step = CONVERT
            elif step == SCAN and self._thermistors_due(readings):
                self.read_scan(readings, waited_ms)
                self.exchange(RDAUXA, self.into, CLEARED, _CLRAUX, _ADAX)
                self.wait_ms = 5
                return READ_GPIOS
        return super().advance(step, readings, waited_ms)

    def _thermistors_due(self, readings: "Readings") -> bool:
        period_ms = min(_GPIO_PERIOD_MS, self.config["limits.stale_ms"] >> 2)
        never = readings.never_read >> TEMPERATURE & 1
        return bool(never) or readings.age_ms[TEMPERATURE] >= period_ms

    def _read_thermistors(self, readings: "Readings") -> None:
        each, into = self.config["sensor.chip_thermistors"], self.into
        for gpio in range(each):
            place = gpio + 1 if gpio > 4 else gpio  # the second reference lies after GPIO5
            if not place % 3:
                self.exchange(_RDAUX[place // 3], into)
            i, at = gpio, 4 + place % 3 * 2
            while i < self.thermistors:
                if into[at + 1] == 255:
                    raise OSError("no conversion")
                readings.temp_dc[i] = self.temperature_dc(at)
                i += each
                at += 8
