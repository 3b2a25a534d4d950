"""The five pieces of logic at the heart of the controller. Each can be used alone.

A block takes plain values and pins, imports nothing from outside this folder, and allocates no
memory once it is built. Cells count from 1 at the negative end of the pack.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .extremes import Extremes
    from .hysteresis import Hysteresis
    from .relay_sequencer import RelaySequencer
    from .sb_switching import SbSwitching
    from .trap_selector import TrapSelector

__all__ = ["Extremes", "Hysteresis", "RelaySequencer", "SbSwitching", "TrapSelector"]


def __getattr__(name: str) -> "Any":
    # Each is loaded on first use, so that a program pays only for the blocks that it imports.
    if name not in __all__:
        raise AttributeError(name)
    module = "".join("_" + c.lower() if c.isupper() else c for c in name)[1:]
    return getattr(__import__(__name__ + "." + module, None, None, [name]), name)
