"""Whether a connected board and its firmware can take a rig."""

import re
from dataclasses import dataclass

from ..errors import InputError
from ..rig import Rig, load_rig
from .wiring import Wiring

_OLDEST = (1, 24)  # older versions of os.sync treat every mount as a FAT drive
_HAS_RADIO = re.compile(r"Pico ?(2 ?)?W\b")
# ARMv6-M to ARMv7E-M with doubles, as py/persistentcode.h numbers them. Each runs those before it.
_THUMB = range(4, 9)


def on_machine(rig: Rig, wiring: Wiring, machine: str) -> Rig:
    """A plain Pico's rig runs on a W too, but with less heap and without the radio's pins."""
    if wiring.port == "stm32" or not _HAS_RADIO.search(machine):
        return rig
    model = "pico2-w" if wiring.model.machine == "RP2350" else "pico-w"
    return rig if model == wiring.model.name else load_rig(rig, {"board.model": model})


@dataclass(frozen=True)
class Firmware:
    """What MicroPython says of itself."""

    machine: str
    version: tuple[int, int]
    mpy: int  # sys.implementation._mpy: the second and third bytes of a .mpy file that it loads
    heap_bytes: int
    has_controller: bool  # built into it

    def check(self, name: str, wiring: Wiring, files: dict[str, bytes]) -> None:
        if self.version < _OLDEST:
            raise InputError(
                f"{name}: MicroPython {self.version[0]}.{self.version[1]} is too old; "
                f"install {_OLDEST[0]}.{_OLDEST[1]} or later"
            )
        if self.has_controller:
            raise InputError(
                f"{name}: has a controller built into its firmware; use --freeze, or install "
                "plain MicroPython"
            )
        if wiring.model.machine not in self.machine:
            raise InputError(
                f"{name}: is a {self.machine}, but the rig is for a {wiring.model.name}; "
                "set board.port and board.model"
            )
        for path, data in files.items():
            if path.endswith(".mpy") and (problem := self._cannot_load(data)):
                raise InputError(f"{name}: cannot load {path}: {problem}")

    def _cannot_load(self, data: bytes) -> str:
        """The reason, by the rules of py/persistentcode.c. It is empty if the file loads."""
        version = self.mpy & 0xFF
        if not version:
            return "its firmware takes no .mpy files; install a standard build of MicroPython"
        needs, needs_minor = divmod(data[2], 4)
        has, minor = divmod(self.mpy >> 8 & 0x3F, 4)
        # Only machine code depends on the minor version.
        if data[1] != version or (needs and needs_minor != minor):
            return (
                f"it takes .mpy version {version}.{minor}, and mpy-cross makes "
                f"{data[1]}.{needs_minor}; install MicroPython and mpy-cross of the same release"
            )
        if needs not in (0, has) and not (needs in _THUMB and has in _THUMB and needs < has):
            return "it is machine code for another processor; install the board's Arm firmware"
        return ""
