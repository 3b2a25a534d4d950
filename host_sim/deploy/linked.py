"""A rig's linked program: its bytecode, its archive, and the true places in its tracebacks."""

import ast
import zlib
from collections.abc import Iterable
from functools import cache, cached_property, lru_cache
from typing import Any

from evencell import __version__
from evencell.settings.live import live_table

from .deflate import compress
from .flatten import Place
from .foreign import expressions
from .link import link
from .shrink import Marks, marked
from .sources import by_line, bytecode, literal, start_file, unparse
from .units import LEFT_OUT, MAIN, STAYING, Units

# A stream's window is heap that must be found in one piece, which gets harder after start-up.
# The first lies beside all the code as it loads: with 14 bits, a Nucleo is left no large free block.
_FIRST_WINDOW_BITS, _LATER_WINDOW_BITS = 13, 10
LINES = ("all", "free", "none")  # see `marked`

_EXPORTS = {
    "evencell_board.rig:start": "start",
    "evencell_board:stop": "stop",
    "evencell_board.program:run_main": "run_main",
    # For measuring the linked controller on another HAL.
    "evencell_board.rig:CONFIG": "CONFIG",
    "evencell.bench:BenchApp": "App",
}


class Linked:
    def __init__(self, trees: dict[str, ast.Module]) -> None:
        self._trees = trees

    @cached_property
    def sources(self) -> dict[str, str]:
        return {unit: unparse(tree) for unit, tree in self._trees.items()}

    def file(self, unit: str, lines: str) -> str:
        """What a traceback calls the unit. The first one's name tells this build from any other."""
        if unit != MAIN:
            return unit
        return (
            f"evencell_{zlib.crc32(lines.encode() + bytecode(unit, self.sources[unit])) >> 16:04x}"
        )

    def compiled(self, lines: str, left_out: Iterable[str] = ()) -> dict[str, bytes]:
        sources = self.sources | dict.fromkeys(left_out, LEFT_OUT)
        return {
            unit: _marked(unit, source, self.file(unit, lines), lines)[0]
            for unit, source in sources.items()
        }

    def places(self, unit: str, linked_lines: set[int]) -> list[Place]:
        """Where the code on these lines of a unit's source was written."""
        statements = by_line(self._trees[unit])[1]
        nodes = [statements[line] for line in sorted(linked_lines) if line in statements]
        nodes = [inner for node in nodes for inner in (node, *expressions(node))]
        return list(dict.fromkeys(node.place for node in nodes if hasattr(node, "place")))

    def marks(self, unit: str, lines: str) -> Marks:
        return _marked(unit, self.sources[unit], self.file(unit, lines), lines)[1]


@lru_cache(256)
def _marked(unit: str, source: str, file: str, lines: str) -> tuple[bytes, Marks]:
    return marked(bytecode(unit, source), file, lines, unit in STAYING)


def linked(units: Units, loaded: dict[str, str], config: dict[str, Any], bench: bool) -> Linked:
    """Without the `bench`, only `stop`, `status` and `reset` remain, and no setting can change."""
    if not bench:
        units = {name: units[name] for name in (MAIN, "evencell_program")}
    return _linked(literal((units, loaded, config, bench)))


@lru_cache(16)
def _linked(arguments: str) -> Linked:
    units, loaded, config, bench = ast.literal_eval(arguments)
    return Linked(link(units, loaded, _EXPORTS, config, live_table(config)[0] if bench else None))


@cache
def _stream(data: bytes, first: bool, tightly: bool) -> bytes:
    window_bits = _FIRST_WINDOW_BITS if first else _LATER_WINDOW_BITS
    if tightly:
        return compress(data, window_bits)
    # Short blocks let the names and the code, which differ, each have a code table of their own.
    stream = zlib.compressobj(9, zlib.DEFLATED, window_bits, memLevel=6 if first else 5)
    return stream.compress(data) + stream.flush()


def _packed(compiled: dict[str, bytes], tightly: bool, frozen: bool) -> tuple[str, bytes]:
    """The source of the module that makes these units importable, and their streams."""
    starts, streams = {}, b""
    for unit, data in compiled.items():
        streams = _stream(data, unit == MAIN, tightly) + streams
        starts[unit.removeprefix("evencell_")] = -len(streams)
    values = {"STARTS": starts, "FROZEN": frozen, "STREAMS": streams if frozen else b""}
    reader = start_file("micropython/archive.py", **values)
    return reader + f"__version__ = {__version__!r}\n", streams


def archive(compiled: dict[str, bytes], tightly: bool) -> bytes:
    """The file that makes these units importable. To pack it `tightly` takes seconds."""
    reader, streams = _packed(compiled, tightly, False)
    return _marked("evencell", reader, "evencell", "none")[0] + streams


def frozen_archive(compiled: dict[str, bytes]) -> str:
    """The same as source, for building into a firmware."""
    return _packed(compiled, True, True)[0]
