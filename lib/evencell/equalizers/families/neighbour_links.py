"""A two-way converter between each two neighbours, all at one current.

The plan is the quickest there is. A link that may take `most` from a cell delivers `share` of it,
so one pass up the pack shows whether every cell can reach a band, and bisection finds the least
`most` and the band's level. A link with time to spare may run each way in turn, which only loses
charge: that lowers a long run of high cells sooner than the link at its end could empty it.
"""

from ...integers import clamp, scale
from .concurrent_links import ConcurrentLinks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...estimation.gauge import Gauge
    from ...hal import Hal
    from ...sensors.readings import Readings
    from ...settings.check import Config

_TOO_HIGH, _TOO_LOW = 1, 2
_MOST = 1 << 21
_ROUNDS = 4


class NeighbourLinks(ConcurrentLinks):
    """Link k joins cells k and k + 1."""

    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        cells = config["pack.cells"]
        super().__init__(
            hal, config, readings, gauge, [(k, k + 1, k + 1, k + 2) for k in range(cells - 1)]
        )
        self._share = 0  # in 256ths
        self._ratio = 256  # the last `most` over the spread, likewise
        self._level = 0
        # What each cell can get from the link below: at most, at least, and at least with no waste.
        self._highs = [0] * cells
        self._lows = [0] * cells
        self._thrifty = [0] * cells

    def plan(self, charge: "list[int]", band: int) -> None:
        spread = self.normalize(charge)
        width = max(1, band >> self.shift)
        self.currents(0, 1000)
        self._share = clamp(256 * self.b_ma // max(1, -self.a_ma), 16, 250)
        self._search(spread, width)
        self._assign(self._level, self._level + width)
        self.admit(band >> 5)

    def _search(self, spread: int, width: int) -> None:
        """Find `most` and the level. Starting from the last plan's spreads the work over plans."""
        # The least `most` is above `short`, and `enough` will do.
        short = enough = floor = rounds = 0
        most = scale(spread, self._ratio, 256) + 1
        step, ceiling = (most >> 5) + 1, spread
        while enough - short > 1 + (enough >> 7) and rounds < _ROUNDS if enough else most < _MOST:
            low, high, fails = floor, ceiling, _TOO_LOW
            level = clamp(self._level, low, high)
            while low <= high and 0 < fails < _TOO_HIGH + _TOO_LOW:
                fails = self._probe(most, level, level + width)
                if fails == _TOO_HIGH:
                    high = level - 1
                elif fails == _TOO_LOW:
                    low = level + 1
                if fails:
                    level = (low + high) >> 1
            if fails:
                short = most
            else:
                enough, self._level = most, level
                floor, ceiling = low, high
            most = max((short + enough) >> 1, enough - step) if enough else most + step
            step *= 4
            rounds += 1
        self._ratio = min(32768, 256 * enough // max(1, spread))
        self._bound(enough, self._level, self._level + width)

    def _probe(self, most: int, bottom: int, top: int) -> int:
        """Whether some cell cannot be raised to `bottom`, and whether one cannot come down to `top`."""
        share = self._share
        fed = most * share >> 8
        fails = high = low = spare = over = 0
        for above in self.above:
            spare = above + high - bottom
            if spare > 0:
                high = fed if spare > most else spare * share >> 8
            elif spare >= -fed:
                high = (spare << 8) // share
            else:
                fails, high = fails | _TOO_HIGH, -most
            over = above + low - top
            if over > most:
                fails, over = fails | _TOO_LOW, most
            low = over + fed - most if over > -fed else -most
        return fails | (_TOO_HIGH if spare < 0 else 0) | (_TOO_LOW if over > 0 else 0)

    def _across(self, change: int) -> int:
        """The change in one cell of a link that runs one way, for this change in the other."""
        return -change * self._share >> 8 if change < 0 else (-change << 8) // self._share

    def _bound(self, most: int, bottom: int, top: int) -> None:
        highs, lows, thrifty = self._highs, self._lows, self._thrifty
        fed = most * self._share >> 8
        for k in range(self.cells - 1):
            above = self.above[k]
            highs[k + 1] = self._across(clamp(bottom - above - highs[k], -most, fed))
            lows[k + 1] = fed - most - clamp(top - above - lows[k], -most, fed)
            thrifty[k + 1] = self._across(clamp(top - above - thrifty[k], -most, fed))

    def _assign(self, bottom: int, top: int) -> None:
        """Back down the pack, give each link the least work that the bounds leave it."""
        share, above, lower = self._share, self.above, 0
        for k in range(self.cells - 1, 0, -1):
            high = min(self._highs[k], top - above[k] - lower)
            low = max(self._lows[k], self._thrifty[k], bottom - above[k] - lower)
            # The changes in the link's upper and lower cell.
            upper = min(high, max(0, low))
            plain = self._across(upper)
            lower = min(plain, top - above[k - 1] - self._lows[k - 1])
            # What it takes from the lower cell, less what it takes from the upper.
            net = max(0, -plain) - max(0, -upper)
            waste = ((plain - lower) << 8) // (256 - (share * share >> 8))
            up, down = max(0, net) + waste, max(0, -net) + (waste * share >> 8)
            taken = clamp(up if up > down else -down, -_MOST >> 3, _MOST >> 3)
            self.need[k - 1] = taken * (256 + share) >> 8 << self.shift
