"""The base class of plain ADCs: a scan in steps that never wait, dividers and calibration."""

from ..integers import LONG_MS, TICKS_MASK
from .readings import CELLS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings
_PERIOD_MS = 250


class AnalogInputs:
    """A converter adds `start` and `take`, for each of its `steps`."""

    channel = CELLS
    top_code = 65400  # from here up, an input may be saturated

    def __init__(self, hal: "Hal", config: "Config", steps: int, wait_ms: int) -> None:
        self._hal = hal
        self._config = config
        self._steps, self._wait_ms = steps, wait_ms
        self._taps = config["sensor.wiring"] == "taps"
        self.codes = [0] * config["pack.cells"]  # 65536 at full scale
        self.means = list(self.codes)  # eight times the recent mean, for calibration
        # A change of more than three steps of resolution is not noise, and restarts the mean.
        step_v = config["sensor.resolution_uv"] / 1e6
        self._restart_change = round(
            3 * 8 * 65536 * step_v * 1000 / max(config["sensor.full_scale_mv"])
        )
        self._step = -1
        self._since_ms = self._began_ms = self._scan_ma = 0
        self.configure()

    def configure(self) -> None:
        """Each input's full scale and offset, in 0.1 mV."""
        config = self._config
        scales = zip(config["sensor.full_scale_mv"], config["sensor.cell_gain_ppm"])
        self.spans: "list[int]" = [10 * mv + round(mv / 100_000 * ppm) for mv, ppm in scales]
        self.offsets: "list[int]" = [(uv + 50) // 100 for uv in config["sensor.cell_offset_uv"]]

    def poll(self, readings: "Readings", dt_ms: int) -> int:
        hal, wait_ms = self._hal, self._wait_ms
        step, self._step = self._step, -1  # a failure starts the scan over
        if step < 0:
            step, self._began_ms, self._scan_ma = 0, hal.ticks_ms(), readings.pack_ma
            self.start(0)
            self._since_ms = hal.ticks_ms()
        while True:
            left_ms = wait_ms and wait_ms - ((hal.ticks_ms() - self._since_ms) & TICKS_MASK)
            if left_ms > 0:
                self._step = step
                return left_ms
            self.take(step)
            step += 1
            if step == self._steps:
                break
            self.start(step)
            if wait_ms:
                self._since_ms = hal.ticks_ms()
        self._convert(readings.raw_mv)
        readings.publish_cells((hal.ticks_ms() - self._began_ms) & TICKS_MASK, self._scan_ma)
        return _PERIOD_MS if wait_ms else LONG_MS

    def _convert(self, raw_mv: "list[int]") -> None:
        means, restart_change, below_tenths_mv = self.means, self._restart_change, 0
        for i in range(len(raw_mv)):
            code, span = self.codes[i], self.spans[i]
            change = 8 * code - means[i]
            means[i] += change + 4 >> 3 if -restart_change < change < restart_change else change
            # code * span / 65536, multiplied in two parts to stay below 2**30.
            tenths_mv = (code * (span >> 12) + (code * (span & 4095) >> 12) >> 4) + self.offsets[i]
            raw_mv[i] = (tenths_mv - below_tenths_mv + 5) // 10
            if code >= self.top_code:
                # A saturated input may have any true value, so report it as over the limit.
                raw_mv[i] = max(raw_mv[i], self._config["limits.cell_high_mv"] + 1)
            if self._taps:
                below_tenths_mv = tenths_mv

    def start(self, step: int) -> None:
        raise NotImplementedError

    def take(self, step: int) -> None:
        """Fill in this step's `codes`."""
        raise NotImplementedError
