"""The far end of the serial port."""

from math import inf
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..plant import Plant

_KEPT_BYTES = 4_000_000


class SerialSink:
    """`received` is what a terminal would have captured, less the start of a long run."""

    next_s = inf

    def __init__(self, plant: "Plant") -> None:
        self.received = bytearray()
        plant.wires.uart.append(self.received.extend)

    def step(self, dt_s: float) -> None:
        del self.received[:-_KEPT_BYTES]
