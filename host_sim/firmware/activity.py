"""When the processor was awake and what it did then, as seen from outside it."""

from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

# The loop also wakes only to feed the watchdog. That takes less than this, and uses no bus.
_SHORTEST_QUIET_TICK_S = 0.002


class _Span(NamedTuple):
    start_s: float
    end_s: float
    is_tick: bool


@dataclass(frozen=True)
class Timing:
    busy_pct: float
    ticks_ms: list[float]
    median_tick_ms: float | None
    worst_tick_ms: float | None
    collections: int | None  # None if the heap was not found


class Activity:
    def __init__(self) -> None:
        self.first_feed_s: float | None = None
        self.resets: list[tuple[float, str]] = []  # the time and the cause of each
        self.collections_s: list[float] | None = None
        self._spans: list[_Span] = []
        self._awake_since_s: float | None = 0.0
        self._fed = self._used_a_bus = False

    def woke(self, time_s: float) -> None:
        self._awake_since_s = time_s

    def slept(self, time_s: float) -> None:
        if self._awake_since_s is not None:
            long = time_s - self._awake_since_s >= _SHORTEST_QUIET_TICK_S
            is_tick = self._fed and (self._used_a_bus or long)
            self._spans.append(_Span(self._awake_since_s, time_s, is_tick))
        self._awake_since_s = None
        self._fed = self._used_a_bus = False

    def fed_watchdog(self, time_s: float) -> None:
        self._fed = True
        if self.first_feed_s is None:
            self.first_feed_s = time_s

    def used_a_bus(self) -> None:
        self._used_a_bus = True

    def collected(self, time_s: float) -> None:
        if self.collections_s is not None:
            self.collections_s.append(time_s)

    def was_reset(self, time_s: float, cause: str) -> None:
        self.resets.append((time_s, cause))
        self.slept(time_s)
        self.woke(time_s)

    def timing(self, from_s: float, to_s: float) -> Timing:
        """A tick counts, whole, if it ended in that time."""
        spans = list(self._spans)
        if self._awake_since_s is not None:
            spans.append(_Span(self._awake_since_s, to_s, False))
        busy_s = sum(max(0.0, min(end, to_s) - max(start, from_s)) for start, end, _ in spans)
        ticks_ms = [
            round(1000 * (end_s - start_s), 2)
            for start_s, end_s, is_tick in spans
            if is_tick and from_s < end_s <= to_s
        ]
        seen_s = self.collections_s
        return Timing(
            round(100 * busy_s / (to_s - from_s), 2),
            ticks_ms,
            round(median(ticks_ms), 2) if ticks_ms else None,
            max(ticks_ms, default=None),
            None if seen_s is None else sum(from_s < at_s <= to_s for at_s in seen_s),
        )
