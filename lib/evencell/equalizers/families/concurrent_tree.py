"""A two-way converter at each node of a binary tree, all at one current.

The plan is the quickest there is. If no link may close a gap of more than `most`, each group can
be fitted into a band whose bottom lies in some range; one pass up the tree finds those ranges, and
bisection the least `most`. A link with time to spare may run each way in turn, which only loses
charge: that lowers a high group towards the one that it cannot feed fast enough.
"""

from ...integers import clamp
from .concurrent_links import ConcurrentLinks
from .sequential_tree import tree_links

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...estimation.gauge import Gauge
    from ...hal import Hal
    from ...sensors.readings import Readings
    from ...settings.check import Config

# What is kept of a link. Shares are in 256ths of the gap closed: group A's loss when it gives, and
# its gain when it takes. Three ways to run follow, each as a gap closed upwards, the change in A,
# and the band's bottom: the lowest band, the highest, and the least work, which allows two bottoms.
_LOSS, _GAIN, _LOWEST, _HIGHEST, _LAZY, _SIZE = 0, 1, 2, 5, 8, 12


class ConcurrentTree(ConcurrentLinks):
    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        super().__init__(hal, config, readings, gauge, tree_links(config["pack.cells"]))
        self.hops = len(bin(self.cells - 1)) - 2
        self._links = [0] * (_SIZE * (self.cells - 1))
        # For the group that starts at each cell: the range of bottoms, and the part that is no trouble.
        self._low, self._high = [0] * self.cells, [0] * self.cells
        self._easy_low, self._easy_high = [0] * self.cells, [0] * self.cells

    def plan(self, charge: "list[int]", band: int) -> None:
        short, enough = -1, self.normalize(charge) + 1
        width, groups = max(1, band >> self.shift), self.groups
        for t in range(self.cells - 1):
            way = self.wanted[t] or 1000
            self.currents(t, way)
            share = 256 * abs(self.a_ma) // max(1, abs(self.a_ma) + abs(self.b_ma))
            # Losses put the two ways' shares as far either side of the ideal one.
            at = 4 * t
            ideal = 256 * (groups[at + 3] - groups[at + 2]) // (groups[at + 3] - groups[at])
            off = min(abs(share - ideal), ideal - 1)
            self._links[_SIZE * t], self._links[_SIZE * t + _GAIN] = ideal + off, ideal - off
        while enough - short > 1 + (enough >> 5):
            most = (short + enough) >> 1
            if self._climb(most, width, False):
                enough = most
            else:
                short = most
        self._climb(enough, width, True)
        self._descend()
        self.admit(band >> 5)

    def _plain(self, at: int, gap: int) -> int:
        """The change in group A when the link at `at` closes this gap by running one way."""
        return -gap * self._links[at + (_LOSS if gap > 0 else _GAIN)] >> 8

    def _climb(self, most: int, width: int, keep: bool) -> bool:
        """Whether the whole pack fits a band. With `keep`, note how each link may run."""
        low, high, links = self._low, self._high, self._links
        groups = self.groups
        for i in range(self.cells):
            high[i] = self.above[i]
            low[i] = high[i] - width
            if keep:
                self._easy_low[i], self._easy_high[i] = low[i], high[i]
        for t in range(self.cells - 1):
            a, b, at = groups[4 * t], groups[4 * t + 2], _SIZE * t
            low_a, low_b = low[a], low[b]
            high_a, high_b = high[a], high[b]
            if low_a - high_b > most or low_b - high_a > most:
                return False
            if keep:
                self._note_lazy(at, a, b, max(-most, low_a - high_b), min(most, high_a - low_b))
            loss, gain = links[at], links[at + _GAIN]
            # The band is lowest with the ranges' low ends aligned and all spare time wasted.
            gap = low_a - low_b
            gap = most if gap > most else -most if gap < -most else gap
            change = (gain - loss) * most - (gain + loss) * gap >> 9
            low[a] = change + (low_a if low_a > low_b + gap else low_b + gap)
            if keep:
                self._note(at + _LOWEST, gap, change, low[a])
            gap = high_a - high_b
            gap = most if gap > most else -most if gap < -most else gap
            change = -gap * (loss if gap > 0 else gain) >> 8
            high[a] = max(low[a], change + (high_a if high_a < high_b + gap else high_b + gap))
            if keep:
                self._note(at + _HIGHEST, gap, change, high[a])
        return True

    def _note(self, at: int, gap: int, change: int, bottom: int) -> None:
        self._links[at], self._links[at + 1], self._links[at + 2] = gap, change, bottom

    def _note_lazy(self, at: int, a: int, b: int, least: int, greatest: int) -> None:
        easy_low, easy_high, links = self._easy_low, self._easy_high, self._links
        gap = clamp(0, easy_low[a] - easy_high[b], easy_high[a] - easy_low[b])
        links[at + _LAZY] = gap = clamp(gap, least, greatest)
        links[at + _LAZY + 1] = change = self._plain(at, gap)
        links[at + _LAZY + 2] = low = change + max(self._low[a], self._low[b] + gap)
        links[at + _LAZY + 3] = high = change + min(self._high[a], self._high[b] + gap)
        # Where the two easy ranges do not meet, the lower group is spared: raising it is harder.
        top = change + min(easy_high[a], easy_high[b] + gap)
        bottom = min(top, change + max(easy_low[a], easy_low[b] + gap))
        easy_low[a], easy_high[a] = clamp(bottom, low, high), clamp(top, low, high)

    def _descend(self) -> None:
        """Hand each group its band, leaving the lazy way only as far as that needs."""
        links, bottoms = self._links, self._easy_high
        for t in range(self.cells - 2, -1, -1):
            a, b, at = self.groups[4 * t], self.groups[4 * t + 2], _SIZE * t
            bottom, gap, change = bottoms[a], links[at + _LAZY], links[at + _LAZY + 1]
            near = clamp(bottom, links[at + _LAZY + 2], links[at + _LAZY + 3])
            far = at + (_LOWEST if bottom < near else _HIGHEST)
            part = clamp(256 * (bottom - near) // (links[far + 2] - near or 1), 0, 256)
            gap += (links[far] - gap) * part >> 8
            change += (links[far + 1] - change) * part >> 8
            bottoms[a], bottoms[b] = bottom - change, bottom - change - gap
            lost = max(4, links[at] - links[at + _GAIN])
            waste = max(0, self._plain(at, gap) - change - 1 << 8) // lost
            self.need[t] = (gap + waste if gap >= 0 else gap - waste) << self.shift
