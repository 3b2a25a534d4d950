"""Thermistors on the microcontroller's ADC."""

from functools import partial

from ..pack import Pack
from ..probes import Probes
from .adc import Adc
from .chip import thermistor_share


def attach(pack: Pack, probes: Probes) -> None:
    converter = Adc(pack)

    def read(index: int) -> int:
        return converter.sample(thermistor_share(pack, probes, index))

    for i in range(pack.config["sensor.temperatures"]):
        pack.wires.analog[f"ntc{i + 1}"] = partial(read, i)
