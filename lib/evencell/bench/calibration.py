"""Work out gain and offset from points taken with a meter. For the bench, never for a tick."""

from ..sensors.readings import CELLS, CURRENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..sensors.readings import Driver, Readings
    from ..settings.check import Config

# In mV or mA. Over less, noise would tilt the line more than the second point corrects it.
_APART = 200


class Calibration:
    """A first point corrects the gain, or near zero the offset. A distant second corrects both.

    Each call returns the new settings, or raises ValueError.
    """

    def __init__(self, config: "Config", readings: "Readings", sensors: "list[Driver]") -> None:
        self._config = config
        self._readings = readings
        self._sensors = sensors
        self._points: "dict[int, tuple[float, float]]" = {}

    def cell(self, number: int, true_mv: float) -> "dict[str, Any]":
        """With taps, work upwards from cell 1: each builds on the one below."""
        config = self._config
        found: "list[Any]" = [each for each in self._sensors if hasattr(each, "means")]
        if not found:
            raise ValueError("the %s sensor takes no calibration" % config["sensor.kind"])
        sensor, scales = found[0], config["sensor.full_scale_mv"]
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
        plain_mv = sensor.means[i] / 524288 * scales[i]
        gains[i], offset_mv = self._fit(number, plain_mv, true_mv, gains[i], offsets[i] / 1000)
        offsets[i] = round(1000 * offset_mv)
        return {"sensor.cell_gain_ppm": gains, "sensor.cell_offset_uv": offsets}

    def current(self, true_ma: float) -> "dict[str, Any]":
        """Positive charges. Take the first point with no current."""
        config = self._config
        if "sensor.shunt_uohm" not in config:
            raise ValueError("this rig has no current sensor to calibrate")
        ppm, offset_ma = config["sensor.current_gain_ppm"], config["sensor.current_offset_ma"]
        plain_ma = (self._readings.pack_ma - offset_ma) / (1 + ppm / 1e6)
        ppm, offset_ma = self._fit(0, plain_ma, true_ma, ppm, offset_ma)
        return {"sensor.current_gain_ppm": ppm, "sensor.current_offset_ma": round(offset_ma)}

    def _fit(
        self, cell: int, plain: float, true: float, ppm: int, offset: float
    ) -> "tuple[int, float]":
        readings, channel = self._readings, CELLS if cell else CURRENT
        if readings.problem[channel] or readings.unseen >> channel & 1:
            raise ValueError("the sensor gives no reading; mend that first")
        gain, before = 1 + ppm / 1e6, self._points.get(cell)
        if before and abs(plain - before[0]) >= _APART:
            gain = (true - before[1]) / (plain - before[0])
        else:
            before = None
            if abs(plain) >= _APART:
                gain = (true - offset) / plain
        offset = true - gain * plain
        most = 2000 if before else _APART + 2000 * (abs(plain) >= _APART)
        # Written so that NaN fails it.
        if not (0.8 <= gain <= 1.2 and abs(offset) <= most):
            unit, part = ("mV", "divider") if cell else ("mA", "shunt")
            raise ValueError(
                "the sensor reads %d %s, too far from that; give %s, and check the %s"
                % (plain, unit, unit, part)
            )
        # The first point stays, so that the second may be taken again.
        self._points[cell] = before or (plain, true)
        return round((gain - 1) * 1e6), offset
