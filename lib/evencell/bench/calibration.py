"""Work out gain and offset from points taken with a meter. For the bench, never for a tick."""

from ..sensors.readings import CELLS, CURRENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..sensors.readings import Driver, Readings
    from ..settings.check import Config

# In mV or mA. Between points closer than this, noise would spoil the gain more than the second
# point improves it.
_MIN_SPAN = 200


class Calibration:
    """A first point corrects the gain, or near zero the offset. A distant second corrects both.

    Each call returns the new settings, or raises ValueError. `points` keeps the first points.
    """

    def __init__(
        self,
        config: "Config",
        readings: "Readings",
        sensors: "list[Driver]",
        points: "dict[int, tuple[float, float]] | None" = None,
    ) -> None:
        self._config = config
        self._readings = readings
        self._sensors = sensors
        self._points = {} if points is None else points

    def cell(self, number: int, true_mv: float) -> "dict[str, Any]":
        """Calibrate one cell. With taps, start at cell 1, since each depends on the one below."""
        config = self._config
        if config.get("sensor.full_scale_mv"):
            for sensor in self._sensors:
                if hasattr(sensor, "means"):
                    return self._cell_point(sensor, number, true_mv)
        raise ValueError("the %s sensor takes no calibration" % config["sensor.kind"])

    def _cell_point(self, sensor: "Any", number: int, true_mv: float) -> "dict[str, Any]":
        config = self._config
        scales = config["sensor.full_scale_mv"]
        if not isinstance(number, int) or not 1 <= number <= len(scales):
            raise ValueError("give a cell from 1 to %d" % len(scales))
        if not self._readings.undisturbed:
            raise ValueError("balancing current is in the readings; stop balancing first")
        i = number - 1
        if i and config["sensor.wiring"] == "taps":
            true_mv += (sensor.means[i - 1] / 524288 * sensor.spans[i - 1]) / 10
            true_mv += sensor.offsets[i - 1] / 10
        gains = [round((span / mv - 10) * 1e5) for span, mv in zip(sensor.spans, scales)]
        offsets = [100 * offset for offset in sensor.offsets]
        raw_mv = sensor.means[i] / 524288 * scales[i]
        gains[i], offset_mv = self._fit(number, raw_mv, true_mv, gains[i], offsets[i] / 1000)
        offsets[i] = round(1000 * offset_mv)
        return {"sensor.cell_gain_ppm": gains, "sensor.cell_offset_uv": offsets}

    def current(self, true_ma: float) -> "dict[str, Any]":
        """Calibrate the current, positive while charging. Take the first point with no current."""
        config = self._config
        if "sensor.shunt_uohm" not in config:
            raise ValueError("this rig has no current sensor to calibrate")
        ppm, offset_ma = config["sensor.current_gain_ppm"], config["sensor.current_offset_ma"]
        raw_ma = (self._readings.pack_ma - offset_ma) / (1 + ppm / 1e6)
        ppm, offset_ma = self._fit(0, raw_ma, true_ma, ppm, offset_ma)
        return {"sensor.current_gain_ppm": ppm, "sensor.current_offset_ma": round(offset_ma)}

    def _fit(
        self, cell: int, raw: float, true: float, ppm: int, offset: float
    ) -> "tuple[int, float]":
        readings, channel = self._readings, CELLS if cell else CURRENT
        if readings.problem[channel] or readings.never_read >> channel & 1:
            raise ValueError("the sensor gives no reading; fix that first")
        gain, before = 1 + ppm / 1e6, self._points.get(cell)
        if before and abs(raw - before[0]) >= _MIN_SPAN:
            gain = (true - before[1]) / (raw - before[0])
        else:
            before = None
            if abs(raw) >= _MIN_SPAN:
                gain = (true - offset) / raw
        offset = true - gain * raw
        max_offset = 2000 if before else _MIN_SPAN + 2000 * (abs(raw) >= _MIN_SPAN)
        # Written so that NaN fails it.
        if not (0.8 <= gain <= 1.2 and abs(offset) <= max_offset):
            unit, part = ("mV", "divider") if cell else ("mA", "shunt")
            raise ValueError(
                "the sensor reads %d %s, too far from that; give %s, and check the %s"
                % (raw, unit, unit, part)
            )
        # Keep the first point, so that the user can repeat the second.
        self._points[cell] = before or (raw, true)
        return round((gain - 1) * 1e6), offset
