"""A heater that warms every cell alike, and a fan that ties the cells closer to the ambient."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..plant import Plant

_LIFT_C = 40.0


class Thermal:
    def __init__(self, plant: "Plant") -> None:
        self._plant = plant
        sim = plant.sim
        usual_w = plant.cells.count * _LIFT_C * sim["heat_j_per_k"] / sim["cooling_s"]
        self._heater_w: float = sim.get("heater_w", usual_w)
        self._on_w = 0.0
        plant.wires.watchers.append(self._changed)
        if plant.config["thermal.heater_on_pack"]:
            plant.load.stages.append(self._draw)

    def _changed(self, signal: str) -> None:
        plant = self._plant
        if signal == "heater":
            self._on_w = self._heater_w * plant.wires.conducts("heater")
            plant.cells.heater_w = self._on_w / plant.cells.count
        elif signal == "fan":
            factor = plant.sim["fan_factor"] if plant.wires.conducts("fan") else 1.0
            plant.cells.cooling_s = plant.sim["cooling_s"] / factor

    def _draw(self, amps: float) -> float:
        return amps - self._on_w / max(1.0, sum(self._plant.terminal_v)) if self._on_w else amps
