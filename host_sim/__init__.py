"""The desktop side of evencell.

The stable names are `simulate`, `Simulation`, the `Result` that they give, `InputError` and the
module `strategies`. Every other submodule is private and may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .simulation.result import Result
    from .simulation.simulate import simulate
    from .simulation.stepping import Simulation

# Without `strategies`, so that `import *` works where Hypothesis is not installed.
__all__ = ["InputError", "Result", "Simulation", "simulate"]

_HOMES = {
    "Result": ".simulation.result",
    "Simulation": ".simulation.stepping",
    "simulate": ".simulation.simulate",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, which keeps the command line quick to start.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    if name == "strategies":
        return import_module(".strategies", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
