"""Wave-trap frequency and duty selection.

A half bridge drives a string of tuned circuits, the traps, one for each cell. The frequency
picks the trap that rings and charges its cell. The duty sets the current: most at 50 %.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Protocol

    class Gates(Protocol):
        def complementary(self, hz: int, duty_permille: int) -> None: ...

        def stop(self) -> None: ...


DUTIES_PERMILLE = (500, 650, 750, 850)
FULL_DUTY_PERMILLE = 500
RING_DOWN_MS = 2  # after a stop, until the traps are quiet enough for another frequency
_DUTIES = len(DUTIES_PERMILLE)


class TrapSelector:
    """Drives a bridge at the frequency of one cell, with a duty that is known to be safe.

    `gates` has `complementary(hz, duty_permille)` and `stop()`, as a HAL's gates do. `trap_hz`
    has each cell's frequency. `trap_ma` has four values a cell: its current at 50, 65, 75 and
    85 % duty. A 0 bars that duty and those after it, since their harmonics feed other cells.

    >>> class Gates:
    ...     def complementary(self, hz, duty_permille):
    ...         print("gates at", hz, "Hz, duty", duty_permille)
    ...     def stop(self):
    ...         print("gates off")
    >>> traps = TrapSelector(Gates(), [112_000, 137_000], [110, 0, 0, 0, 100, 85, 60, 25])
    >>> traps.feed_cell(2, most_ma=70)
    gates at 137000 Hz, duty 750
    60

    The bridge stops before it changes frequency. Wait 2 ms, then call again:

    >>> traps.feed_cell(1, most_ma=200)
    gates off
    0
    >>> traps.feed_cell(1, most_ma=200)
    gates at 112000 Hz, duty 500
    110
    """

    def __init__(self, gates: "Gates", trap_hz: "Sequence[int]", trap_ma: "Sequence[int]") -> None:
        if len(trap_ma) != _DUTIES * len(trap_hz):
            raise ValueError("trap_ma needs four values a cell")
        self._gates = gates
        self.trap_hz = trap_hz
        self.trap_ma = trap_ma
        self.hz = 0  # of the running bridge; 0 while it is stopped

    def feed_cell(self, cell: int, most_ma: int) -> int:
        """Give `cell` the most current up to `most_ma`, and return it. At 0 the bridge is off."""
        try:
            if not 1 <= cell <= len(self.trap_hz):
                raise ValueError("give a cell from 1 to %d" % len(self.trap_hz))
            duty_permille = self.duty_for(cell, most_ma)
            ma = self.current_ma(cell, duty_permille)
            if 0 < ma <= most_ma:
                return ma if self.drive(self.trap_hz[cell - 1], duty_permille) else 0
        except BaseException:
            self.stop()
            raise
        self.stop()
        return 0

    def drive(self, hz: int, duty_permille: int) -> bool:
        """Run at any frequency and duty. If it `must_stop_for` them, it stops and gives False."""
        if self.must_stop_for(hz):
            self.stop()
            return False
        self.hz = hz
        self._gates.complementary(hz, duty_permille)
        return True

    def must_stop_for(self, hz: int) -> bool:
        # Sliding from one frequency to another would feed the cells between them.
        return self.hz != 0 and self.hz != hz

    def stop(self) -> None:
        self._gates.stop()
        self.hz = 0

    def current_ma(self, cell: int, duty_permille: int) -> int:
        return self.trap_ma[_DUTIES * (cell - 1) + DUTIES_PERMILLE.index(duty_permille)]

    def duty_for(self, cell: int, most_ma: int, fullest_permille: int = FULL_DUTY_PERMILLE) -> int:
        """The first safe duty from `fullest_permille` on that fits `most_ma`; else the last."""
        trap_ma, at = self.trap_ma, _DUTIES * (cell - 1)
        i = DUTIES_PERMILLE.index(fullest_permille)
        while i + 1 < _DUTIES and trap_ma[at + i + 1] and trap_ma[at + i] > most_ma:
            i += 1
        return DUTIES_PERMILLE[i]

    def taper(self, cell: int, gap: int, near: int, last_permille: int) -> int:
        """The fullest duty for a cell that is `gap` short of its goal: less current once `near`.

        `last_permille` is what this gave before, for the same cell.
        """
        duty_permille = DUTIES_PERMILLE[0 if gap >= near else 1 if 2 * gap > near else 2]
        if gap < 2 * near:
            duty_permille = max(duty_permille, last_permille)  # or noise would flick it to and fro
        return min(duty_permille, self.duty_for(cell, 0))
