"""Links that run together, each with a stage of its own."""

from ...integers import scale
from .circuit import Circuit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...estimation.gauge import Gauge
    from ...hal import Hal
    from ...sensors.readings import Readings
    from ...settings.check import Config
    from .circuit import Groups

_TRIMS = 4  # cells relieved in one plan; the throttle slows every link for any that are left


class ConcurrentLinks(Circuit):
    """A circuit adds `convert`, and a `plan` that sets `need` and calls `admit`."""

    eases = True

    def __init__(
        self,
        hal: "Hal",
        config: "Config",
        readings: "Readings",
        gauge: "Gauge",
        transfers: "list[Groups]",
    ) -> None:
        super().__init__(hal, config, readings, gauge, transfers)
        self.above = [0] * self.cells  # each cell over the lowest, in units of 2**shift
        self.shift = 0
        self.hops = self.cells - 1  # the most links that a difference can be spread over
        self._cell_ma = [0] * self.cells
        self._order = [0] * len(transfers)
        self._kept = [0] * (3 * len(transfers))  # level, a_ma, b_ma

    def convert(self, transfer: int, level: int) -> None:
        """What `currents` is for other circuits; the answer is kept until the next survey."""
        raise NotImplementedError

    def survey(self, cell_mv: "list[int]") -> None:
        super().survey(cell_mv)
        for t in range(len(self.need)):
            self._kept[3 * t] = 0

    def currents(self, transfer: int, level: int) -> None:
        kept, at = self._kept, 3 * transfer
        if kept[at] == level:
            self.a_ma, self.b_ma = kept[at + 1], kept[at + 2]
        else:
            self.convert(transfer, level)
            kept[at], kept[at + 1], kept[at + 2] = level, self.a_ma, self.b_ma

    def normalize(self, charge: "list[int]") -> int:
        """Fill in `above`, small enough to multiply by a ratio, and return its spread."""
        low, shift = min(charge), 0
        spread = max(charge) - low
        while spread >> shift > 8191:
            shift += 1
        for i in range(self.cells):
            self.above[i] = (charge[i] - low) >> shift
        self.shift = shift
        return spread >> shift

    def published(self, cell_mv: "list[int]", stop_mv: int) -> None:
        """Each link runs from the group whose mean cell is higher."""
        for t in range(len(self.need)):
            self.need[t] = self.mean_uv(t, 0) - self.mean_uv(t, 1)
        self.admit(1000 * stop_mv // self.hops)

    def admit(self, slack: int) -> None:
        """Run each link that has a need. One within `slack` may go on, but does not start."""
        need, wanted, order = self.need, self.wanted, self._order
        for t in range(len(need)):
            size, level = abs(need[t]), 1000 if need[t] > 0 else -1000
            wanted[t] = level if size > (0 if wanted[t] * level > 0 else slack) else 0
            order[t] = min(size, 4_000_000) << 7 | t
        rating_ma = self.config.get("limits.charge_ma")
        if rating_ma:
            order.sort()
            self._trim(rating_ma - max(0, self.readings.pack_ma))

    def _trim(self, room_ma: int) -> None:
        """Where links overfeed a cell between them, hold back those that can wait.

        Otherwise the throttle slows every link, and the longest with them.
        """
        wanted, need, groups = self.wanted, self.need, self.groups
        cell_ma, longest = self._cell_ma, self._order[-1] >> 7
        for _ in range(_TRIMS):
            self.add_up(wanted, cell_ma)
            ma = before_ma = max(cell_ma)
            cell, last = cell_ma.index(ma), -1
            for key in self._order:
                if ma <= room_ma:
                    break
                t = key & 127
                at = 4 * t + (2 if wanted[t] > 0 else 0)
                if wanted[t] and groups[at] <= cell < groups[at + 1]:
                    if last >= 0 and self._can_wait(
                        abs(need[last]), key >> 7, longest, room_ma, ma
                    ):
                        self.currents(last, wanted[last])
                        ma -= max(self.a_ma, self.b_ma)
                        wanted[last] = 0
                    last = t
            if ma == before_ma:
                return

    def _can_wait(self, need: int, beside: int, longest: int, room_ma: int, ma: int) -> bool:
        """Whether running after the link `beside` it ends sooner than slowing all to fit."""
        slowed = scale(need, min(1024, 256 * (ma - room_ma) // max(1, room_ma)), 256)
        return need + beside <= longest + slowed
