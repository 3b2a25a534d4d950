"""What an emulated chip is given, and what it must offer."""

from dataclasses import dataclass
from typing import Protocol

from ..deploy.wiring import Wiring
from .activity import Activity
from .buses import Buses
from .heap import Collector, Memory
from .image import Firmware
from .pins import Pins


@dataclass(frozen=True)
class Surroundings:
    wiring: Wiring
    pins: Pins
    buses: Buses
    activity: Activity
    console: bytearray  # the chip adds what it prints


class Chip(Protocol):
    @property
    def time_s(self) -> float: ...

    def install(self, firmware: Firmware, files: dict[str, bytes]) -> None:
        """Fill the flash and power up. This comes before anything else."""

    def run(self, until_s: float) -> None:
        """Run until about then. It returns early at a reset."""

    def type(self, data: bytes) -> None:
        """Send to the console."""

    def memory(self) -> Memory: ...

    def watch_collections(self, collector: Collector) -> None:
        """From now on, report each garbage collection."""

    def reset(self) -> None:
        """Press the reset button."""

    def close(self) -> None: ...
