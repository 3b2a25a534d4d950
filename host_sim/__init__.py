"""The desktop side of evencell.

The stable names are `simulate`, the `Result` that it returns, and `InputError`. Every submodule
is private and may change between releases.
"""

from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .simulation.result import Result
    from .simulation.simulate import simulate

__all__ = ["InputError", "Result", "simulate"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, which keeps the command line quick to start.
    if name in ("simulate", "Result"):
        from .simulation import simulate as module

        return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
