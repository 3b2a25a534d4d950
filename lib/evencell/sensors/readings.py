"""The pack as last measured: sensors write here, and everything else reads."""

from ..integers import LONG_MS, WHOLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from ..settings.check import Config

    class Sensor(Protocol):
        """Made as `Sensor(hal, config)`, which claims signals but never fails on a dead chip.

        A monitor chip with bleed switches also has `bleed(index, on)`, which takes effect in
        `flush()`; `bleed_apart`, true if neighbours must not be on together; and
        `bleed_duty_pct`, the share of the time that a closed switch conducts.
        """

        # CELLS, CURRENT or TEMPERATURE: what a failure of this sensor leaves unknown.
        channel: int

        def poll(self, readings: "Readings", dt_ms: int) -> int:
            """Do what can be done without waiting; return the ms until more can be, or LONG_MS.

            Raising OSError(text) reports why there is no reading.
            """


CELLS, CURRENT, TEMPERATURE = 0, 1, 2


class Readings:
    def __init__(self, config: "Config") -> None:
        self._config = config
        cells = config["pack.cells"]
        # Written by sensors.
        self.raw_mv = [0] * cells
        self.temp_dc = [0] * config["sensor.temperatures"]
        self.pack_ma = 0
        self.pack_mv = 0  # measured apart from the cells; 0 if nothing does
        self.open_tap = -1  # found by a chip's own test; tap 0 is the negative end
        # For each channel: how old its newest reading is, and why the last attempt failed.
        self.age_ms = [0, 0, 0]
        self.problem = ["", "", ""]
        self.unseen = 7 if self.temp_dc else 3  # a bit for each channel that never answered
        # The newest scan of the cells, less lone spikes.
        self.cell_mv = [0] * cells
        self.fresh = False  # it arrived in this tick
        self.held = 0  # cells that still show the scan before, because theirs was a spike
        self.lag_ms = 0  # how long ago its newest step may have begun
        self.gap_ms = 0  # since it arrived
        self.scan_ma = 0
        self.high_mv = self.low_mv = self.sum_mv = 0
        self.high_cell = self.low_cell = 1
        self.spiked = bytearray(cells)

    def age(self, dt_ms: int) -> None:
        self.fresh = False
        if self.gap_ms < LONG_MS:
            self.gap_ms += dt_ms
        age_ms = self.age_ms
        for channel in range(3):
            if age_ms[channel] < LONG_MS:
                age_ms[channel] += dt_ms

    def publish(self, channel: int, age_ms: int = 0) -> None:
        """A sensor has written `pack_ma` or all of `temp_dc`, measured `age_ms` ago."""
        self.age_ms[channel] = age_ms
        self.problem[channel] = ""
        self.unseen &= ~(1 << channel)

    def publish_cells(self, age_ms: int, scan_ma: int) -> None:
        """A sensor has filled `raw_mv` in a scan begun `age_ms` ago, at a current of `scan_ma`."""
        cell_mv, spiked = self.cell_mv, self.spiked
        spike_mv = LONG_MS if self.unseen & 1 else self._config["limits.spike_mv"]
        self.lag_ms = self.age_ms[CELLS] if self.held else age_ms
        raw_mv, held = self.raw_mv, 0
        high_mv, low_mv = max(raw_mv), min(raw_mv)
        if self.held or high_mv - self.low_mv >= spike_mv or self.high_mv - low_mv >= spike_mv:
            i = 0
            for mv in raw_mv:
                if -spike_mv < mv - cell_mv[i] < spike_mv or spiked[i]:
                    cell_mv[i] = mv
                    spiked[i] = 0
                else:
                    spiked[i] = 1
                    held += 1
                i += 1
            high_mv, low_mv = max(cell_mv), min(cell_mv)
        else:
            cell_mv[WHOLE] = raw_mv  # the extremes show that no cell can have stepped so far
        self.held = held
        self.high_mv, self.low_mv, self.sum_mv = high_mv, low_mv, sum(cell_mv)
        self.high_cell = cell_mv.index(high_mv) + 1
        self.low_cell = cell_mv.index(low_mv) + 1
        self.scan_ma = scan_ma
        self.fresh = True
        self.gap_ms = 0
        self.publish(CELLS, age_ms)
