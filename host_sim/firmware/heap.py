"""Measure MicroPython's heap in a copy of the chip's RAM, so that measuring changes nothing.

The layout is that of `mp_state_mem_area_t` in MicroPython's py/mpstate.h, which CircuitPython
shares. An area has a pool of 16-byte blocks, and a table with two bits for each of them.
"""

from array import array
from dataclasses import dataclass
from typing import NamedTuple

RAM = 0x20000000
_BLOCK = 16
_BLOCKS_PER_BYTE = 4
_HEAD, _TAIL = 1, 2
_MOST_TABLES = 3  # further ones, whose addresses lie between the table's length and the pool's


class Memory(NamedTuple):
    ram: bytes
    registers: list[int]
    stack: range  # the addresses of the part in use


@dataclass(frozen=True)
class Heap:
    """As it would be after a collection."""

    used_bytes: int
    free_bytes: int
    largest_free_bytes: int


class _Area(NamedTuple):
    table: int
    pool: range
    fields: range  # which words of the RAM describe it


def _areas(words: "array[int]") -> list[_Area]:
    areas, end = [], RAM + 4 * len(words)
    for at in range(len(words) - _MOST_TABLES - 4):
        table, size = words[at], words[at + 1]
        # The next table follows this one, in most releases after a gap of one byte.
        if size and RAM <= table < end and 0 <= words[at + 2] - table - size <= 1:
            for pool_at in range(at + 3, at + 3 + _MOST_TABLES):
                pool = range(words[pool_at], words[pool_at + 1], _BLOCK)
                if len(pool) == size * _BLOCKS_PER_BYTE and table < pool.start and pool.stop <= end:
                    areas.append(_Area(table, pool, range(at, pool_at + 2)))
    return areas


class Collector(NamedTuple):
    """Where a garbage collection shows."""

    flag: int  # the address of `gc_stack_overflow`, which each collection begins by clearing
    table: range  # the addresses of the first area's table


def find_collector(ram: bytes) -> Collector | None:
    areas = _areas(array("I", ram))
    if not areas:
        return None
    table, pool, fields = areas[0]
    # Two indexes lie between the pool's addresses and the flag.
    flag = RAM + 4 * (fields.stop + 2)
    return Collector(flag, range(table, table + len(pool) // _BLOCKS_PER_BYTE))


class MarkWatch:
    """Sees collections in frequent copies of the table, whose marks rise and then fall to none."""

    def __init__(self, table: range) -> None:
        self.table = table
        self._low_bits = int.from_bytes(b"\x55" * len(table))
        self._marks = 0
        self._marking = False

    def began(self, copy: bytes) -> bool:
        """Whether a collection has begun since the last copy."""
        bits = int.from_bytes(copy)
        marks = (bits & bits >> 1 & self._low_bits).bit_count()  # a mark has both bits set
        began = marks > self._marks and not self._marking
        if marks != self._marks:
            self._marks, self._marking = marks, marks > self._marks
        return began


def _objects(ram: bytes, area: _Area) -> dict[int, int]:
    """The size of each allocation, by its address."""
    sizes, head = {}, 0
    for block, address in enumerate(area.pool):
        index, place = divmod(block, _BLOCKS_PER_BYTE)
        state = ram[area.table - RAM + index] >> 2 * place & 3
        if state & _HEAD:
            head = address
            sizes[head] = _BLOCK
        elif state == _TAIL and head:
            sizes[head] += _BLOCK
    return sizes


def measure(memory: Memory) -> Heap | None:
    """Mark what can be reached, as the collector does. None if there is no heap.

    All static data counts as roots, which is more than the collector takes. So the free heap can
    come out a little too small.
    """
    words = array("I", memory.ram)
    areas = _areas(words)
    if not areas:
        return None

    def words_in(start: int, stop: int) -> "array[int]":
        return words[(start - RAM) // 4 : (stop - RAM) // 4]

    unreached = {at: size for area in areas for at, size in _objects(memory.ram, area).items()}
    own = areas[0].fields
    pointers = [
        *memory.registers,
        *words[: own.start],
        *words_in(RAM + 4 * own.stop, areas[0].table),
    ]
    pointers += words_in(memory.stack.start, memory.stack.stop)
    live = {}
    while pointers:
        if (address := pointers.pop()) in unreached:
            live[address] = size = unreached.pop(address)
            pointers += words_in(address, address + size)
    gaps = []
    for area in areas:
        free_from = area.pool.start
        for address in sorted(at for at in live if at in area.pool):
            gaps.append(address - free_from)
            free_from = address + live[address]
        gaps.append(area.pool.stop - free_from)
    return Heap(sum(live.values()), sum(gaps), max(gaps))
