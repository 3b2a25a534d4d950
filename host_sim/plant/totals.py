"""The running totals of a run, from the true values."""

from .cells import Cells


class Totals:
    def __init__(self, cells: Cells, stop_v: float) -> None:
        self._cells = cells
        # The margin makes a spread of exactly `stop_v` count as balanced, despite rounding.
        self._stop_v = stop_v + 1e-9
        self.initial_v = list(cells.ocv_v)
        self._before_v = list(cells.ocv_v)
        self.spread_v = max(cells.ocv_v) - min(cells.ocv_v)
        self.balanced_at_s: float | None = 0.0 if self.spread_v <= self._stop_v else None
        self.energy_lost_j = 0.0
        self.moved_c = 0.0  # out of the cells that the equalizer drains
        self.balance_c = [0.0] * cells.count  # net, into each cell
        self.charged_c = self.delivered_c = 0.0  # through the pack's terminals
        self.peak_a = 0.0  # the equalizer's largest mean current in one cell

    def step(self, end_s: float, dt_s: float, pack_a: float, balance_a: list[float] | None) -> None:
        ocv_v = self._cells.ocv_v
        if pack_a > 0:
            self.charged_c += pack_a * dt_s
        else:
            self.delivered_c -= pack_a * dt_s
        for i, amps in enumerate(balance_a or ()):
            if amps:
                coulombs = amps * dt_s
                self.balance_c[i] += coulombs
                self.energy_lost_j -= coulombs * (ocv_v[i] + self._before_v[i]) / 2
                if amps < 0:
                    self.moved_c -= coulombs
                if abs(amps) > self.peak_a:
                    self.peak_a = abs(amps)
        self._before_v[:] = ocv_v
        before_v, self.spread_v = self.spread_v, max(ocv_v) - min(ocv_v)
        if self.spread_v > self._stop_v:
            self.balanced_at_s = None
        elif self.balanced_at_s is None:
            late = (self._stop_v - self.spread_v) / (before_v - self.spread_v)
            self.balanced_at_s = end_s - dt_s * late
