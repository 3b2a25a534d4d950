"""What the simulation needs from a runtime."""

from collections.abc import Callable
from typing import Any, Protocol

from ..hal import SimHal

# A fault's name, whether it began or ended, cell (0 for none), value, limit and detail.
OnEvent = Callable[[str, bool, int, int, int, str], None]


class Runtime(Protocol):
    def start(self, hal: SimHal, config: dict[str, Any], on_event: OnEvent) -> None:
        """Start the controller, as after power-up. A reset calls it again."""

    def tick(self) -> int:
        """Run one tick, and return the most ms until the next."""

    def status(self) -> tuple[str, int]:
        """Why it is not balancing ("" if it is), and its state of charge in ppm (-1 if unknown)."""

    def close(self) -> None: ...
