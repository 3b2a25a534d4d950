"""A HAL whose meter reads a log, and whose outputs go nowhere."""

from evencell.integers import TICKS_MASK

from ..logs import Sample

# Impossible readings are clamped, so that they still fit the controller's integers.
_MOST_MV, _MOST_MA, _MOST_DC = 30_000, 1_000_001, 10_000


def _counts(value: float, most: int) -> int:
    return max(-most, min(most, round(value)))


class Pin:
    level = 0

    def set(self, level: int) -> None:
        self.level = level


class LogHal:
    def __init__(self) -> None:
        self.now_ms = 0
        self.pins: dict[str, Pin] = {}
        self._cell_mv: list[int] = []
        self._temp_dc: list[int] = []
        self._pack_ma = 0

    def show(self, sample: Sample) -> None:
        """Make the meter read this sample until the next call."""
        self._cell_mv = [_counts(1000 * volts, _MOST_MV) for volts in sample.cell_v]
        self._temp_dc = [_counts(10 * degrees, _MOST_DC) for degrees in sample.temperature_c]
        self._pack_ma = _counts(1000 * sample.current_a, _MOST_MA)

    def ticks_ms(self) -> int:
        return self.now_ms & TICKS_MASK

    def has(self, name: str) -> bool:
        return False

    def output(self, name: str, selector: bool = False) -> Pin:
        return self.pins.setdefault(name, Pin())

    def meter(self) -> "LogHal":
        return self

    def read(self, cell_mv: list[int], temp_dc: list[int]) -> int:
        cell_mv[:], temp_dc[:] = self._cell_mv, self._temp_dc
        return self._pack_ma

    def off(self) -> None:
        for pin in self.pins.values():
            pin.set(0)
