"""One store that a matrix of switches puts between any two runs of cells."""

from ...integers import LONG_MS
from .circuit import Circuit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...controller import Controller


class Matrix(Circuit):
    """Transfer i marks cell i: the positive give and the negative take. A circuit adds `carry`.

    `join` turns the marks into one further row of `groups`, whose number is `cells`.
    """

    def __init__(self, controller: "Controller") -> None:
        cells = controller.config["pack.cells"]
        super().__init__(controller, [(i, i + 1, 0, cells) for i in range(cells)])
        self.groups += bytes(4)
        self.pair = 4 * cells  # where that row begins

    def join(self, levels: "list[int]") -> int:
        """Return the level. A side with no mark, as in a manual drive, is the whole pack."""
        for side in range(2):
            level = min(levels) if side else max(levels)
            first, end = 0, self.cells
            if level:
                first = end = levels.index(level)
                while end < self.cells and levels[end] == level:
                    end += 1
            self.groups[self.pair + 2 * side] = first
            self.groups[self.pair + 2 * side + 1] = end
        return max(max(levels), -min(levels))

    def carry(self, level: int) -> None:
        """Set `a_ma` and `b_ma` for the joined pair."""
        raise NotImplementedError

    def currents(self, transfer: int, level: int) -> None:
        self.carry(self.join(self.wanted))
        self.a_ma, self.b_ma = self.a_ma if level > 0 else self.b_ma, 0

    def add_up(self, levels: "list[int]", cell_ma: "list[int]") -> int:
        level, groups, at = self.join(levels), self.groups, self.pair
        self.a_ma = self.b_ma = 0
        if level:
            self.carry(level)
        due_ms = LONG_MS
        for i in range(self.cells):
            ma = self.a_ma if groups[at] <= i < groups[at + 1] else 0
            cell_ma[i] = ma = ma + (self.b_ma if groups[at + 2] <= i < groups[at + 3] else 0)
            if levels[i]:
                due_ms = min(due_ms, self.dose_ms(abs(self.need[i]), abs(ma)))
        return due_ms

    def spare(self, cell: int, push_ma: int) -> bool:
        return False

    def route(self, closed: bytearray) -> None:
        """A selector for each cell as a giver, then one for each as a taker."""
        self.join(self.levels)
        for side in range(2):
            at = self.pair + 2 * side
            for i in range(self.groups[at], self.groups[at + 1]):
                closed[side * self.cells + i] = 1

    def extremes(self, values: "list[int]", band: int, slack: int) -> None:
        """Mark the highest and the lowest cell. A marked one within `slack` of that stays."""
        wanted, high, low = self.wanted, max(values), min(values)
        giver, taker = wanted.index(max(wanted)), wanted.index(min(wanted))
        slack = min(slack, (high - low) >> 2)
        if values[giver] < high - slack:
            giver = values.index(high)
        if values[taker] > low + slack:
            taker = values.index(low)
        self.clear()
        if high - low > band:
            wanted[giver], wanted[taker] = 1000, -1000
            self.need[giver] = self.need[taker] = (high - low - band >> 1) + 1

    def published(self, cell_mv: "list[int]", stop_mv: int) -> None:
        """From the highest cell to the lowest."""
        self.extremes(cell_mv, 0, stop_mv >> 2)
