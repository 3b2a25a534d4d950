"""The closed loop: the plant moves on, the controller ticks, and each second gives a row."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

from ..plant.plant import Plant
from ..rig import Overrides, Source, load_rig
from .hal import PowerCut, SimHal
from .own_hardware import OwnHardware, refuse_custom
from .runtimes import Runtime, open_runtime
from .runtimes.local import Local

if TYPE_CHECKING:
    from evencell.bench import BenchApp
    from evencell.controller import Controller

OPEN_ENDED_S = 7 * 86400
_BURST_MS = 500  # the gates stop this long after Python does
_WATCHDOG_MS = 4000
_BOOT_MS = 1000
_QUIET_S = 60
_RESTED_V = 0.0005
_TRICKLE_PER_S = 1 / 200 / 3600  # C/200
_LOOK_S = 10


@dataclass(frozen=True)
class Event:
    time_s: float
    name: str
    active: bool
    cell: int | None
    value: int
    limit: int
    detail: str


class Row(NamedTuple):
    time_s: int
    current_a: float
    charge_enable: int
    discharge_enable: int
    balancing: int
    soc_pct: float | None  # the controller's estimate
    cell_v: list[float]
    ocv_v: list[float]
    cell_soc_pct: list[float]
    balance_a: list[float]  # the mean over the second before


class ClosedLoop:
    """Private: it exposes the plant and the controller. `Simulation` is the public face.

    With `own`, the controller runs in this process, since it is handed Python objects.
    """

    def __init__(
        self,
        rig: Source,
        overrides: Overrides = (),
        runtime: str = "cpython",
        own: OwnHardware | None = None,
    ) -> None:
        self.rig = load_rig(rig, overrides)
        if own:
            own.check(self.rig)
        else:
            refuse_custom(self.rig)
        self.plant = Plant(self.rig.config, self.rig.sim)
        self.hal = SimHal(self.plant)
        if own:
            own.attach_models(self.plant, self.hal)
        self.disturbed = False  # by a load or a fault that the rig does not list
        self.events: list[Event] = []
        self.on_row: list[Callable[[Row], None]] = []
        self.ticks = 0
        self._now_ms = self._tick_ms = self._row_ms = 0
        self._starve_ms = self._reset_ms = -1
        self.booting = False
        self._row_c = list(self.plant.totals.balance_c)
        self._busy_s = 0.0
        self.runtime: Runtime = Local(own.build_drivers) if own else open_runtime(runtime)
        try:
            self.runtime.start(self.hal, self.rig.config, self.note_event)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.runtime.close()

    @property
    def app(self) -> "BenchApp":
        assert isinstance(self.runtime, Local), "the controller is in another process"
        return self.runtime.app

    @property
    def controller(self) -> "Controller":
        return self.app.controller

    @property
    def time_s(self) -> float:
        return self._now_ms / 1000

    def note_event(
        self, name: str, active: bool, cell: int, value: int, limit: int, detail: str
    ) -> None:
        self.events.append(Event(self.time_s, name, active, cell or None, value, limit, detail))

    def restart(self) -> None:
        """Reset the microcontroller. Its stored files and the measuring chips live on."""
        self.hal.reset()
        self.note_event("restart", True, 0, 0, 0, "")
        self.booting = True
        self._tick_ms, self._starve_ms, self._reset_ms = self._now_ms + _BOOT_MS, -1, -1

    def finish_booting(self) -> None:
        while self.booting:
            self.advance((self._tick_ms - self._now_ms) / 1000)

    def _tick(self) -> None:
        if self.booting:
            self.booting = False
            self.runtime.start(self.hal, self.rig.config, self.note_event)
        self.ticks += 1
        try:
            self._tick_ms = self._now_ms + self.runtime.tick()
        except PowerCut:
            self.restart()
            return
        if self._starve_ms >= 0:
            self._starve_ms = -1
            self.hal.feed()
        for fault in self.plant.faults.now and self.plant.faults.active("late_ticks"):
            if fault.size > _BURST_MS:
                self._starve_ms = self._tick_ms + _BURST_MS
            if fault.size > _WATCHDOG_MS:
                self._reset_ms = self._tick_ms + _WATCHDOG_MS
            self._tick_ms += max(0, round(fault.size))

    def advance(self, seconds: float) -> None:
        """Run on for this long."""
        plant, end_ms = self.plant, self._now_ms + round(1000 * seconds)
        while True:
            now_ms = self._now_ms
            for fault in plant.faults.now and plant.faults.active("reset"):
                plant.faults.spend(fault)
                self.restart()
            if now_ms == self._starve_ms:
                self.hal.starve()
            if now_ms == self._reset_ms:
                self.restart()
            if now_ms >= self._tick_ms:
                self._tick()
            next_ms = min(end_ms, self._tick_ms)
            if self.on_row:
                self._row_ms = max(self._row_ms, now_ms + -now_ms % 1000)
                if now_ms == self._row_ms:
                    self._row()
                next_ms = min(next_ms, self._row_ms)
            if now_ms >= end_ms:
                return
            for at_ms in self._starve_ms, self._reset_ms, plant.faults.next_s * 1000:
                if now_ms < at_ms < next_ms:
                    next_ms = ceil(at_ms)
            self._now_ms = next_ms
            plant.advance_to(next_ms / 1000)

    def status(self) -> tuple[str, int]:
        return ("restart", -1) if self.booting else self.runtime.status()

    def _row(self) -> None:
        plant, before_c = self.plant, self._row_c
        plant.solve()
        idle, soc_ppm = self.status()
        self._row_c = list(plant.totals.balance_c)
        self._row_ms += 1000
        row = Row(
            self._now_ms // 1000,
            plant.pack_a,
            int(plant.wires.levels.get("charge_enable", 0)),
            int(plant.wires.levels.get("discharge_enable", 0)),
            0 if idle else 1,
            soc_ppm / 10_000 if soc_ppm >= 0 else None,
            plant.terminal_v,
            list(plant.cells.ocv_v),
            [100 * soc for soc in plant.cells.soc],
            [now - before for now, before in zip(self._row_c, before_c, strict=True)],
        )
        for listener in self.on_row:
            listener(row)

    def _settled(self) -> bool:
        plant = self.plant
        plant.solve()
        loaded = abs(plant.pack_a) > _TRICKLE_PER_S * min(plant.cells.capacity_c)
        if loaded or plant.scripted() or not self.status()[0]:
            self._busy_s = self.time_s
        return self.time_s - self._busy_s >= _QUIET_S and plant.cells.relaxation_v() < _RESTED_V

    def run(self, progress: Callable[[float], None] | None = None) -> None:
        """Run for the rig's duration, or until nothing more will happen."""
        totals, duration_s = self.plant.totals, self.rig.sim.get("duration_s")
        stop_v = self.rig.config["balance.stop_mv"] / 1000
        excess_v = max(1e-6, totals.spread_v - stop_v)
        end_ms = round(1000 * (duration_s or OPEN_ENDED_S))
        self.advance(0)
        while self._now_ms < end_ms and (duration_s or not self._settled()):
            self.advance(min(_LOOK_S, (end_ms - self._now_ms) / 1000))
            if progress:
                done = 1 - max(0, totals.spread_v - stop_v) / excess_v
                progress(self.time_s / duration_s if duration_s else max(0.0, 0.95 * done))
