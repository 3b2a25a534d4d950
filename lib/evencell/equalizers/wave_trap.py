"""A half bridge driving a string of tuned traps: frequency picks the cell, duty sets the current.

Signals: `gate_high` and `gate_low`; beyond four cells also `module1`..., each of which lets the
gates through to one bridge; and, for calibrating, the ADC `bridge_current`.
"""

from .families.per_cell import PerCell

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..controller import Controller

TRAPS = 4
# `equalizer.trap_ma` has each cell's current at these duties, with 0 for one that is not safe.
DUTIES_PERMILLE = (500, 650, 750, 850)
_STEPS = len(DUTIES_PERMILLE)
# The supply pays for the diode and the windings as if the cell were this much higher, and for the
# ringing trap as if the cell took `equalizer.ringing_ma` more.
DROP_MV = 950
_RING_DOWN_MS = 2


class Equalizer(PerCell):
    drains = False

    def __init__(self, controller: "Controller") -> None:
        super().__init__(controller, True)
        hal = controller.hal
        self.channels = 1
        self._gates = hal.gates(self.config["equalizer.dead_ns"])
        self.supply = hal.adc("bridge_current") if hal.has("bridge_current") else None
        modules = (self.cells + TRAPS - 1) // TRAPS if self.cells > TRAPS else 0
        outputs = [hal.output("module%d" % (m + 1), True) for m in range(modules)]
        self.use_selectors(outputs, _RING_DOWN_MS, 1)
        self._hz = self._probe_hz = self._tapered = 0
        self._first = 0  # the duty that a full level stands for

    def plan(self, charge: "list[int]", band: int) -> None:
        super().plan(charge, band)
        self._taper(band >> 4)

    def published(self, cell_mv: "list[int]", stop_mv: int) -> None:
        """Feed the lowest cell until it has caught up with the highest, then the next."""
        high_mv = max(cell_mv)
        cell = self.wanted.index(min(self.wanted))
        if not self.wanted[cell] or cell_mv[cell] >= high_mv:
            self.clear()
            cell = cell_mv.index(min(cell_mv))
        self.need[cell], self.wanted[cell] = cell_mv[cell] - high_mv, -1000
        self._taper(stop_mv >> 1)

    def ends(self) -> bool:
        # A cell left at the band's lower edge would relax out of it.
        readings, cell = self.controller.readings, self.wanted.index(min(self.wanted))
        return not self.wanted[cell] or readings.cell_mv[cell] >= readings.high_mv

    def probe(self, cell: int, hz: int, step: int) -> None:
        """Drive the module of `cell` at any frequency and listed duty, until `clear`."""
        self.clear()
        self.wanted[cell] = -1000
        self._probe_hz, self._first, self._dirty = hz, step, True

    def clear(self) -> None:
        super().clear()
        self._probe_hz = 0
        self._lead_with(0)
        self.least_permille = 1000

    def _lead_with(self, step: int) -> None:
        self._dirty = self._dirty or step != self._first
        self._first = step

    def _taper(self, near: int) -> None:
        cell = self.wanted.index(min(self.wanted))
        trap_ma, at = self.config["equalizer.trap_ma"], _STEPS * cell
        gap, last = -self.need[cell], 0
        while last + 1 < _STEPS and trap_ma[at + last + 1]:
            last += 1
        step = 0 if gap >= near else 1 if 2 * gap > near else 2
        if cell == self._tapered and gap < 2 * near:
            step = max(step, self._first)  # noise must not flick the duty to and fro
        self._tapered = cell
        self._lead_with(min(last, step))
        # The guard stops the bridge rather than ask for less than the last safe duty gives.
        full_ma = max(1, trap_ma[at + self._first])
        self.least_permille = max(1, min(1000, -(-1000 * trap_ma[at + last] // full_ma)))

    def _step(self, cell: int, level: int) -> int:
        """The safe duty with the most current that `level` allows, or else with the least."""
        trap_ma, at, step = self.config["equalizer.trap_ma"], _STEPS * cell, self._first
        allowed_ma = -level * trap_ma[at + step] // 1000
        while step + 1 < _STEPS and trap_ma[at + step + 1] and trap_ma[at + step] > allowed_ma:
            step += 1
        return step

    def currents(self, transfer: int, level: int) -> None:
        pack_mv = max(1, self.tap_mv[self.cells])
        ma = self.config["equalizer.trap_ma"][_STEPS * transfer + self._step(transfer, level)]
        # The series inductor sets the current, so it follows the bridge's supply.
        self.a_ma = ma * (pack_mv // self.cells) // self.config["equalizer.trap_cell_mv"]
        fed_ma = self.a_ma + self.config["equalizer.ringing_ma"]
        drawn_uw = fed_ma * (self.group_mv(transfer, 0) + DROP_MV)
        self.b_ma = -((drawn_uw + (pack_mv >> 1)) // pack_mv)

    def _cell(self) -> int:
        return self.levels.index(min(self.levels))

    def _wanted_hz(self) -> int:
        return self._probe_hz or self.config["equalizer.trap_hz"][self._cell()]

    def route(self, closed: bytearray) -> None:
        if closed:
            closed[self._cell() // TRAPS] = 1

    def retunes(self) -> bool:
        # Sliding from one frequency to another would feed the cells between.
        return self._hz != self._wanted_hz()

    def switch(self, on: bool) -> None:
        if on:
            cell = self._cell()
            self._hz = self._wanted_hz()
            step = self._step(cell, self.levels[cell])
            self._gates.complementary(self._hz, DUTIES_PERMILLE[step])
        else:
            self._gates.stop()
