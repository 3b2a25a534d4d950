"""The load and the charger: a demand over time, let through by the pack's switches."""

from collections.abc import Callable, Iterable
from math import inf
from typing import Any

from .wires import Wires


class Steps:
    """A value that changes in steps at given times. The steps are read only as time passes."""

    def __init__(self, steps: Iterable[tuple[float, float]], before: float) -> None:
        self._steps = iter(steps)
        self.value = before
        self.next_s, self._next = next(self._steps, (inf, 0.0))

    def move_to(self, time_s: float) -> None:
        while self.next_s <= time_s:
            self.value = self._next
            self.next_s, self._next = next(self._steps, (inf, 0.0))

    def followed_by(self, steps: list[tuple[float, float]], now_s: float) -> "Steps":
        """The present value, and then these steps, whose times count from now."""
        return Steps([(round(now_s + after_s, 9), value) for after_s, value in steps], self.value)


def _recorded(sim: dict[str, Any]) -> Iterable[tuple[float, float]]:
    from ..logs import read_load

    last_s = gap_s = 0.0
    for time_s, amps in read_load(sim["load_csv"], sim["load_columns"]):
        gap_s, last_s = time_s - last_s, time_s
        yield time_s, amps * sim["load_scale"]
    yield last_s + min(gap_s, 1.0), 0.0


class Load:
    def __init__(self, sim: dict[str, Any], wires: Wires) -> None:
        self._wires = wires
        scripted = ((time_s, ma / 1000) for time_s, ma in sim["current_ma"])
        self.demand_a = Steps(_recorded(sim) if "load_csv" in sim else scripted, 0.0)
        self.charger_v: float = sim.get("charger_mv", inf) / 1000
        # A second pack on the same bus; 0 while there is none.
        self.other_v = Steps(((at_s, mv / 1000) for at_s, mv in sim.get("other_pack_mv", ())), 0.0)
        self.from_other_a = 0.0  # what that pack feeds this one, whatever the charger does
        # The signals of each pair of switches in the pack's lead: for charging, and discharging.
        self.switches = [("charge_enable", "discharge_enable")] if sim["enables_wired"] else []
        # The demanded current passes through these functions in order, and each may change it.
        self.stages: list[Callable[[float], float]] = [self._through_switches]

    def _through_switches(self, amps: float) -> float:
        for charge, discharge in self.switches:
            if not (amps and self._wires.conducts(charge if amps > 0 else discharge)):
                return 0.0
        return amps

    def amps(self) -> float:
        """The current, before the charger's voltage limit."""
        amps = self.demand_a.value
        for stage in self.stages:
            amps = stage(amps)
        return amps
