"""Switch the pack with a monitor chip's FETs, and raise a fault for each trip of that chip.

A trip raises the fault of the limit that it backs up, so it is retried and locked out like that one.
"""

from ..sensors.trips import CELL_HIGH, CELL_LOW, CHARGE_COLD, DISCHARGE_COLD, SHORT_CIRCUIT
from .monitor import TRIPPED
from .reason import CHARGE, DISCHARGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..sensors.readings import Readings
    from ..sensors.trips import FetDriver
    from .active import ActiveFaults

# By cause.
_FAULTS = (
    "discharge_overcurrent",
    "discharge_overcurrent",
    "discharge_overcurrent",
    "charge_overcurrent",
    "cell_high",
    "cell_low",
    "charge_cold",
    "charge_hot",
    "discharge_cold",
    "discharge_hot",
)


class PackFets:
    def __init__(self, protection: "ActiveFaults", readings: "Readings", chip: "FetDriver") -> None:
        self._protection = protection
        self._readings = readings
        self._chip = chip

    def follow(self, blocked: int) -> None:
        self._chip.switch_pack(~blocked & (CHARGE | DISCHARGE))

    def check(self) -> None:
        """Call after `Protection.tick`."""
        chip = self._chip
        if chip.upset:
            self._hold("sensor_stale", 0, 0, "cells: " + chip.upset)
            chip.upset = ""
        if chip.tripped:
            # To the chip, a failed thermistor is a cold or a hot one.
            causes = CHARGE_COLD if self._protection.fault("thermistor_failed") else len(_FAULTS)
            for cause in range(causes):
                if chip.tripped >> cause & 1:
                    self._report(cause)

    def _report(self, cause: int) -> None:
        readings, detail = self._readings, "monitor chip tripped"
        if cause == SHORT_CIRCUIT:
            detail = "monitor chip tripped: short circuit"
        if cause == CELL_HIGH:
            value, cell = readings.high_mv, readings.high_cell
        elif cause == CELL_LOW:
            value, cell = readings.low_mv, readings.low_cell
        elif cause == CHARGE_COLD or cause == DISCHARGE_COLD:  # noqa: SIM109, since a tuple would allocate
            value, cell = readings.coldest_dc, readings.coldest_sensor
        elif cause > CHARGE_COLD:
            value, cell = readings.hottest_dc, readings.hottest_sensor
        else:
            # The current stopped before it could be read. It was at least this.
            value, cell = self._chip.trips.levels[cause], 0
        self._hold(_FAULTS[cause], value, cell, detail)

    def _hold(self, name: str, value: int, cell: int, detail: str) -> None:
        """Raise the fault, or keep it from ending, whatever the controller's own readings say."""
        for monitor in self._protection.monitors:
            if monitor.row[0] == name:
                if monitor.state < TRIPPED:
                    monitor.detail = detail
                    monitor.trip_now(value * monitor.row[3], cell)
                    monitor.detail = ""
                monitor.state = TRIPPED
