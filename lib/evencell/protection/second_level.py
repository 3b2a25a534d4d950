"""A limit beyond which a cell is damaged. It latches, once a false reading has been ruled out."""

from ..sensors.plausibility import DOUBT_MS
from .faults import ABOVE
from .monitor import TRIPPED, Monitor

# Between two readings, only a change of load or a wiring fault moves a cell by 100 mV, and nothing
# moves its temperature by 10 C. This doubts more than `plausibility.Jumps`, which needs other cells
# that stay put: a jump of all cells, of a lone cell or of a temperature must not lock out either.
_JUMP = 100
_SLOWER = 32


class SecondLevel(Monitor):
    doubt_ms = 0  # above 0 while the value may be a false reading
    _last: "int | None" = None
    _proven_ms = 0

    def raise_to(self, value: int) -> None:
        """Keep an upper limit above the first level, wherever that has been set."""
        self.trip = self._release = max(self.trip, value)

    def check(self, value: int, cell: int, dt_ms: int, sure: bool, loaded: bool) -> None:
        """`loaded` says that the pack current is pushing the reading towards the limit."""
        if sure and value != self._last:
            step = 0 if self._last is None else self.row[3] * (value - self._last)
            self._last = value
            if abs(step) >= _JUMP:
                self.doubt_ms = DOUBT_MS if step > 0 else 0
        if self.doubt_ms:
            self.doubt_ms = max(0, self.doubt_ms - dt_ms)
        # The first level cuts a load within seconds, so give the reading time to come back. An
        # upper first level blocks enough while the reading is in doubt, too.
        slow = self.state < TRIPPED and (loaded or (self.doubt_ms and self.row[3] == ABOVE))
        self.update(value, cell, dt_ms // _SLOWER if slow else dt_ms, sure)
        if self.state != TRIPPED or loaded or self.doubt_ms:
            if self._proven_ms:  # the class's default takes no heap, but an assignment would
                self._proven_ms = 0
        else:
            protection = self._protection
            fault = protection.report(self.row[0])  # which is active already
            if not fault.latched:
                self._proven_ms += dt_ms
                if self._proven_ms >= protection.config["limits.latch_ms"]:
                    protection.latch(fault)
