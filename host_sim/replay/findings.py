"""Results that need no controller: the charge that flowed, and the weakest cell."""

from collections import deque
from statistics import median

from ..logs import Sample

_UNSURE_AH = 0.002


class ChargeCount:
    def __init__(self) -> None:
        self.net_ah = self.least_ah = self.most_ah = self.through_ah = 0.0
        self.counted_ah: float | None = None  # by the logger itself
        self._last: Sample | None = None

    def add(self, sample: Sample) -> None:
        last, self._last = self._last, sample
        if not last:
            return
        step_s = sample.time_s - last.time_s
        ends_ah = sorted(amps * step_s / 3600 for amps in (last.current_a, sample.current_a))
        step_ah = 0.0 if sample.gap else sum(ends_ah) / 2
        if sample.counted_ah is not None and last.counted_ah is not None:
            counted_ah = sample.counted_ah - last.counted_ah
            self.counted_ah = (self.counted_ah or 0) + counted_ah
            if sample.gap:
                step_ah = counted_ah
            elif ends_ah[1] - ends_ah[0] > _UNSURE_AH:
                # Only the counter knows when, between two rows, the current changed.
                step_ah = max(ends_ah[0], min(ends_ah[1], counted_ah))
        self.net_ah += step_ah
        self.through_ah += abs(step_ah)
        self.least_ah, self.most_ah = (
            min(self.least_ah, self.net_ah),
            max(self.most_ah, self.net_ah),
        )


class WeakestCell:
    """The cell that reaches the lowest voltage, which is the one that would end a discharge."""

    def __init__(self, rows: int) -> None:
        # The median of three rows ignores a lone false reading.
        self._recent: deque[tuple[float, ...]] = deque(maxlen=3 if rows >= 10 else 1)
        self._depth = (2, 0.0)
        self.cell_v: list[float] = []
        self.time_s = 0.0

    def add(self, sample: Sample, rank: int) -> None:
        """Take in a row. Rows with a higher `rank` are used only if there are none with a lower."""
        recent = self._recent
        recent.append(sample.cell_v)
        if len(recent) != recent.maxlen:
            return
        if not self.cell_v or (rank, min(map(min, recent))) < self._depth:
            cell_v = [median(volts) for volts in zip(*recent, strict=True)]
            if not self.cell_v or (rank, min(cell_v)) < self._depth:
                self._depth, self.cell_v, self.time_s = (
                    (rank, min(cell_v)),
                    cell_v,
                    sample.time_s,
                )

    @property
    def cell(self) -> int:
        return self.cell_v.index(min(self.cell_v)) + 1

    @property
    def margin_mv(self) -> float | None:
        """How far it was below the second lowest cell."""
        volts = sorted(self.cell_v)
        return round(1000 * (volts[1] - volts[0]), 1) if len(volts) > 1 else None
