"""A 1:1 transformer for each cell, all on one gate signal, and the source's charging cycle.

Signals: `gate_high`; and, where wired, the outputs `charged` and `fault` and the inputs `reset`
and `stop`.
"""

from ..integers import scale
from ..protection.reason import BALANCE, CHARGE, Reason
from .families.free_running import FreeRunning

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..controller import Controller

_MOST_DUTY_PERMILLE = 500  # beyond it the cores do not reset
_QUIET_MS = 2000  # without charge current, before the published rule equalizes
_DECIDE_MS = 40_000  # after the charger is stopped, for either policy to begin equalizing


class Equalizer(FreeRunning):
    def __init__(self, controller: "Controller") -> None:
        super().__init__(controller)
        hal = controller.hal
        self._gates = hal.gates(self.config["equalizer.dead_ns"], True)
        self._charged = hal.output("charged", True) if hal.has("charged") else None
        self._fault = hal.output("fault", True) if hal.has("fault") else None
        self._reset = hal.input("reset") if hal.has("reset") else None
        self._stop_input = hal.input("stop") if hal.has("stop") else None
        self._full = Reason()  # has a cause while the charger is stopped
        self._charging = Reason("charging")
        self._was_reset = False
        self._quiet_ms = self._low_ms = self._stopped_ms = 0

    def supervise(self, dt_ms: int) -> None:
        controller = self.controller
        pressed = bool(self._reset and self._reset.get())
        if pressed and not self._was_reset:
            controller.reset()
        self._was_reset = pressed
        if self._stop_input and self._stop_input.get():
            controller.protection.report("stopped", 0, 0, 0, "stop input")
        charged = False
        if not controller.readings.unseen:
            charged = self._cycle(dt_ms)
            if self.config["balance.policy"] == "published":
                self._published_holds(dt_ms)
        if self._charged:
            self._charged.set(1 if charged and not controller.protection.blocks & BALANCE else 0)
        if self._fault:
            self._fault.set(1 if controller.protection.blocks else 0)

    def _cycle(self, dt_ms: int) -> bool:
        """Charge until a cell is full, equalize, then resume. True while it is charged instead."""
        readings, full = self.controller.readings, self._full
        full_mv = self.config["equalizer.full_mv"]
        if not full.cause:
            if readings.high_mv < full_mv:
                return False
            full.set("cell_full", readings.high_cell, readings.high_mv, full_mv)
            self._stopped_ms = 0
        self._stopped_ms = min(_DECIDE_MS, self._stopped_ms + dt_ms)
        # An equalizer that is held up must not block charging for ever.
        done = self._stopped_ms == _DECIDE_MS and self.controller.balancer.reason is not None
        if done and readings.high_mv <= self.config["equalizer.resume_mv"]:
            full.cause = ""
            return False
        self.controller.hold(CHARGE, full)
        return done

    def _published_holds(self, dt_ms: int) -> None:
        controller, config = self.controller, self.config
        readings, fault_mv = controller.readings, config["equalizer.fault_mv"]
        if readings.low_mv > fault_mv:
            self._low_ms = 0
        else:
            # The equalizer stops at once; the latch waits out a passing dip.
            self._low_ms = min(self._low_ms + dt_ms, 60_000)
            low = self._charging.set("cell_fault", readings.low_cell, readings.low_mv, fault_mv)
            controller.hold(BALANCE, low)
            if self._low_ms >= config["limits.voltage_delay_ms"]:
                controller.protection.report("cell_fault", low.cell, low.value, low.limit)
            return
        rest_ma = controller.model.rest_ma
        self._quiet_ms = 0 if readings.pack_ma > rest_ma else min(_QUIET_MS, self._quiet_ms + dt_ms)
        if self._quiet_ms < _QUIET_MS:
            controller.hold(BALANCE, self._charging.set("charging", 0, readings.pack_ma, rest_ma))

    def starts(self, spread_mv: int) -> bool:
        # Once the charger is stopped, a spread between the two thresholds is equalized too.
        if self._full.cause and self._stopped_ms < _DECIDE_MS:
            return spread_mv > self.config["balance.stop_mv"]
        return super().starts(spread_mv)

    def cell_currents(self, cell_ma: "list[int]") -> None:
        tap_mv, cells = self.tap_mv, self.cells
        for i in range(cells):
            below_uv = 1000 * tap_mv[cells] // cells - 1000 * (tap_mv[i + 1] - tap_mv[i])
            cell_ma[i] = (
                scale(below_uv, self.config["equalizer.cell_ma_per_v"], 1000) + 500
            ) // 1000

    def switch(self, on: bool) -> None:
        if on:
            duty_permille = min(_MOST_DUTY_PERMILLE, 10 * self.config["equalizer.duty_pct"])
            self._gates.complementary(self.config["equalizer.frequency_hz"], duty_permille)
        else:
            self._gates.stop()
