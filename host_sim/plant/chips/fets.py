"""What the monitor chips that switch the pack share: two FETs, and comparators on the shunt."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from ..pack import Pack
from .chip import shunt_v

_SIGNALS = ("monitor_charge", "monitor_discharge")
# If the current goes on after a trip, the FETs are not in its path. Another trip would change
# nothing, and a step of the plant for each would make the simulation crawl.
_AGAIN_S = 0.25


class Fets:
    """They carry the pack's current only if the rig says so."""

    def __init__(self, pack: Pack) -> None:
        self._wires = pack.wires
        self._fitted = bool(pack.config.get("sensor.fets"))
        if self._fitted:
            pack.load.switches.append(_SIGNALS)

    def set(self, charge: bool, discharge: bool) -> None:
        if self._fitted:
            for signal, on in zip(_SIGNALS, (charge, discharge), strict=True):
                self._wires.set(signal, int(on))


@dataclass
class Timed:
    """A condition that must last."""

    delay_s: float
    lasted_s: float = 0.0

    def due(self, holds: bool, dt_s: float) -> bool:
        self.lasted_s = self.lasted_s + dt_s if holds else 0.0
        return holds and self.lasted_s >= self.delay_s - 1e-9


class Comparators:
    """They watch the shunt all the time, so a step of the plant ends where one of them trips."""

    def __init__(self, pack: Pack, trip: Callable[[int], None]) -> None:
        self._pack, self._trip = pack, trip
        self._wired = pack.config["sensor.current"] == pack.config["sensor.kind"]
        self._levels: dict[int, tuple[float, Timed]] = {}
        pack.timed_parts.append(self)  # type: ignore[arg-type]  # `next_s` is only read

    def watch(self, levels: dict[int, tuple[float, float]]) -> None:
        """For each trip, its volts (negative for a discharge) and its delay in seconds."""
        self._levels = {key: (v, Timed(s)) for key, (v, s) in levels.items() if self._wired}

    def _volts(self) -> float:
        pack = self._pack
        return shunt_v(pack, -pack.pack_a if pack.faults.active("reversed_shunt") else pack.pack_a)

    @property
    def next_s(self) -> float:
        if not self._levels:
            return inf
        self._pack.solve()
        volts, left_s = self._volts(), inf
        for level_v, timer in self._levels.values():
            if volts / level_v > 1:
                left_s = min(left_s, timer.delay_s - timer.lasted_s)
        return self._pack.time_s + left_s

    def step(self, dt_s: float) -> None:
        volts = self._volts() if self._levels else 0.0
        for key, (level_v, timer) in self._levels.items():
            if timer.due(volts / level_v > 1, dt_s):
                timer.lasted_s = -_AGAIN_S
                self._trip(key)
