"""A user's own sensor and circuit: their drivers for the controller, their models for the plant."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..plant.custom import CircuitModel, SensorInputs, SensorModel, UserCircuit
from ..plant.plant import Plant
from ..rig import CIRCUIT_KEYS, SENSOR_KEYS, Rig, custom_key
from .hal import SimHal

# Takes the simulated HAL and returns a driver. It is called at each start of the board.
Factory = Callable[[Any], Any]

_CALLED_WITH = {
    "sensor": "hal",
    "sensor_model": "pack",
    "circuit": "hal",
    "circuit_model": "signals, cell_v, violation",
}


def refuse_custom(rig: Rig) -> None:
    """For `simulate` and the commands, which have no way to take a user's objects."""
    if key := custom_key(rig.config):
        raise InputError(
            f'{rig.name}: {key}: "custom" needs your own Python code; '
            "run this rig with host_sim.Simulation, as docs/testing.md shows"
        )


@dataclass(frozen=True)
class OwnHardware:
    sensor: Factory | None = None
    sensor_model: SensorModel | None = None
    circuit: Factory | None = None
    circuit_model: CircuitModel | None = None

    def check(self, rig: Rig) -> None:
        """Raise InputError unless these are the parts that the rig asks for."""
        for name, arguments in _CALLED_WITH.items():
            given = getattr(self, name)
            keys = SENSOR_KEYS if name.startswith("sensor") else CIRCUIT_KEYS
            key = custom_key(rig.config, keys)
            if given is None:
                # A sensor that reads `hal.ideal_sensor()` needs no model.
                if key and name != "sensor_model":
                    raise InputError(
                        f'{rig.name}: {key} is "custom"; give {name}=, a function of ({arguments})'
                    )
            elif not key:
                raise InputError(f'{rig.name}: {name}= would not be used; set {keys[0]} = "custom"')
            elif not callable(given):
                raise InputError(
                    f"{name}: got a {type(given).__name__} object; give a function of ({arguments})"
                )

    def attach_models(self, plant: Plant, hal: SimHal) -> None:
        if self.circuit_model:
            plant.circuit = UserCircuit(plant.pack, self.circuit_model, hal.outputs, hal.pwms)
        if self.sensor_model:
            self.sensor_model(SensorInputs(plant.pack, plant.probes))

    def build_drivers(self, hal: SimHal) -> dict[str, Any]:
        """The keywords for `App`. The circuit is first, so that its pins are off from the start."""
        factories = {"circuit": self.circuit, "sensor": self.sensor}
        drivers = {name: factory(hal) for name, factory in factories.items() if factory}
        for name, driver in drivers.items():
            if driver is None:
                raise InputError(f"{name}: returned None; return the driver that it builds")
        return drivers
