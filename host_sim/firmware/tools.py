"""The emulators are optional, so each is imported only when a run needs it."""

from importlib import import_module
from typing import Any

from ..errors import InputError


def need(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"emulate: needs {package}; install it with pip install 'evencell[emulate]'"
        ) from None
