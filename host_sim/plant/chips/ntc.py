"""Thermistors on the microcontroller's ADC."""

from functools import partial
from typing import TYPE_CHECKING

from .adc import Converter
from .chip import thermistor_share

if TYPE_CHECKING:
    from ..plant import Plant


def attach(plant: "Plant") -> None:
    converter = Converter(plant)

    def read(index: int) -> int:
        return converter.sample(thermistor_share(plant, index))

    for i in range(plant.config["sensor.temperatures"]):
        plant.wires.analog[f"ntc{i + 1}"] = partial(read, i)
