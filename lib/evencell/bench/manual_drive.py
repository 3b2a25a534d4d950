"""A manual drive as it runs. `drive.py` prepares it, and need not stay in a board's heap.

The circuit is asked to plan for a made-up pack in which only one transfer is needed. So the
circuit's own limits still apply, as do the throttle and all faults.
"""

from ..equalizers.families.circuit import CHANGED, ENDED, UNCHANGED
from . import NO_MEMORY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..equalizers.families.circuit import Circuit
    from ..sensors.readings import Readings
    from ..settings.check import Config

IMBALANCE_PPM, _BAND_PPM = 200_000, 400
_REPLAN_MS = 1000


class ManualDrive:
    """An override for the balancer. When it has ended, `problem` may say why."""

    def __init__(self, config: "Config", readings: "Readings", equalizer: "Circuit") -> None:
        self._config = config
        self._readings = readings
        self._equalizer = equalizer
        self.cell = self.link = -1
        self.offsets_ppm: "list[int]" = []  # the made-up pack, against its mean
        self.direction = 1
        self.left_ms = 0
        self.settings: "Config" = {}  # those that apply to this drive alone
        self.problem = ""
        self._usual_settings: "Config" = {}
        self._planned_ms = _REPLAN_MS

    def _is_requested(self, transfer: int) -> bool:
        equalizer, cell = self._equalizer, self.cell
        level = equalizer.wanted[transfer]
        a, a_end, b, b_end = equalizer.groups[4 * transfer : 4 * transfer + 4]
        if cell < 0:
            # A circuit that runs as a whole has no group B, and no direction.
            return transfer == self.link and (level * self.direction > 0 or b == b_end)
        in_a = a == cell == a_end - 1
        if not (in_a or b == cell == b_end - 1):
            return False
        equalizer.currents(transfer, level)
        return (equalizer.a_ma if in_a else equalizer.b_ma) * self.direction < 0

    def plan(self) -> bool:
        """False if the circuit offers no such transfer just now."""
        equalizer, readings = self._equalizer, self._readings
        charge = [IMBALANCE_PPM * 2 + self.direction * ppm for ppm in self.offsets_ppm]
        if self.cell >= 0:
            # This offset is too small to start a transfer. It tells a circuit that needs a partner
            # cell which one to pick.
            partner = readings.low_cell if self.direction > 0 else readings.high_cell
            charge[partner - 1] -= self.direction * _BAND_PPM // 2
        equalizer.note_voltages(readings.cell_mv)
        wanted, cell = equalizer.wanted, self.cell
        if cell >= 0 and equalizer.groups[4 * cell : 4 * cell + 2] == bytes((cell, cell + 1)):
            # Mark the transfer as running, so that it wins over an equal need, as in a pack of two
            # cells.
            wanted[cell] = 1000 * self.direction
        equalizer.plan(charge, _BAND_PPM)
        requested = [t for t in range(len(wanted)) if wanted[t] and self._is_requested(t)][:1]
        for t in range(len(wanted)):
            if t not in requested:
                wanted[t] = 0
        return bool(requested)

    def steer(self, dt_ms: int) -> int:
        self.left_ms -= dt_ms
        self._planned_ms += dt_ms
        if self.left_ms <= 0:
            return ENDED
        try:
            config = self._config
            for key in self.settings:
                self._usual_settings[key] = config[key]
                config[key] = self.settings[key]
            if self._planned_ms < _REPLAN_MS:
                return UNCHANGED
            self._planned_ms = 0
            self.plan()
        except MemoryError:
            self.problem = NO_MEMORY
            return ENDED
        return CHANGED

    def after_tick(self) -> None:
        """Restore the usual settings between ticks, so that a save cannot store the drive's."""
        for key in self._usual_settings:
            self._config[key] = self._usual_settings[key]
        self._usual_settings.clear()

    def on_end(self, why: object) -> None:
        print("drive ended:", (why or None) if self.left_ms > 0 else "time is up")
