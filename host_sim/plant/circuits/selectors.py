"""Relay contacts. After a signal changes they wait a moment, then bounce, then settle."""

from math import inf

from ..pack import Pack

_LAG_S = 0.002  # the shortest release time of a small relay


class Selectors:
    def __init__(self, pack: Pack, signals: list[str]) -> None:
        self._pack = pack
        self.signals = signals
        self._index = {signal: i for i, signal in enumerate(signals)}
        self._travel_s: float = pack.sim["relay_ms"] / 1000
        self._lag_s = min(_LAG_S, self._travel_s / 2)
        self._aim = [False] * len(signals)
        self._travels: dict[int, tuple[float, float]] = {}
        # Valid after `update`.
        self.closed = [False] * len(signals)  # closed, and no longer bouncing
        self.moving: list[int] = []
        self.next_s = inf
        self.energized = 0
        self.operations = 0

    def changed(self, signal: str) -> None:
        i = self._index.get(signal)
        if i is None:
            return
        wires, now_s = self._pack.wires, self._pack.time_s
        self.energized = sum(1 for name in self.signals if wires.levels.get(name))
        aim = bool(wires.conducts(signal))
        if aim != self._aim[i]:
            self._aim[i] = aim
            self.operations += 1
            begins_s = self._travels.get(i, (now_s + self._lag_s,))[0]
            self._travels[i] = (begins_s, now_s + self._travel_s)
            self.next_s = now_s

    def update(self) -> bool:
        """Move the contacts on to the present time. Return True if any may have changed."""
        now_s = self._pack.time_s
        if now_s < self.next_s:
            return False
        self.moving, self.next_s = [], inf
        for i, (begins_s, ends_s) in list(self._travels.items()):
            if now_s >= ends_s:
                self.closed[i] = self._aim[i]
                del self._travels[i]
            elif now_s >= begins_s:
                self.closed[i] = False
                self.moving.append(i)
                self.next_s = min(self.next_s, ends_s)
            else:
                self.next_s = min(self.next_s, begins_s)
        return True

    def touching(self) -> list[int]:
        """The contacts that are closed, or may be while they bounce."""
        return [i for i, closed in enumerate(self.closed) if closed] + self.moving

    def forbid_moving(self) -> None:
        """Record a violation for each moving contact. Call this while current flows."""
        for i in self.moving:
            self._pack.violations.record("relay_under_current", None, f"{self.signals[i]} moved")
