"""Relays, an enable pin and a clock, which fail a test on any move that would harm real relays."""

from functools import partial


class RelayBoard:
    """Time passes in µs and while a pin is written, as on a board. The clock shows whole ms."""

    def __init__(self, relays, decay_ms, settle_ms, start_ms=0, pin_us=0, wrap_ms=2**30):
        self.now_us = 1000 * start_ms
        self.levels = [0] * relays
        self.enabled = 0
        self.moves = []  # (µs, relay, level)
        self.pins = [partial(self._move, relay) for relay in range(relays)]
        self._decay_us, self._settle_us = 1000 * decay_ms, 1000 * settle_ms
        self._pin_us, self._wrap_ms = pin_us, wrap_ms
        self._current_ends_us = self._opened_by_us = self._settled_by_us = 0

    def ticks_ms(self):
        return self.now_us // 1000 % self._wrap_ms

    def closed(self):
        return {relay for relay, level in enumerate(self.levels) if level}

    def enable(self, level):
        if level and not self.enabled:
            assert self.closed(), "the current has no path"
            assert self.now_us >= self._settled_by_us, "started while a relay bounces"
        self.now_us += self._pin_us
        if self.enabled and not level:
            self._current_ends_us = self.now_us + self._decay_us
        self.enabled = level

    def _move(self, relay, level):
        if level == self.levels[relay]:
            return
        assert not self.enabled and self.now_us >= self._current_ends_us, "moved under current"
        assert not level or self.now_us >= self._opened_by_us, "closed before another had opened"
        self.now_us += self._pin_us
        self.levels[relay] = level
        self.moves.append((self.now_us, relay, level))
        self._settled_by_us = self.now_us + self._settle_us
        if not level:
            self._opened_by_us = self._settled_by_us
