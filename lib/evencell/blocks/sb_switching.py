"""SB capacitor switching: choose which links of a switched-capacitor ladder are connected.

The ladder has one capacitor between each two neighbouring cells, which carries charge from the
higher to the lower. The switch SB, in series with that capacitor, can take the link out of use.
"""

from .relay_sequencer import NEVER_MS, TICKS_MASK, RelaySequencer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from .relay_sequencer import Pin

_UNSEEN_MV = 2  # of a gap between two cells, which rounding in the readings may hide
_DECAY_MS = 1


def peak_current_ma(gap_mv: int, path_mohm: int) -> int:
    """The most current that flows when a capacitor is switched across this gap."""
    return 1000 * (abs(gap_mv) + _UNSEEN_MV) // path_mohm


class SbSwitching(RelaySequencer):
    """Closes a link only while it moves charge the way that the pack as a whole needs.

    `switches` has a pin for each SB, from the negative end. `enable` starts the ladder's clock,
    and is off while an SB moves; see `RelaySequencer`. An SB that has moved stays for `dwell_ms`.
    A link whose peak current through `path_mohm` would pass `limit_ma` opens at once; 0 is no limit.

    >>> def pin(name):
    ...     return lambda level: print(name, level)
    >>> switches = [pin("sb1"), pin("sb2"), pin("sb3")]
    >>> ladder = SbSwitching(switches, pin("enable"), lambda: now_ms, settle_ms=20,
    ...                      dwell_ms=10_000, path_mohm=170, limit_ma=2000)
    >>> for now_ms in range(100):
    ...     wait_ms = ladder.balance([3750, 3650, 3700, 3700], band_mv=10)
    sb1 1
    enable 1
    >>> ladder.directions
    [1, 0, 0]
    """

    def __init__(
        self,
        switches: "Sequence[Pin]",
        enable: "Pin",
        ticks_ms: "Callable[[], int]",
        settle_ms: int,
        dwell_ms: int,
        path_mohm: int,
        limit_ma: int = 0,
    ) -> None:
        if path_mohm <= 0:
            raise ValueError("path_mohm must be above 0")
        super().__init__(switches, enable, ticks_ms, _DECAY_MS, settle_ms)
        self.dwell_ms = dwell_ms
        self.limit_ma = limit_ma
        self._path_mohm = path_mohm
        links = len(switches)
        self.directions = [0] * links  # 1 moves charge up the pack, -1 down, and 0 is open
        self.to_move = [0] * links  # the charge that each link has yet to carry up the pack
        self.refused_link = self.refused_ma = 0  # a link that `limit_ma` keeps open, from 1
        # Each SB's age is brought up to date only when one moves, which keeps a call short.
        self._counted = bytearray(links)
        self._age_ms = [NEVER_MS] * links
        self._uncounted_ms = self._last_ms = 0

    def balance(self, cell_mv: "Sequence[int]", band_mv: int) -> int:
        """Work towards all cells lying within `band_mv`. Bad input stops the ladder.

        Call it again at each new reading, and no later than the ms that it returns.
        """
        now_ms = self._ticks_ms()
        self.count_time((now_ms - self._last_ms) & TICKS_MASK)
        self._last_ms = now_ms
        try:
            if len(cell_mv) != len(self.closed) + 1:
                raise ValueError("give one more cell than there are switches")
            self.choose(cell_mv, cell_mv, band_mv)
        except BaseException:
            self.stop()
            raise
        for link in range(len(self.wanted)):
            self.wanted[link] = abs(self.directions[link])
        self.run = any(self.wanted)
        return self.step()

    def choose(self, cell_mv: "Sequence[int]", charge: "Sequence[int]", band: int) -> None:
        """Set `directions`, to bring every cell's `charge` into one `band` of the same unit."""
        cells, total, below = len(charge), sum(charge), 0
        mean, remainder = total // cells, total % cells
        self.refused_link = 0
        for link in range(cells - 1):
            # What the cells below this link hold above the mean must pass up through it.
            below += charge[link] - mean
            surplus = below - remainder * (link + 1) // cells
            way = 1 if surplus > 0 else -1
            # With every link inside a quarter of the band, every cell is inside the band.
            size = abs(surplus) - (band >> 2)
            if self.directions[link] == way:
                size += band >> 3  # a running link goes a little further, so that it stays open
            gap_mv = cell_mv[link] - cell_mv[link + 1]
            downhill = way * (charge[link] - charge[link + 1]) > 0 and way * gap_mv >= -_UNSEEN_MV
            if size <= 0 or not downhill:
                way = 0
            self.to_move[link] = way * size
            self.directions[link] = self._allowed(link, way, gap_mv)

    def _allowed(self, link: int, way: int, gap_mv: int) -> int:
        if self._dwelling(link):
            way = (way or self.directions[link] or 1) if self.closed[link] else 0
        peak_ma = peak_current_ma(gap_mv, self._path_mohm)
        if way and 0 < self.limit_ma < peak_ma:
            self.refused_link, self.refused_ma = link + 1, peak_ma
            return 0
        return way

    def count_time(self, dt_ms: int) -> None:
        """Count towards each SB's dwell time."""
        if self._uncounted_ms < NEVER_MS:
            self._uncounted_ms += dt_ms
        if self._counted != self.closed:
            passed_ms = min(NEVER_MS >> 1, self._uncounted_ms)
            for link in range(len(self.closed)):
                age_ms = min(NEVER_MS >> 1, self._age_ms[link]) + passed_ms
                self._age_ms[link] = age_ms if self._counted[link] == self.closed[link] else 0
                self._counted[link] = self.closed[link]
            self._uncounted_ms = 0

    def _dwelling(self, link: int) -> bool:
        return self._age_ms[link] < self.dwell_ms - self._uncounted_ms

    def may_open(self) -> bool:
        """Whether every closed SB has stayed for its dwell time."""
        for link in range(len(self.closed)):  # noqa: SIM110, since a generator would allocate
            if self.closed[link] and self._dwelling(link):
                return False
        return True
