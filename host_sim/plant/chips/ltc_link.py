"""The serial ports of a daisy chain of LTC681x chips, which fall idle and take time to wake."""

from collections.abc import Sequence
from math import inf

# The data sheets' two ends of t_IDLE. Chips take turns, so that part of a chain can be idle.
_IDLE_S = 0.0043, 0.0067
_READY_S, _WAKE_S = 10e-6, 400e-6  # with the chip's core in standby, and asleep


class Port:
    def __init__(self, place: int) -> None:
        self.idle_s = _IDLE_S[place % 2]
        self.asleep = True  # the core
        self.ready_s = self.active_s = -inf


def pass_frame(ports: Sequence[Port], began_s: float, ended_s: float) -> int:
    """Send a frame up the chain. Return how many chips, from the nearest, could take it."""
    for heard, port in enumerate(ports):
        if began_s < port.ready_s:
            return heard
        if began_s - port.active_s > port.idle_s:
            _wake(ports[heard:], began_s)
            port.active_s = max(port.active_s, ended_s)
            return heard
        port.active_s = ended_s
    return len(ports)


def _wake(ports: Sequence[Port], time_s: float) -> None:
    """A chip that has woken sends a pulse to the next. One that was awake does not pass it on."""
    for port in ports:
        if time_s - port.active_s <= port.idle_s:
            port.active_s = max(port.active_s, time_s)
            return
        time_s += _WAKE_S if port.asleep else _READY_S
        port.asleep, port.ready_s, port.active_s = False, time_s, time_s
