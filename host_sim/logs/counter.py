"""A logger's own amp-hour counter. Some loggers reset it at every step of a test."""

from .layout import Reader
from .table import Row

_LEAST_AH = 0.015  # more than one step of the coarsest counters
_LONGEST_COMPARED_S = 120


class AmpHourCounter:
    def __init__(self, read: Reader, index: int, first_ah: float) -> None:
        self._read, self._index = read, index
        self._last_ah = first_ah
        self._base_ah = self._last_s = self._counted_ah = self._integrated_ah = 0.0

    def read(self, row: Row, time_s: float, current_a: float) -> float:
        value_ah = self._read(row[self._index])
        if value_ah is not None:
            step_s, self._last_s = time_s - self._last_s, time_s
            expected_ah, moved_ah = current_a * step_s / 3600, value_ah - self._last_ah
            miss_ah = abs(moved_ah - expected_ah)
            if miss_ah > _LEAST_AH and abs(value_ah - expected_ah) < miss_ah / 5:
                self._base_ah += self._last_ah
            elif expected_ah and step_s < _LONGEST_COMPARED_S:
                self._counted_ah += moved_ah if expected_ah > 0 else -moved_ah
                self._integrated_ah += abs(expected_ah)
            self._last_ah = value_ah
        return self._base_ah + self._last_ah

    def ratio(self) -> float:
        """The counted charge over the integrated current; 1 if there is too little to compare."""
        enough = max(self._integrated_ah, abs(self._counted_ah)) > 3 * _LEAST_AH
        return self._counted_ah / self._integrated_ah if enough and self._integrated_ah else 1.0
