"""An RS485 pair between the microcontroller's UART and `wires.rs485`, on which bytes take time."""

from collections import deque
from math import inf

from .pack import Pack

_BITS = 10  # a start bit, eight data bits and a stop bit
_BUFFER_BYTES = 128  # the least that the HAL promises


class Rs485Line:
    """The pair carries one direction at a time. Bytes that overlap are lost at both ends."""

    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        self._baud = 0
        self._sending = bytearray()
        self._began_s = 0.0  # of what is being sent
        self._coming: deque[tuple[float, int]] = deque()  # each byte, and when it has arrived
        self._received = bytearray()
        self.next_s = inf  # when the last byte that was written has left
        pack.timed_parts.append(self)

    def open(self, baud: int) -> None:
        """Start the UART, with an empty buffer."""
        self.read(_BUFFER_BYTES)
        self._baud = baud

    def write(self, data: bytes) -> None:
        if data:
            if not self._sending:
                self._began_s = self._pack.time_s
            self._sending += data
            self.next_s = self._began_s + len(self._sending) * _BITS / self._baud

    def read(self, most: int) -> bytes:
        self._receive()
        data = bytes(self._received[:most])
        del self._received[:most]
        return data

    def _receive(self) -> None:
        coming = self._coming
        while coming and coming[0][0] <= self._pack.time_s:
            arrived_s, byte = coming.popleft()
            talking = self._sending and arrived_s > self._began_s
            if not talking and len(self._received) < _BUFFER_BYTES:
                self._received.append(byte)

    def step(self, dt_s: float) -> None:
        if self._pack.time_s < self.next_s:
            return
        device, data = self._pack.wires.rs485, bytes(self._sending)
        collided = bool(self._coming) and self._coming[-1][0] > self._began_s
        self._receive()
        self._sending.clear()
        self.next_s = inf
        if device and not collided:
            start_s, byte_s = self._pack.time_s + device.delay_s, _BITS / self._baud
            for count, byte in enumerate(device.hear(data, self._baud), 1):
                self._coming.append((start_s + count * byte_s, byte))
