"""The CAN cable, and a microcontroller's own transmitter."""

from collections import deque
from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..plant import Plant

BITRATE = 500_000
BURST_S = 0.001  # a few frames take this long
_KEPT = 10_000
_MAILBOXES = 3


class Frame(NamedTuple):
    time_s: float
    identifier: int
    data: bytes


class CanBus:
    def __init__(self, plant: "Plant") -> None:
        self._plant = plant
        self.frames: deque[Frame] = deque(maxlen=_KEPT)
        self.listeners: list[Callable[[Frame], None]] = []

    def carry(self, identifier: int, data: bytes) -> bool:
        """Whether the far end acknowledged the frame."""
        if self._plant.faults.active("can_unplugged"):
            return False
        frame = Frame(self._plant.time_s, identifier, data)
        self.frames.append(frame)
        for listener in self.listeners:
            listener(frame)
        return True


class Mailboxes:
    """As on an STM32, a frame keeps its mailbox until it is acknowledged."""

    def __init__(self, plant: "Plant", bus: CanBus) -> None:
        self._plant, self.bus = plant, bus
        self._waiting: list[tuple[int, bytes]] = []
        self.next_s = inf
        plant.wires.can.append(self._queue)

    def _queue(self, identifier: int, data: bytes) -> bool:
        if len(self._waiting) == _MAILBOXES:
            return False
        self._waiting.append((identifier, data))
        self.next_s = self._plant.time_s + BURST_S
        return True

    def step(self, dt_s: float) -> None:
        if self._waiting:
            self._waiting = [frame for frame in sorted(self._waiting) if not self.bus.carry(*frame)]
