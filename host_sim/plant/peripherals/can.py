"""The CAN cable, and a microcontroller's own transmitter."""

from collections import deque
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from ..pack import Pack

BITRATE = 500_000
BURST_S = 0.001  # a few frames take this long
_KEPT = 10_000
_MAILBOXES = 3


class Frame(NamedTuple):
    time_s: float
    identifier: int
    data: bytes


class CanBus:
    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        self.frames: deque[Frame] = deque(maxlen=_KEPT)
        self.listeners: list[Callable[[Frame], None]] = []

    def carry(self, identifier: int, data: bytes) -> bool:
        """Send a frame, and return whether the receiver acknowledged it."""
        if self._pack.faults.active("can_unplugged"):
            return False
        frame = Frame(self._pack.time_s, identifier, data)
        self.frames.append(frame)
        for listener in self.listeners:
            listener(frame)
        return True


class Mailboxes:
    """As on an STM32, a frame keeps its mailbox until it is acknowledged."""

    def __init__(self, pack: Pack, bus: CanBus) -> None:
        self._pack, self.bus = pack, bus
        self._waiting: list[tuple[int, bytes]] = []
        self.next_s = inf
        pack.wires.can.append(self._queue)

    def _queue(self, identifier: int, data: bytes) -> bool:
        if len(self._waiting) == _MAILBOXES:
            return False
        self._waiting.append((identifier, data))
        self.next_s = self._pack.time_s + BURST_S
        return True

    def step(self, dt_s: float) -> None:
        if self._waiting:
            self._waiting = [frame for frame in sorted(self._waiting) if not self.bus.carry(*frame)]
