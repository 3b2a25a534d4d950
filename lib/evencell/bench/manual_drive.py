"""Drive one transfer by hand, for a limited time.

The circuit is asked to plan for a made-up pack in which only that transfer is needed. So the
circuit's own limits still apply, as do the throttle and all faults.
"""

from ..equalizers.families.circuit import CHANGED, ENDED, UNCHANGED
from ..settings.check import checked

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..equalizers.families.circuit import Circuit
    from ..sensors.readings import Readings
    from ..settings.check import Config

_IMBALANCE_PPM, _BAND_PPM = 200_000, 400
_REPLAN_MS = 1000


def number(name: str, value: "Any", low: "Any", high: "Any") -> "Any":
    return checked(name, ("", None, low, high, True, ""), value)


class ManualDrive:
    """An override for the balancer. Raises ValueError for what the circuit cannot do."""

    def __init__(
        self,
        config: "Config",
        readings: "Readings",
        equalizer: "Circuit",
        cell: "int | None",
        link: "int | None",
        pct: "int | None",
        seconds: float,
    ) -> None:
        self._config = config
        self._readings = readings
        self._equalizer = equalizer
        self.left_ms = round(1000 * number("seconds", seconds, 0.1, 600.0))
        self._planned_ms = _REPLAN_MS
        self._drive_settings: "Config" = {}  # settings that apply to this drive alone
        self._usual_settings: "Config" = {}
        cells, cell_mv = equalizer.cells, readings.cell_mv
        self._cell = self._link = -1
        # Group A gives to group B, unless `_direction` is negative.
        a, a_end, b, b_end = 0, 1, 0, cells
        if cell is not None and link is None:
            self._cell = a = number("cell", cell, 1, cells) - 1
            a_end = a + 1
        elif link is not None and cell is None:
            self._link = link = number("link", link, 1, len(equalizer.wanted)) - 1
            a, a_end, b, b_end = equalizer.groups[4 * link : 4 * link + 4]
            if b == b_end or (b <= a < b_end and a_end - a == 1):
                raise ValueError("this equalizer has no such link")
        elif cell is None and equalizer.groups[1] - equalizer.groups[0] == cells:
            self._link = 0
        else:
            raise ValueError("give a cell or a link")
        # The made-up pack: group A is above the mean and group B below it.
        self._offsets_ppm = [
            ((a <= i < a_end) * (b_end - b) - (b <= i < b_end) * (a_end - a))
            * _IMBALANCE_PPM
            // cells
            for i in range(cells)
        ]
        downhill = sum(cell_mv[a:a_end]) * (b_end - b) >= sum(cell_mv[b:b_end]) * (a_end - a)
        self._direction = 1 if downhill else -1
        if pct is not None:
            pct = number("pct", pct, -100, 100)
            self._drive_settings["balance.current_pct"] = abs(pct)
            self._direction = 1 if (pct > 0) == (cell is None) else -1

    def tune(self, hz: "int | None", duty_pct: "int | None") -> None:
        """Set the frequency or duty, but only in the direction that stresses the circuit less.

        Its components were chosen for the rig's values.
        """
        config = self._config
        usual_hz, usual_pct = config.get("equalizer.frequency_hz"), config.get("equalizer.duty_pct")
        if duty_pct is not None:
            if not usual_pct:
                raise ValueError("this equalizer has no duty to set")
            self._drive_settings["equalizer.duty_pct"] = duty_pct = number(
                "duty_pct", duty_pct, 5, usual_pct
            )
        if hz is not None:
            # A resonant circuit switches at zero current only at its own frequency.
            if not usual_hz or config["equalizer.kind"] == "lc-network":
                raise ValueError("this equalizer has no frequency to set")
            low_hz, high_hz = 4000, usual_hz
            if usual_pct:
                # A longer pulse than the rig's would saturate the cores.
                low_hz = max(low_hz, -(-usual_hz * (duty_pct or usual_pct) // usual_pct))
                high_hz = 250_000
            self._drive_settings["equalizer.frequency_hz"] = number("hz", hz, low_hz, high_hz)

    def check(self) -> None:
        equalizer, pct = self._equalizer, self._drive_settings.get("balance.current_pct")
        found = self.plan()
        if not found and pct is None and not equalizer.refusal.cause:
            self._direction = -self._direction
            found = self.plan()
        if not found:
            reason = equalizer.refusal
            raise ValueError("refused: %s" % (reason if reason.cause else "no such transfer now"))
        min_pct = -(-equalizer.min_permille // 10)
        if pct is not None and pct < min_pct:
            raise ValueError("pct: the least that this equalizer runs at is %d" % min_pct)

    def _is_requested(self, transfer: int) -> bool:
        equalizer, cell = self._equalizer, self._cell
        level = equalizer.wanted[transfer]
        a, a_end, b, b_end = equalizer.groups[4 * transfer : 4 * transfer + 4]
        if cell < 0:
            # A circuit that runs as a whole has no group B, and no direction.
            return transfer == self._link and (level * self._direction > 0 or b == b_end)
        in_a = a == cell == a_end - 1
        if not (in_a or b == cell == b_end - 1):
            return False
        equalizer.currents(transfer, level)
        return (equalizer.a_ma if in_a else equalizer.b_ma) * self._direction < 0

    def plan(self) -> bool:
        """False if the circuit offers no such transfer just now."""
        equalizer, readings = self._equalizer, self._readings
        charge = [_IMBALANCE_PPM * 2 + self._direction * ppm for ppm in self._offsets_ppm]
        if self._cell >= 0:
            # This offset is too small to start a transfer. It tells a circuit that needs a partner
            # cell which one to pick.
            partner = readings.low_cell if self._direction > 0 else readings.high_cell
            charge[partner - 1] -= self._direction * _BAND_PPM // 2
        equalizer.note_voltages(readings.cell_mv)
        wanted, cell = equalizer.wanted, self._cell
        if cell >= 0 and equalizer.groups[4 * cell : 4 * cell + 2] == bytes((cell, cell + 1)):
            # Mark the transfer as running, so that it wins over an equal need, as in a pack of two
            # cells.
            wanted[cell] = 1000 * self._direction
        equalizer.plan(charge, _BAND_PPM)
        requested = [t for t in range(len(wanted)) if wanted[t] and self._is_requested(t)][:1]
        for t in range(len(wanted)):
            if t not in requested:
                wanted[t] = 0
        return bool(requested)

    def steer(self, dt_ms: int) -> int:
        config = self._config
        for key, value in self._drive_settings.items():
            self._usual_settings[key], config[key] = config[key], value
        self.left_ms -= dt_ms
        self._planned_ms += dt_ms
        if self.left_ms <= 0:
            return ENDED
        if self._planned_ms < _REPLAN_MS:
            return UNCHANGED
        self._planned_ms = 0
        self.plan()
        return CHANGED

    def after_tick(self) -> None:
        """Restore the usual settings between ticks, so that a save cannot store the drive's."""
        self._config.update(self._usual_settings)
        self._usual_settings.clear()
