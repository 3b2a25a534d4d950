"""State of health: each cell's capacity and resistance, learned in use.

Capacity is the charge counted between two marks, over the change in state of charge that the
voltage shows between them. A mark is the surest reading of a stay near full or near empty.
"""

from ..integers import FULL_PPM, clamp, scale
from .state_of_charge import fits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..sensors.readings import Readings
    from ..settings.check import Config
    from .gauge import Gauge
    from .state_of_charge import StateOfCharge

_HALF_PPM = FULL_PPM >> 1
_MIDDLE_PPM = 150_000  # no mark lies this near half charge
_MOST_PPM = 4 * FULL_PPM
# Sizes and their doubts are in thousandths of the rated capacity.
_SMALLEST, _LARGEST = 200, 2000
_UNLEARNED, _LEAST_DOUBT = 400, 20
# A cell's record: both marks' charge and doubt, the count from the older to the newer and since,
# and the size and its doubt as they stood before this pair.
_OLD, _OLD_DOUBT, _NEW, _NEW_DOUBT, _BETWEEN, _SINCE, _SIZE, _DOUBT = range(8)
_BLANK = (0, FULL_PPM, _HALF_PPM, FULL_PPM, 0, 0, 1000, _UNLEARNED)
_MOST_WEIGHT = 256
_AHEAD_PPM = 250_000


