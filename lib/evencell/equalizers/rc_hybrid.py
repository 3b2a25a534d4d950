"""A resistor and a capacitor in series, on a changeover between each two neighbours.

Signals: `gate_high` and `gate_low`, which switch every changeover; `bypass`, which instead holds
each on the cell that its `lower1`... names; and `sr1`... and `sc1`..., which short the resistor
and the capacitor. Transfer 0 is the shuttle, and transfer i the bypass of cell i.
"""

from ..blocks.hysteresis import Hysteresis
from ..integers import LONG_MS
from ..protection.reason import CHARGE, Reason
from .families.circuit import CHANGED, ENDED, UNCHANGED
from .families.flying_capacitors import FlyingCapacitors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..protection.interlock import Interlock
    from ..sensors.readings import Readings
    from ..settings.check import Config
    from .families.circuit import Override

_HYSTERESIS_MV = 5
_OVER_MV = 20  # a cell this far past full shows that no bypass is holding it


class RcHybrid(FlyingCapacitors):
    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        super().__init__(hal, config, readings, gauge)
        cells = self.cells
        self.extend([(i, i + 1, 0, 0) for i in range(cells)])
        self._bypass = hal.output("bypass")
        names = [name + str(k + 1) for name in ("sr", "sc", "lower") for k in range(cells - 1)]
        self.use_selectors(names, 1, config["equalizer.relay_ms"])
        self._planned = config["balance.policy"] == "planned"
        self._bypasses = config["equalizer.mode"] != "shuttle" and config["balance.policy"] != "off"
        self._full_ms = [0] * cells  # for how much longer each cell counts as full
        self._cut = Reason()  # has a cause while the charger is stopped
        self._primed = False  # the capacitors have been charged, through the resistors
        # A link's resistor is shorted only across a small gap, which keeps its current safe.
        threshold_mv = config["equalizer.threshold_mv"]
        self._small_gap = Hysteresis(threshold_mv - _HYSTERESIS_MV - 1, threshold_mv)

    def plan(self, charge: "list[int]", band: int) -> None:
        if self.config["equalizer.mode"] != "resistor":
            self.need[0] = max(0, max(charge) - min(charge) - band)
            self.wanted[0] = 1000 if self.need[0] else 0
            return
        top = min(charge) + band
        for i in range(self.cells):
            self.need[i + 1] = max(0, charge[i] - top)
            running = self.need[i + 1] > (0 if self.wanted[i + 1] else band >> 4)
            self.wanted[i + 1] = 1000 if running else 0

    def published(self, cell_mv: "list[int]", stop_mv: int) -> None:
        if self.config["equalizer.mode"] == "resistor":
            readings, full_mv = self.readings, self.config["equalizer.full_mv"]
            self.refusal.set("none_full", readings.high_cell, readings.high_mv, full_mv)
        else:
            self.plan(cell_mv, stop_mv >> 1)

    def supervise(self, dt_ms: int, interlock: "Interlock", balancing: bool) -> None:
        readings, config = self.readings, self.config
        if self._bypasses and (
            readings.high_mv > config["equalizer.full_mv"] or any(self._full_ms)
        ):
            self._mark_full(dt_ms)
        if self._cut.cause:
            if readings.high_mv <= config["equalizer.resume_mv"]:
                self._cut.cause = ""
            else:
                interlock.block(CHARGE, self._cut)
        if self.levels[0] and readings.fresh:
            self.route(self.sequencer.wanted)

    def override(self) -> "Override | None":
        return self if self._some_full() else None

    def _some_full(self) -> bool:
        return 0 < self._full_ms.count(0) < self.cells

    def _mark_full(self, dt_ms: int) -> None:
        readings, config, full_ms = self.readings, self.config, self._full_ms
        gauge, full_mv = self.gauge, config["equalizer.full_mv"]
        level_ppm = LONG_MS
        if (
            self._planned
            and gauge.known
            and (self._cut.cause or readings.pack_ma > self.model.rest_ma)
        ):
            # The source lets go of a full cell as its voltage sags. Holding it until the lowest
            # has caught up leaves the pack even after its rest too.
            low_uv = self.model.ocv_uv(min(gauge.soc_ppm))
            level_ppm = self.model.soc_ppm(low_uv + 500 * config["balance.stop_mv"])
        for i in range(self.cells):
            if readings.cell_mv[i] > full_mv and readings.fresh:
                full_ms[i] = config["equalizer.dwell_ms"]
            elif full_ms[i]:
                full_ms[i] = max(1 if gauge.soc_ppm[i] > level_ppm else 0, full_ms[i] - dt_ms)
        if all(full_ms) or (self._planned and readings.high_mv > full_mv + _OVER_MV):
            self._cut.set("cell_full", readings.high_cell, readings.high_mv, full_mv)

    def steer(self, dt_ms: int) -> int:
        """Resistor mode, in the policy's place for as long as some cells are full and some not."""
        wanted = self.wanted
        changed = wanted[0] > 0
        wanted[0] = 0
        for i in range(self.cells):
            level = 1000 if self._full_ms[i] else 0
            changed = changed or wanted[i + 1] != level
            wanted[i + 1] = level
        if changed:
            self.survey(self.readings.cell_mv)
        if not self._some_full():
            return ENDED
        return CHANGED if changed else UNCHANGED

    def currents(self, transfer: int, level: int) -> None:
        self.a_ma = self.b_ma = 0
        if transfer:
            self.a_ma = -1000 * self.group_mv(transfer, 0) // self.config["equalizer.bypass_mohm"]

    def link_ma_per_v(self, cell: int, tier: int) -> int:
        damped = abs(self.gap_mv(cell, 1)) >= self.config["equalizer.threshold_mv"]
        return self.config["equalizer.damped_ma_per_v"] if damped else self.tier_ma_per_v[0]

    def route(self, closed: bytearray) -> None:
        links, levels = self.cells - 1, self.levels
        cell_mv = self.readings.cell_mv
        # Cells below the first that is not bypassed use the link above them, and the rest the one below.
        lower = True
        for k in range(links):
            if levels[0]:
                gap_mv, shorted = abs(cell_mv[k] - cell_mv[k + 1]), self.sequencer.closed[k] == 1
                closed[k] = self._primed and self._small_gap.update(gap_mv, shorted)
            else:
                lower = lower and levels[k + 1] > 0
                closed[links + k] = lower or levels[k + 2] > 0
                closed[2 * links + k] = lower

    def switch(self, on: bool) -> None:
        shuttles = on and self.levels[0] > 0
        if on:
            self._primed = shuttles
        if not shuttles:
            super().switch(False)
        self._bypass.set(1 if on and not shuttles else 0)
        if shuttles:
            super().switch(True)
