"""Where the controller runs during a simulation. Each runtime drives the same simulated HAL."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from ..hal import SimHal

# A fault's name, whether it began or ended, cell (0 for none), value, limit and detail.
OnEvent = Callable[[str, bool, int, int, int, str], None]


class Runtime(Protocol):
    def start(self, hal: "SimHal", config: dict[str, Any], on_event: OnEvent) -> None:
        """Start the controller, as after power-up. A reset calls it again."""

    def tick(self) -> int:
        """Run one tick, and return the most ms until the next."""

    def status(self) -> tuple[str, int]:
        """Why it is not balancing ("" if it is), and its state of charge in ppm (-1 if unknown)."""

    def close(self) -> None: ...


def open_runtime(name: str) -> Runtime:
    if name.lower() == "cpython":
        from .local import Local

        return Local()
    if name.lower() == "micropython":
        from .process import open_process

        return open_process()
    from .device import open_device

    return open_device(name)
