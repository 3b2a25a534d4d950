"""A battery management controller for MicroPython, CircuitPython and CPython.

The stable names are `configure`, `Controller`, `Loop`, those in `evencell.blocks`, and the
commands of the bench. Every other submodule is private and may change between releases.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__version__ = "0.1.0"
__all__ = ["Controller", "Loop", "configure"]


def __getattr__(name: str) -> "Any":
    # Loaded on first use: a deployed board has no settings tables to import.
    if name == "Controller":
        from .controller import Controller

        return Controller
    if name == "Loop":
        from .loop import Loop

        return Loop
    if name == "configure":
        from .settings.on_demand import configure

        return configure
    raise AttributeError(name)
