"""Drive a wave trap's bridge by hand, at a frequency or a duty."""

from ..blocks.trap_selector import DUTIES_PERMILLE
from ..settings.check import number
from .manual_drive import ManualDrive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..equalizers.wave_trap import WaveTrap
    from ..sensors.readings import Readings
    from ..settings.check import Config

_HEADROOM_MV = 100


class TrapDrive(ManualDrive):
    def __init__(self, config: "Config", readings: "Readings", equalizer: "WaveTrap") -> None:
        super().__init__(config, readings, equalizer)
        self._bridge = equalizer

    def tune(self, cell: "int | None", hz: "int | None", duty_pct: "int | None") -> None:
        """`cell` picks the module and the default frequency. Without it, the nearest trap does."""
        config = self._config
        trap_hz = config["equalizer.trap_hz"]
        if hz is not None:
            # Above the last trap the string resonates with the series inductor.
            high_hz = min(250_000, max(trap_hz) * 105 // 100)
            hz = number("hz", hz, max(4000, min(trap_hz) * 85 // 100), high_hz)
            if cell is None:
                cell = min((abs(own_hz - hz), i + 1) for i, own_hz in enumerate(trap_hz))[1]
        if cell is None:
            raise ValueError("give a cell or a link")
        self.cell = number("cell", cell, 1, len(trap_hz)) - 1
        self._hz = hz or trap_hz[self.cell]
        self._tuned = self._hz == trap_hz[self.cell]
        # A duty other than 50 % has a second harmonic. It is safe only where `trap_ma` lists a
        # current.
        trap_ma = config["equalizer.trap_ma"][len(DUTIES_PERMILLE) * self.cell :]
        safe = [d // 10 for d, ma in zip(DUTIES_PERMILLE, trap_ma) if ma and self._tuned] or [50]
        if duty_pct is not None and duty_pct not in safe:
            raise ValueError("duty_pct: at this frequency give one of %s" % safe)
        self._duty_permille = 10 * int(duty_pct or 50)

    def plan(self) -> bool:
        readings, equalizer = self._readings, self._bridge
        equalizer.note_voltages(readings.cell_mv)
        equalizer.probe(self.cell, self._hz, self._duty_permille)
        # Away from a trap's frequency, the current may reach a cell that the throttle does not
        # check.
        limit_mv = self._config["limits.cell_high_mv"] - _HEADROOM_MV
        if self._tuned or readings.high_mv <= limit_mv:
            return True
        equalizer.clear()
        equalizer.refusal.set("cell_limit", readings.high_cell, readings.high_mv, limit_mv)
        return False
