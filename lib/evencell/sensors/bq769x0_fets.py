"""A BQ769x0 whose CHG and DSG outputs switch the pack.

The chip has no watchdog. If the controller dies, the FETs stay as they were until the chip trips.
"""

from ..integers import clamp
from .bq769x0 import CTRL2, POLL, STATUS, XREADY, Bq769x0
from .monitor_chip import START
from .trips import CELL_HIGH, CELL_LOW, SHORT_CIRCUIT, SURGE, Trips, step_for

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config

_PROTECT = 0x06
_OCD, _SCD, _OV, _UV, _ALERT = 0x01, 0x02, 0x04, 0x08, 0x10
_CHG, _DSG = 1, 2
# For each of those four trips in turn, its cause and the FET that it turns off.
_CAUSES, _FETS = (SURGE, SHORT_CIRCUIT, CELL_HIGH, CELL_LOW), (_DSG, _DSG, _CHG, _DSG)
# The steps of the upper range. Those of the lower range are half as large.
_SHORT_CIRCUIT_MV = (44, 67, 89, 111, 133, 155, 178, 200)
_SURGE_MV = (17, 22, 28, 33, 39, 44, 50, 56, 61, 67, 72, 78, 83, 89, 94, 100)
_SHORT_CIRCUIT_DELAY, _SURGE_DELAY = 2, 7  # 200 us, and the longest, 1.28 s
_HIGH_MS, _LOW_MS = (1000, 2000, 4000, 8000), (1000, 4000, 8000, 16000)


class Bq769x0Fets(Bq769x0):
    # A second protector may pull the ALERT pin high, which turns both FETs off too.
    stop_bits = XREADY | _ALERT

    def __init__(self, hal: "Hal", config: "Config") -> None:
        super().__init__(hal, config)
        self.tripped, self.upset = 0, ""
        self.trips = Trips(config)
        self._send_fets()

    def configure(self) -> None:
        self.trips = Trips(self.config)
        if self.step == POLL:
            self.step = START  # which writes the trips if they have changed

    def switch_pack(self, on: int) -> None:
        if on != self.fets:
            self.fets = on
            self._send_fets()

    def _send_fets(self) -> None:
        try:
            self.write_control()
        except OSError:
            self.step = START  # which sends them again

    def set_up(self) -> None:
        super().set_up()
        wanted = self._current_trips() + self._voltage_trips()
        if list(self.read(_PROTECT, 6)[:5]) != wanted:
            for i in range(5):
                self.write(_PROTECT + i, wanted[i])
            if list(self.read(_PROTECT, 6)[:5]) != wanted:
                raise OSError("settings not kept")
            # These may be from the thresholds before. If they are real, they come again.
            self.write(STATUS, _OV | _UV)
            self.write_control()

    def _current_trips(self) -> "list[int]":
        """PROTECT1 and PROTECT2."""
        short_mv = (self.trips.shunt_uv(SHORT_CIRCUIT) + 999) // 1000
        surge_mv = (self.trips.shunt_uv(SURGE) + 999) // 1000
        upper = 2 * short_mv > _SHORT_CIRCUIT_MV[-1] or 2 * surge_mv > _SURGE_MV[-1]
        times = 1 if upper else 2
        return [
            upper << 7 | _SHORT_CIRCUIT_DELAY << 3 | step_for(_SHORT_CIRCUIT_MV, times * short_mv),
            _SURGE_DELAY << 4 | step_for(_SURGE_MV, times * surge_mv),
        ]

    def _voltage_trips(self) -> "list[int]":
        """PROTECT3, OV_TRIP and UV_TRIP. The last two are the middle eight bits of a reading."""
        levels, delay_ms = self.trips.levels, self.trips.voltage_ms
        high = (1000 * levels[CELL_HIGH] - self.offset_uv) // self.gain_uv
        low = (1000 * levels[CELL_LOW] - self.offset_uv) // self.gain_uv
        return [
            step_for(_LOW_MS, delay_ms) << 6 | step_for(_HIGH_MS, delay_ms) << 4,
            clamp(high - 0x2008 + 16 >> 4, 0, 255),
            clamp(low - 0x1000 >> 4, 0, 255),
        ]

    def check(self, state: bytearray) -> None:
        status, self.tripped = state[STATUS], 0
        try:
            super().check(state)
        except OSError as error:
            if status & self.stop_bits:
                self.upset = error.args[0]
            raise
        if status & 15:
            for bit in range(4):
                if status >> bit & 1:
                    self.tripped |= 1 << _CAUSES[bit]
                    self.fets &= ~_FETS[bit]
            # The FET stays off until it is turned on again, which the fault now prevents.
            self.write(STATUS, status & 15)
        if state[CTRL2] & (_CHG | _DSG) != self.fets:
            raise OSError("settings not kept")
