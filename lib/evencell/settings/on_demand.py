"""Keep the tables of settings in memory only while they are in use.

As source they take a third of a Pico's heap, and the controller does not fit beside them.
"""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .check import Config, Table

_ON_A_BOARD = sys.implementation.name in ("micropython", "circuitpython")
_COLLECT_BYTES = 8192
# The modules of this package that stay loaded, and those of `cells` that only the tables use.
_STAYING = ("changes", "check", "on_demand", "ranges")
_CELL_TABLES = ("evencell.cells.presets", "evencell.cells.fitted")

# The newest result of `configure`, and its table for the bench. Once the controller runs, there is
# no room to work that table out.
_latest: "tuple[Config, Table] | None" = None


def configure(rig: "dict[str, Any]") -> "Config":
    """Settings for `Controller`, from a rig such as `{"pack": {...}, "equalizer": {...}}`.

    It takes all that a rig file may hold. Bad input raises ValueError.
    """
    global _latest
    _collect_early()
    try:
        from . import live, resolve

        config = resolve.configure(rig)
        if _ON_A_BOARD:
            _latest = config, live.live_table(config)
        return config
    finally:
        _unload_tables()


def bench_table(config: "Config") -> "Table":
    global _latest
    if _latest and _latest[0] is config:
        return _latest[1]
    try:
        from .live import live_table

        table = live_table(config)
        if _ON_A_BOARD:
            _latest = config, table
        return table
    finally:
        _unload_tables()


def _collect_early() -> None:
    """Collect garbage often. Otherwise the free heap ends up in pieces too small for an import."""
    threshold = getattr(gc, "threshold", None)  # only MicroPython has it
    if threshold and threshold() < 0:
        gc.collect()
        threshold(_COLLECT_BYTES)


def collect_as_usual() -> None:
    """Call once all is imported. A tick's call frames count as allocations, and would collect."""
    threshold = getattr(gc, "threshold", None)
    if threshold and threshold() == _COLLECT_BYTES:
        threshold(-1)


def _unload_tables() -> None:
    for name in list(sys.modules):
        package, _, module = name.rpartition(".")
        if name in _CELL_TABLES or (package == "evencell.settings" and module not in _STAYING):
            unload(name)


def unload(name: str) -> None:
    """On a board, free a module that has done its work. It can be imported again."""
    if _ON_A_BOARD:
        package, _, module = name.rpartition(".")
        # Empty it too: a stale pointer on the stack could keep the module and its tables.
        sys.modules.pop(name).__dict__.clear()
        # A module whose import failed was never put in its package.
        if hasattr(sys.modules[package], module):
            delattr(sys.modules[package], module)
