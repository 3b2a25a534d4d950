"""A heater on the coldest sensor and a fan on the hottest, each with hysteresis."""

from ..protection.faults import REPORTED, WATCHED, place
from ..protection.reason import ALL, DISCHARGE
from ..sensors.plausibility import COLDEST_DC
from ..sensors.readings import TEMPERATURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..controller import Controller

_REST_MS = 30_000  # off for at least this long, whatever the noise
_GAIN_DC = 10
_FAILED = place("heater_failed")


class Part:
    def __init__(self, controller: "Controller") -> None:
        self._controller = controller
        hal, config = controller.hal, controller.config
        self._heater = hal.output("heater") if config["thermal.heater"] else None
        self._fan = hal.output("fan") if config["thermal.fan"] else None
        self._severe = [i for i, row in enumerate(WATCHED + REPORTED) if row[1] == ALL]
        self.heating = self.cooling = False
        self.reserve_ma = 0  # of the discharge limit
        self._rest_ms = self._heated_ms = self._from_dc = 0

    def tick(self, dt_ms: int) -> None:
        controller = self._controller
        config, protection, readings = controller.config, controller.protection, controller.readings
        cold_dc, hot_dc = min(readings.temp_dc), max(readings.temp_dc)
        band_dc, fan_dc = 10 * config["thermal.hysteresis_c"], 10 * config["thermal.fan_c"]
        # An open thermistor reads as very cold, and must not start the heater during its delay.
        sound = not readings.unseen & 1 << TEMPERATURE and cold_dc > COLDEST_DC
        for i in self._severe:
            if protection.active[i]:
                sound = False
        cool = sound and hot_dc > fan_dc - band_dc * self.cooling
        heater_dc = 10 * config["thermal.heater_c"]
        heat = sound and cold_dc < heater_dc + band_dc * self.heating
        if hot_dc > fan_dc - band_dc * (not self.heating) or protection.active[_FAILED]:
            heat = False
        if self._heater and config["thermal.heater_on_pack"]:
            # Set aside before the heater starts, since an inverter takes seconds to give way.
            self.reserve_ma = config["thermal.heater_ma"] if cold_dc <= heater_dc + band_dc else 0
            heat = heat and self._supplied()

        self._rest_ms = max(0, self._rest_ms - dt_ms)
        if (self.heating and not heat) or (self.cooling and not cool):
            self._rest_ms = _REST_MS
        if self._heater:
            self.heating = heat and (self.heating or not self._rest_ms)
            self._check_gain(cold_dc, dt_ms)
            self._heater.set(1 if self.heating else 0)
        if self._fan:
            self.cooling = cool and (self.cooling or not self._rest_ms)
            self._fan.set(1 if self.cooling else 0)

    def _supplied(self) -> bool:
        """Whether the pack may give current."""
        controller = self._controller
        contactors = controller.parts.get("contactors")
        limits = controller.parts.get("current_limits")
        if controller.protection.blocks & DISCHARGE or (limits and not limits.discharge.ma):
            return False
        return not contactors or contactors.stage == "closed"

    def _check_gain(self, cold_dc: int, dt_ms: int) -> None:
        """A sensor that has come off its cell would otherwise keep the heater on for ever."""
        if not self.heating:
            self._heated_ms, self._from_dc = 0, cold_dc
        elif self._heated_ms >= 0:
            self._from_dc = min(self._from_dc, cold_dc) if self._heated_ms else cold_dc
            self._heated_ms += dt_ms
            wanted_dc = self._from_dc + _GAIN_DC
            if cold_dc >= wanted_dc:
                self._heated_ms = -1
            elif self._heated_ms >= self._controller.config["thermal.heater_ms"]:
                self.heating = False
                sensor = self._controller.readings.temp_dc.index(cold_dc) + 1
                self._controller.protection.report("heater_failed", sensor, cold_dc, wanted_dc)

    def status(self) -> str:
        return "heater %s, fan %s" % (("off", "on")[self.heating], ("off", "on")[self.cooling])
