"""The switched-capacitor ladder, with a switch SB in series with each capacitor.

Signals: `gate_high` and `gate_low` (the two phases of every link) and `sb1`....
"""

from ..integers import LONG_MS
from .families.ladder import Ladder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..controller import Controller


class Equalizer(Ladder):
    def __init__(self, controller: "Controller") -> None:
        super().__init__(controller)
        config, hal = self.config, controller.hal
        self.link_ma_per_v = config["equalizer.link_ma_per_v"]
        self._gates = hal.gates(config["equalizer.dead_ns"])
        switches = [hal.output("sb%d" % (k + 1), True) for k in range(self.cells - 1)]
        self.use_selectors(switches, 1, config["equalizer.relay_ms"])
        self._seen = bytearray(self.cells - 1)
        self._dwelt_ms = [LONG_MS] * (self.cells - 1)
        self._elapsed_ms = 0

    def supervise(self, dt_ms: int) -> None:
        if self._elapsed_ms < LONG_MS:
            self._elapsed_ms += dt_ms
        if self._seen != self._closed:
            self._count_dwell()

    def _count_dwell(self) -> None:
        for k in range(len(self._seen)):
            moved = self._seen[k] != self._closed[k]
            self._dwelt_ms[k] = (
                0
                if moved
                else min(LONG_MS >> 1, self._dwelt_ms[k]) + min(LONG_MS >> 1, self._elapsed_ms)
            )
            self._seen[k] = self._closed[k]
        self._elapsed_ms = 0

    def _dwelling(self, link: int) -> bool:
        return self._dwelt_ms[link] < self.config["equalizer.dwell_ms"] - self._elapsed_ms

    def may_open(self) -> bool:
        link = len(self._closed)
        while link and not (self._closed[link - 1] and self._dwelling(link - 1)):
            link -= 1
        return not link

    def admit(self, link: int, level: int) -> int:
        if self._dwelling(link) and bool(level) != self._closed[link]:
            level = self.wanted[link] or 1000 if self._closed[link] else 0
        limit_ma = self.config.get("equalizer.peak_ma")
        if level and limit_ma:
            # Two counts are added for what a reading may hide.
            peak_ma = 1000 * (abs(self.gap_mv(link)) + 2) // self.config["equalizer.path_mohm"]
            if peak_ma > limit_ma:
                self.refusal.set("peak_current", link + 1, peak_ma, limit_ma)
                return 0
        return level

    def route(self, closed: bytearray) -> None:
        for k in range(len(closed)):
            closed[k] = 1 if self.levels[k] else 0

    def switch(self, on: bool) -> None:
        if on:
            self._gates.complementary(self.config["equalizer.frequency_hz"], 500)
        else:
            self._gates.stop()
