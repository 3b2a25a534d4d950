"""A heater that warms every cell alike, and a fan that ties the cells closer to the ambient."""

from ..pack import Pack

_LIFT_C = 40.0


class Thermal:
    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        sim = pack.sim
        usual_w = pack.cells.count * _LIFT_C * sim["heat_j_per_k"] / sim["cooling_s"]
        self._heater_w: float = sim.get("heater_w", usual_w)
        self._on_w = 0.0
        pack.wires.watchers.append(self._changed)
        if pack.config["thermal.heater_on_pack"]:
            pack.load.stages.append(self._draw)

    def _changed(self, signal: str) -> None:
        pack = self._pack
        if signal == "heater":
            self._on_w = self._heater_w * pack.wires.conducts("heater")
            pack.cells.heater_w = self._on_w / pack.cells.count
        elif signal == "fan":
            factor = pack.sim["fan_factor"] if pack.wires.conducts("fan") else 1.0
            pack.cells.cooling_s = pack.sim["cooling_s"] / factor

    def _draw(self, amps: float) -> float:
        return amps - self._on_w / max(1.0, sum(self._pack.terminal_v)) if self._on_w else amps
