"""The receiver on the serial port."""

from math import inf

from ..pack import Pack

_KEPT_BYTES = 4_000_000


class SerialSink:
    """`received` is what a terminal would have captured. A long run loses its oldest bytes."""

    next_s = inf

    def __init__(self, pack: Pack) -> None:
        self.received = bytearray()
        pack.wires.uart.append(self.received.extend)

    def step(self, dt_s: float) -> None:
        del self.received[:-_KEPT_BYTES]
