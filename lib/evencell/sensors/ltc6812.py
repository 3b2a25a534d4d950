"""LTC6812-1: an LTC6811 with fifteen cells and nine thermistor inputs.

Switches from S13 up are in a second group of configuration registers. Only two GPIOs can be
converted with the cells, so more thermistors than that get a conversion of their own.
"""

from .ltc6811 import CLEARED, CONVERT, RDAUXA, READ_GPIOS, Ltc6811
from .ltc_link import command_frame, seal
from .monitor_chip import SCAN
from .readings import TEMPERATURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings
_WRCFGB, _RDCFGB, _CLRAUX, _ADAX = 0x024, 0x026, 0x712, 0x560
_RDAUXB, _RDAUXC, _RDAUXD = 0x00E, 0x00D, 0x00F
_GPIO_PERIOD_MS = 750  # each of those conversions costs a tick, so they do not follow every scan


class Ltc6812(Ltc6811):
    def __init__(self, hal: "Hal", config: "Config") -> None:
        chips = len(config["sensor.chip_cells"])
        self._write_config_b = command_frame(_WRCFGB, chips)
        self._read_config_b = command_frame(_RDCFGB, chips)
        if config["sensor.chip_thermistors"] not in (0, 2):
            codes = RDAUXA, _RDAUXB, _RDAUXC, _RDAUXD
            self._gpio_reads = [command_frame(code, chips) for code in codes]
            self._clear_gpios, self._start_gpios = command_frame(_CLRAUX), command_frame(_ADAX)
        super().__init__(hal, config)  # last, since it may call `send`

    def send(self) -> None:
        super().send()
        frame = self._write_config_b
        at = len(frame)
        for chip in range(len(self.cells)):
            at -= 8
            mask = self.switches(chip) >> 12
            frame[at], frame[at + 1] = (mask & 15) << 4 | 15, mask >> 4  # GPIO pull-downs off
            frame[at + 2] = frame[at + 3] = frame[at + 4] = frame[at + 5] = 0
            seal(frame, at, at + 6)
        self.exchange(self._read_config_b, self.into, (0x0F0, 0x103), frame)

    def advance(self, step: int, readings: "Readings", waited_ms: int) -> int:
        if self.config["sensor.chip_thermistors"] not in (0, 2):
            if step == READ_GPIOS:
                self._read_thermistors(readings)
                readings.publish(TEMPERATURE, waited_ms)
                step = CONVERT
            elif step == SCAN and self._thermistors_due(readings):
                self.read_scan(readings, waited_ms)
                read = self._gpio_reads[0]
                self.exchange(read, self.into, CLEARED, self._clear_gpios, self._start_gpios)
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
                self.exchange(self._gpio_reads[place // 3], into)
            i, at = gpio, 4 + place % 3 * 2
            while i < self.thermistors:
                if into[at + 1] == 255:
                    raise OSError("no conversion")
                readings.temp_dc[i] = self.temperature_dc(at)
                i += each
                at += 8
