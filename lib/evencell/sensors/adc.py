"""The microcontroller's own ADC: `cell_adc` behind a multiplexer on `mux1`..., or `cell_adc1`..."""

from .analog import AnalogInputs

if __debug__:
    from .type_checks import COUNTS, check_value

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal, Output
    from ..settings.check import Config


class Adc(AnalogInputs):
    def __init__(self, hal: "Hal", config: "Config") -> None:
        cells, settle_ms = config["pack.cells"], config["sensor.settle_ms"]
        # Wait 1 ms more, since the clock may tick just after the multiplexer moves.
        super().__init__(hal, config, cells, settle_ms and settle_ms + 1)
        self._samples: int = config["sensor.oversample"]
        self._lines: "list[Output]" = []
        if config["sensor.multiplexer"]:
            self._adcs = [hal.adc("cell_adc")] * cells
            while 1 << len(self._lines) < cells:
                self._lines.append(hal.output("mux%d" % (len(self._lines) + 1), True))
        else:
            self._adcs = [hal.adc("cell_adc%d" % (i + 1)) for i in range(cells)]

    def start(self, step: int) -> None:
        for line in self._lines:
            line.set(step & 1)
            step >>= 1

    def take(self, step: int) -> None:
        adc, total = self._adcs[step], 0
        counts = adc.read()  # discarded: the ADC still holds charge from the previous input
        if __debug__:
            check_value("adc.read()", counts, COUNTS)
        for _ in range(self._samples):
            total += adc.read()
        code = total // self._samples
        # Ports scale the top 12-bit code to 65535. Undo that, so that full scale is 65536.
        self.codes[step] = code - (code >> 12)
