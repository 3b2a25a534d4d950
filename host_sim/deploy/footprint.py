"""The room that code and objects take in 32-bit MicroPython.

The sizes are those of the structures in py/obj*.h, py/emitglue.h, py/map.c and py/qstr.c.
"""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from types import FunctionType, MethodType, ModuleType

from .mpy import Function, name_text, number_in, parse

_BLOCK, _WORD = 16, 4
_MAP_SLOTS = (0, 2, 4, 6, 8, 10, 12, 17, 23, 29, 37, 47, 59, 73, 97, 127, 167, 223, 293, 389, 521)
_CLASS = 96  # a type with its slots, and the head of its dict
_MODULE = 112  # its object, dict and entry in `sys.modules`, and its name and path
_NAME = 8  # the entry in a pool, and the end of its text
_STORES = (0x16, 0x17)  # the opcodes that bind a name in a class or a module
_BUILD_CLASS, _MAKE_FUNCTION = 0x54, 0x32


def _blocks(size: int) -> int:
    return -(-size // _BLOCK) * _BLOCK


def _map_bytes(entries: int) -> int:
    slots = next((slots for slots in _MAP_SLOTS if slots >= entries), entries * 4 // 3)
    return _blocks(2 * _WORD * slots)


@dataclass(frozen=True)
class Code:
    """What some .mpy files take, in bytes."""

    body: int = 0  # bytecode and constants that stay in the heap, unless they are frozen
    made: int = 0  # functions, classes and dicts, which lie in the heap even then
    frozen: int = 0  # in a firmware image, less the names
    names: frozenset[str] = frozenset()  # which modules share

    def __add__(self, other: "Code") -> "Code":
        return Code(
            self.body + other.body,
            self.made + other.made,
            self.frozen + other.frozen,
            self.names | other.names,
        )

    @property
    def name_bytes(self) -> int:
        return sum(len(name) + _NAME for name in self.names)

    @property
    def heap_bytes(self) -> int:
        return self.body + self.made + self.name_bytes


def _bound(function: Function) -> set[bytes]:
    return {each.operand for each in function.code if each.opcode in _STORES}


def _classes(function: Function) -> Iterator[Function]:
    for first, second in pairwise(function.code):
        if (first.opcode, second.opcode) == (_BUILD_CLASS, _MAKE_FUNCTION):
            yield function.inner[number_in(second.operand)]


@cache
def _code_of(data: bytes) -> Code:
    program = parse(data)
    module = program.module
    # The linker cuts a module's body into steps, which are the functions that define its classes.
    stepped = any(any(_classes(inner)) for inner in module.inner)
    outer = [module, *(module.inner if stepped else ())]
    classes = [each for function in outer for each in _classes(function)]
    once = {*outer, *classes}
    defined = {inner for function in once for inner in function.inner} - once

    body = _blocks(2 * len(program.names) + _WORD * len(program.constants))
    body += sum(_BLOCK + _blocks(len(constant)) for constant in program.constants)
    made = _MODULE + _map_bytes(len(set().union(*map(_bound, outer))))
    made += sum(_CLASS + _map_bytes(len(_bound(each))) for each in classes) + _BLOCK * len(defined)
    frozen = 0
    for function in module.walk():
        if function not in once:
            body += _blocks(function.size) + _blocks(_WORD * len(function.inner))
        frozen += function.size + (3 + len(function.inner)) * _WORD * bool(function.inner)
    frozen += 2 * len(program.names) + sum(len(each) + _BLOCK for each in program.constants)
    names = frozenset(map(name_text, program.names)) - {""}
    return Code(body, made, frozen, names)


def code_of(files: Iterable[bytes]) -> Code:
    return sum(map(_code_of, files), Code())


def objects_bytes(root: object) -> int:
    """The heap of an object built on this computer, with all that it holds, if a board built it."""
    seen, total, waiting = set(), 0, [root]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | FunctionType | ModuleType):
            continue
        seen.add(id(item))
        if isinstance(item, list | tuple):
            total += _BLOCK * isinstance(item, list) + _blocks(_WORD * (len(item) + 1))
            waiting += item
        elif isinstance(item, array):
            total += _BLOCK + _blocks(len(item) * min(item.itemsize, _WORD))
        elif isinstance(item, bytearray):
            total += _BLOCK + _blocks(len(item))
        elif isinstance(item, memoryview | MethodType):
            total += _BLOCK
            waiting.append(item.obj if isinstance(item, memoryview) else item.__self__)
        elif isinstance(item, dict) or hasattr(item, "__dict__"):
            entries = item if isinstance(item, dict) else vars(item)
            total += _BLOCK + _map_bytes(len(entries))
            waiting += entries.values()
    return total
