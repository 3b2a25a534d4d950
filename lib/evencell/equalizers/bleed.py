"""A resistor across each cell. Signals: `bleed1`..., or the monitor chip's own switches."""

from .families.per_cell import PerCell

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config


class Bleed(PerCell):
    feeds = False

    def __init__(
        self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge", chip: "Any" = None
    ) -> None:
        """`chip` is the driver of a monitor chip that has bleed switches."""
        super().__init__(hal, config, readings, gauge, False)
        self._chip = None if config["equalizer.switches"] == "pins" else chip
        duty_pct = 100
        if self._chip:
            self.apart, duty_pct = chip.bleed_apart, chip.bleed_duty_pct
        pins = 0 if self._chip else self.cells
        self._pins = [hal.output("bleed%d" % (i + 1)) for i in range(pins)]
        self._resistor_mohm = round(1000 * config["equalizer.resistor_ohm"])
        path_mohm = self._resistor_mohm + self.model.series_uohm // 1000
        self._path_mohm = path_mohm * 100 // duty_pct

    def pick(self, slack: int) -> None:
        config = self.config
        self.channels = config.get("equalizer.channels", self.cells)
        if "equalizer.heat_mw" in config:
            # While charging, the cell voltages are rising, so work out the heat at their upper
            # limit.
            readings = self.readings
            mv = readings.high_mv + 10
            if readings.pack_ma > self.model.rest_ma:
                mv = max(mv, config["limits.cell_high_mv"])
            each_mw = mv * mv // self._resistor_mohm + 1
            self.channels = min(self.channels, config["equalizer.heat_mw"] // each_mw)
            if not self.channels:
                self.refusal.set("equalizer_heat", 0, each_mw, config["equalizer.heat_mw"])
        super().pick(slack)

    def currents(self, transfer: int, level: int) -> None:
        self.a_ma = -((2000 * self.group_mv(transfer, 0) // self._path_mohm + 1) >> 1)

    def switch(self, on: bool) -> None:
        # Open before closing, so that no more channels than allowed ever conduct.
        for closing in range(2):
            for i in range(self.cells):
                if closing == (1 if on and self.levels[i] else 0):
                    if self._chip:
                        self._chip.bleed(i, closing)
                    else:
                        self._pins[i].set(closing)
        if self._chip:
            self._chip.flush()
