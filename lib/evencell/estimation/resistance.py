"""Learn each cell's series resistance from steps in the pack current."""

from ..integers import WHOLE, clamp, scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cells.model import CellModel
    from ..sensors.readings import Readings

_MOST_UOHM = 10_000_000
_LONGEST_GAP_MS = 3000


class Resistance:
    def __init__(self, model: "CellModel", cells: int) -> None:
        self.cell_uohm = [model.series_uohm] * cells
        self.mean_uohm = model.series_uohm
        # Until a step is seen, a cell may have several times the usual resistance.
        self.error_uohm = 4 * model.series_uohm + 1000
        self.steps = 0  # counts up, modulo 2**16, with each step learned from
        self._least_step_ma = 2 * model.rest_ma
        self._weight_ma = 0
        self._before_mv = [0] * cells
        self._before_ma = 0
        self._age_ms = _LONGEST_GAP_MS

    def learn(self, readings: "Readings", dt_ms: int, steady: bool) -> None:
        """`steady` says that the equalizer has not changed since before the previous scan."""
        self._age_ms = min(_LONGEST_GAP_MS, self._age_ms + dt_ms) if steady else _LONGEST_GAP_MS
        if not readings.fresh or readings.held:
            return
        step_ma = readings.scan_ma - self._before_ma
        if abs(step_ma) >= self._least_step_ma and self._age_ms < _LONGEST_GAP_MS:
            self._fit(readings.cell_mv, step_ma)
        self._before_mv[WHOLE] = readings.cell_mv
        self._before_ma = readings.scan_ma
        self._age_ms = 0

    def _fit(self, cell_mv: "list[int]", step_ma: int) -> None:
        size_ma = abs(step_ma)
        # Least squares weighs a step by its square. Old steps fade, as resistance drifts.
        old_ma = self._weight_ma - (self._weight_ma >> 4)
        ratio = min(1000, 16 * old_ma // size_ma)
        share = 256_000 // (256 + ratio * ratio)
        self._weight_ma = max(old_ma, size_ma) + (min(old_ma, size_ma) >> 2)
        cell_uohm = self.cell_uohm
        for i in range(len(cell_uohm)):
            step_uv = (cell_mv[i] - self._before_mv[i]) * (1000 if step_ma > 0 else -1000)
            seen_uohm = scale(clamp(step_uv, 0, 10_000 * min(size_ma, 1000)), 1000, size_ma)
            cell_uohm[i] += scale(min(seen_uohm, _MOST_UOHM) - cell_uohm[i], share, 1000)
        self.mean_uohm = sum(cell_uohm) // len(cell_uohm)
        self.error_uohm = 2_000_000 // self._weight_ma
        self.steps = (self.steps + 1) & 0xFFFF
