"""One inductor, which a switch matrix connects to one group of adjacent cells, then another."""

from ..pack import Pack
from .base import Mode
from .common.buck_boost_stage import Span, Stage
from .common.current_loops import CurrentLoopCircuit

_MOST_BOUNDED = 32  # cells; the bound's linear programme grows with the square of their number
_STRICT = 1e4  # a weight so large that the bound must keep the net volt-seconds at about zero


class MatrixInductor(CurrentLoopCircuit):
    switches_power = True

    def __init__(self, pack: Pack) -> None:
        super().__init__(pack, ["give", "take"], pack.cells.count)
        # Each end of the inductor has a switch, and `Stage` counts only one, so add the other.
        path_ohm = (self.parts["inductor_mohm"] + self.parts["mosfet_mohm"]) / 1000
        self._stage = Stage(self, path_ohm, self.parts["inductor_uh"] * 1e-6)

    def _run(self, cells: list[int]) -> Span | None:
        for cell, following in zip(cells, cells[1:], strict=False):
            if following > cell + 1:
                self.violation(
                    "shorted_cell", cell + 2, "two runs are marked, so two taps are joined"
                )
                return None
        return (cells[0], cells[-1] + 1) if cells else None

    def flow(
        self, volts: list[float], ohms: list[float], chosen: list[tuple[int, int]], share: float
    ) -> list[float]:
        amps, stage = [0.0] * self.cells, self._stage
        giver, taker = (self._run([i for way, i in chosen if way == side]) for side in range(2))
        if giver and not any(way for way, _ in chosen):
            self.violation("switch_voltage", giver[0] + 1, "the inductor's current has no way out")
        if giver and taker:
            stage.transfer(volts, ohms, giver, taker, share * stage.full_a, amps)
            stage.switch_v = sum(volts) + stage.diode_v
            stage.judge(giver[0] + 1)
            self.drive_w, self.decay_s = 2 * stage.drive_w, stage.decay_s
        return amps

    def modes(self, volts: list[float], ohms: list[float]) -> list[Mode] | None:
        """Each half of a period is a mode, and their volt-seconds must cancel."""
        if self.cells > _MOST_BOUNDED:
            return None
        modes, stage = [], self._stage
        for end in range(1, self.cells + 1):
            for first in range(end):
                run_v, run_ohm = self.source(volts, ohms, first, end)
                giving_v = run_v - stage.full_a * (run_ohm + stage.on_ohm)
                taking_v = run_v + stage.full_a * (run_ohm + stage.off_ohm) + stage.diode_v
                for a, v in (-stage.full_a, giving_v), (stage.full_a, -taking_v):
                    amps = [a if first <= i < end else 0.0 for i in range(self.cells)]
                    modes.append(
                        Mode(amps, {"inductor": 1, "in": _STRICT * v, "out": -_STRICT * v})
                    )
        return modes