class Health:
    def __init__(
        self,
        config: "Config",
        readings: "Readings",
        gauge: "Gauge",
        estimator: "StateOfCharge",
        can_feed: bool,
    ) -> None:
        """`can_feed` says that the equalizer can charge a cell, and not only drain it."""
        self._config = config
        self._readings = readings
        self._gauge = gauge
        self._estimator = estimator
        self._can_feed = can_feed
        self._rated_mah: int = config["estimator.rated_mah"]
        self._resistance = gauge.resistance
        cells = len(estimator.cell_ppm)
        self.soh_ppm = FULL_PPM
        self.unsaved = False
        self.capacity_mah: "list[int]" = estimator.capacity_mah
        self.capacity_doubt_ppm = [1000 * _UNLEARNED] * cells
        self.cell_uohm = list(self._resistance.cell_uohm)
        self._records = [list(_BLANK) for _ in range(cells)]
        self._saved_permille = [1000] * cells
        self._steps = self._weight = self._weights = 0
        self._aligned_ppm = [0] * cells
        self._heading = 0

    def learn(self, i: int, moved_ppm: int, seen_ppm: int, doubt_ppm: int) -> None:
        """The estimator calls this each time that it has updated cell `i`."""
        self._follow_resistance(i)
        record = self._records[i]
        record[_SINCE] = clamp(record[_SINCE] + moved_ppm, -_MOST_PPM, _MOST_PPM)
        # Marks age by what the count may have missed.
        record[_NEW_DOUBT] = min(FULL_PPM, record[_NEW_DOUBT] + self._estimator.unseen_ppm)
        record[_OLD_DOUBT] = min(FULL_PPM, record[_OLD_DOUBT] + self._estimator.unseen_ppm)
        out_ppm, new_ppm = seen_ppm - _HALF_PPM, record[_NEW] - _HALF_PPM
        if abs(out_ppm) < max(_MIDDLE_PPM, doubt_ppm):
            return
        if (out_ppm > 0) != (new_ppm > 0):
            record[_OLD], record[_OLD_DOUBT], record[_BETWEEN] = record[_NEW], record[_NEW_DOUBT], 0
            record[_SIZE] = self._estimator.size_permille[i]
            record[_DOUBT] = self.capacity_doubt_ppm[i] // 1000
        elif _merit(out_ppm, doubt_ppm) < _merit(new_ppm, record[_NEW_DOUBT]):
            return
        record[_BETWEEN] = clamp(record[_BETWEEN] + record[_SINCE], -_MOST_PPM, _MOST_PPM)
        record[_NEW], record[_NEW_DOUBT], record[_SINCE] = seen_ppm, doubt_ppm, 0
        span = (seen_ppm - record[_OLD]) // 100 or 1
        size = 10 * record[_BETWEEN] // span
        doubt = 7 * (doubt_ppm + record[_OLD_DOUBT]) // abs(span)
        if doubt < _UNLEARNED and _SMALLEST <= size <= _LARGEST:
            # The old value's doubt has a floor, so that ageing is followed.
            old = max(_LEAST_DOUBT, record[_DOUBT])
            share = 1000 * old * old // (old * old + doubt * doubt) if old < _UNLEARNED else 1000
            size = record[_SIZE] + ((size - record[_SIZE]) * share + 500) // 1000
            self._set(i, size, old + (doubt - old) * share // 1000)

    def _set(self, i: int, size: int, doubt: int) -> None:
        sizes = self._estimator.size_permille
        sizes[i] = size
        self.capacity_mah[i] = scale(self._rated_mah, size, 1000)
        self.capacity_doubt_ppm[i] = 1000 * doubt
        self.soh_ppm = 1000 * min(sizes)
        if abs(size - self._saved_permille[i]) >= 5:
            self.unsaved = True

    def _follow_resistance(self, i: int) -> None:
        """Average the steps seen at a mild temperature. Those near full or empty count less."""
        if not i:
            readings, self._weight = self._readings, 0
            mild = not readings.temp_dc or 180 <= readings.coldest_dc <= readings.hottest_dc <= 320
            if mild and self._steps != self._resistance.steps:
                self._weight = 4 if 200_000 < self._estimator.soc_ppm < 900_000 else 1
                self._weights = min(_MOST_WEIGHT, self._weights + self._weight)
            self._steps = self._resistance.steps
        if self._weight:
            gap_uohm = self._resistance.cell_uohm[i] - self.cell_uohm[i]
            self.cell_uohm[i] += gap_uohm * self._weight // self._weights

    def align(self, soc_ppm: "list[int]") -> "list[int]":
        """Charges for the planner that are equal when the cells will meet at `balance.align`."""
        sizes = self._estimator.size_permille
        where, cells = self._config["balance.align"], len(sizes)
        if where == "voltage":
            return soc_ppm
        if where != "usable":
            meet_ppm = FULL_PPM if where == "top" else 0
        elif self._can_feed:
            # Meeting a little ahead of the pack current brings the cells to either end together.
            flow = self._gauge.pack_slow_uv or self._readings.pack_ma
            if abs(self._readings.pack_ma) > self._gauge.model.rest_ma:
                self._heading = _AHEAD_PPM if flow > 0 else -_AHEAD_PPM
            meet_ppm = clamp(sum(soc_ppm) // cells + self._heading, 0, FULL_PPM)
        else:
            # Resistors cannot give more than the smallest cell holds. This leaves it both ends.
            meet_ppm = _HALF_PPM
        mean = sum(sizes) // cells
        for i in range(cells):
            self._aligned_ppm[i] = meet_ppm + scale(soc_ppm[i] - meet_ppm, sizes[i], mean)
        return self._aligned_ppm

    def state(self) -> "list[int]":
        self.unsaved = False
        sizes = self._saved_permille = list(self._estimator.size_permille)
        doubts = [ppm // 1000 for ppm in self.capacity_doubt_ppm]
        return [1, self._rated_mah] + sizes + doubts + self.cell_uohm + [self._weights]

    def restore(self, state: "Any") -> None:
        cells = len(self.cell_uohm)
        if fits(state, [1, self._rated_mah], 3 * cells + 1, 10_000_000):
            for i in range(cells):
                size, doubt = state[2 + i], state[2 + cells + i]
                self._set(i, clamp(size, _SMALLEST, _LARGEST), min(_UNLEARNED, doubt))
                self.cell_uohm[i] = state[2 + 2 * cells + i]
            self._weights = min(_MOST_WEIGHT, state[-1])
            self.state()

    def status(self) -> str:
        weakest = self.capacity_mah.index(min(self.capacity_mah))
        doubt_ppm = self.capacity_doubt_ppm[weakest]
        if doubt_ppm >= 1000 * _UNLEARNED:
            return "not known until a deep cycle"
        return "%d +- %d %% (cell %d, %d mAh), highest resistance %.1f mOhm" % (
            self.soh_ppm // 10_000,
            doubt_ppm // 10_000 + 1,
            weakest + 1,
            self.capacity_mah[weakest],
            max(self.cell_uohm) / 1000,
        )


def _merit(out_ppm: int, doubt_ppm: int) -> int:
    return 1000 * abs(out_ppm >> 2) // (doubt_ppm + 1)
