"""The switched-capacitor ladder, with a switch SB in series with each capacitor.

Signals: `gate_high` and `gate_low` (the two phases of every link) and `sb1`....
`blocks.SbSwitching` chooses the links.
"""

from ..blocks.sb_switching import SbSwitching
from ..integers import scale
from .families.circuit import Circuit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..protection.interlock import Interlock
    from ..sensors.readings import Readings
    from ..settings.check import Config


class SbCapacitor(Circuit):
    """Transfer k is the link between cells k and k + 1."""

    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        links = range(config["pack.cells"] - 1)
        super().__init__(hal, config, readings, gauge, [(k, k + 1, k + 1, k + 2) for k in links])
        self._gates = hal.gates(config["equalizer.dead_ns"])
        self.sequencer = self._ladder = SbSwitching(
            [hal.output("sb%d" % (k + 1), True).set for k in links],
            self.set_power,
            hal.ticks_ms,
            config["equalizer.relay_ms"],
            config["equalizer.dwell_ms"],
            config["equalizer.path_mohm"],
        )
        self.configure()

    def configure(self) -> None:
        self._ladder.dwell_ms = self.config["equalizer.dwell_ms"]
        self._ladder.limit_ma = self.config.get("equalizer.peak_ma", 0)

    def supervise(self, dt_ms: int, interlock: "Interlock", balancing: bool) -> None:
        self._ladder.count_time(dt_ms)

    def plan(self, charge: "list[int]", band: int) -> None:
        ladder, wanted = self._ladder, self.wanted
        # The throttle or a fault may have dropped a link since the last plan.
        for k in range(len(wanted)):
            ladder.directions[k] = wanted[k] // 1000
        ladder.choose(self.readings.cell_mv, charge, band)
        for k in range(len(wanted)):
            wanted[k], self.need[k] = 1000 * ladder.directions[k], ladder.to_move[k]
        if ladder.refused_link:
            self.refusal.set(
                "peak_current", ladder.refused_link, ladder.refused_ma, ladder.limit_ma
            )

    def published(self, cell_mv: "list[int]", stop_mv: int) -> None:
        self.plan(cell_mv, 0)

    def currents(self, transfer: int, level: int) -> None:
        gap_mv = self.group_mv(transfer, 0) - self.group_mv(transfer, 1)
        flow_ma = (scale(self.config["equalizer.link_ma_per_v"], abs(gap_mv), 500) + 1) >> 1
        # A wanted link always has some voltage gap, even if it is too small to measure.
        self.b_ma = max(1, flow_ma) * (1 if (gap_mv or level) > 0 else -1)
        self.a_ma = -self.b_ma

    def may_open(self) -> bool:
        return self._ladder.may_open()

    def route(self, closed: bytearray) -> None:
        for k in range(len(closed)):
            closed[k] = 1 if self.levels[k] else 0

    def switch(self, on: bool) -> None:
        if on:
            self._gates.complementary(self.config["equalizer.frequency_hz"], 500)
        else:
            self._gates.stop()
