"""A half bridge driving a string of tuned traps: frequency picks the cell, duty sets the current.

Signals: `gate_high` and `gate_low`; beyond four cells also `module1`..., each of which lets the
gates through to one bridge; and, for calibrating, the ADC `bridge_current`.
`blocks.TrapSelector` chooses the frequency and the duty.
"""

from ..blocks.trap_selector import FULL_DUTY_PERMILLE, RING_DOWN_MS, TrapSelector
from .families.per_cell import PerCell

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config

TRAPS = 4  # on each bridge
# Losses, as the supply sees them: the diode and the windings act like this much more cell voltage,
# and the ringing trap like `equalizer.ringing_ma` more cell current.
DROP_MV = 950


class WaveTrap(PerCell):
    drains = False

    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        super().__init__(hal, config, readings, gauge, True)
        self.channels = 1
        gates = hal.gates(config["equalizer.dead_ns"])
        self._traps = TrapSelector(gates, config["equalizer.trap_hz"], config["equalizer.trap_ma"])
        self.supply = hal.adc("bridge_current") if hal.has("bridge_current") else None
        modules = (self.cells + TRAPS - 1) // TRAPS if self.cells > TRAPS else 0
        self.use_selectors(["module%d" % (m + 1) for m in range(modules)], RING_DOWN_MS, 1)
        self._probe_hz = self._tapered_index = 0
        self._full_duty_permille = FULL_DUTY_PERMILLE  # the duty that a level of 1000 stands for

    def configure(self) -> None:
        self._traps.trap_hz = self.config["equalizer.trap_hz"]
        self._traps.trap_ma = self.config["equalizer.trap_ma"]

    def plan(self, charge: "list[int]", band: int) -> None:
        super().plan(charge, band)
        self._taper(band >> 4)

    def published(self, cell_mv: "list[int]", stop_mv: int) -> None:
        """Feed the lowest cell until it has caught up with the highest, then the next."""
        high_mv, i = self.readings.high_mv, _fed_index(self.wanted)
        if not self.wanted[i] or cell_mv[i] >= high_mv:
            self.clear()
            i = self.readings.low_cell - 1
        self.need[i], self.wanted[i] = cell_mv[i] - high_mv, -1000
        self._taper(stop_mv >> 1)

    def ends(self) -> bool:
        # Finish feeding the cell. If left at the band's lower edge, it would relax out of the band.
        readings, i = self.readings, _fed_index(self.wanted)
        return not self.wanted[i] or readings.cell_mv[i] >= readings.high_mv

    def probe(self, index: int, hz: int, duty_permille: int) -> None:
        """Drive the bridge of this cell at any frequency and listed duty, until `clear`."""
        self.clear()
        self.wanted[index] = -1000
        self._probe_hz, self._full_duty_permille, self._adjust = hz, duty_permille, True

    def clear(self) -> None:
        super().clear()
        self._probe_hz = 0
        self._set_full_duty(FULL_DUTY_PERMILLE)
        self.min_permille = 1000

    def _set_full_duty(self, duty_permille: int) -> None:
        self._adjust = self._adjust or duty_permille != self._full_duty_permille
        self._full_duty_permille = duty_permille

    def _taper(self, near: int) -> None:
        traps, i = self._traps, _fed_index(self.wanted)
        last_permille = self._full_duty_permille if i == self._tapered_index else 0
        self._tapered_index = i
        self._set_full_duty(traps.taper(i + 1, -self.need[i], near, last_permille))
        # Below the current of the last safe duty, the throttle must stop the bridge.
        min_ma = traps.current_ma(i + 1, traps.duty_for(i + 1, 0))
        full_ma = max(1, traps.current_ma(i + 1, self._full_duty_permille))
        self.min_permille = max(1, min(1000, -(-1000 * min_ma // full_ma)))

    def _duty_permille(self, index: int, level: int) -> int:
        traps, full_permille = self._traps, self._full_duty_permille
        max_ma = -level * traps.current_ma(index + 1, full_permille) // 1000
        return traps.duty_for(index + 1, max_ma, full_permille)

    def currents(self, transfer: int, level: int) -> None:
        pack_mv = max(1, self.tap_mv[self.cells])
        ma = self._traps.current_ma(transfer + 1, self._duty_permille(transfer, level))
        # The series inductor sets the current, so it follows the bridge's supply.
        self.a_ma = ma * (pack_mv // self.cells) // self.config["equalizer.trap_cell_mv"]
        fed_ma = self.a_ma + self.config["equalizer.ringing_ma"]
        drawn_uw = fed_ma * (self.group_mv(transfer, 0) + DROP_MV)
        self.b_ma = -((drawn_uw + (pack_mv >> 1)) // pack_mv)

    def _wanted_hz(self) -> int:
        return self._probe_hz or self._traps.trap_hz[_fed_index(self.levels)]

    def route(self, closed: bytearray) -> None:
        if closed:
            closed[_fed_index(self.levels) // TRAPS] = 1

    def must_restart(self) -> bool:
        return self._traps.must_stop_for(self._wanted_hz())

    def switch(self, on: bool) -> None:
        if on:
            i = _fed_index(self.levels)
            self._traps.drive(self._wanted_hz(), self._duty_permille(i, self.levels[i]))
        else:
            self._traps.stop()


def _fed_index(levels: "list[int]") -> int:
    """The one cell that is fed has the only negative level."""
    return levels.index(min(levels))
