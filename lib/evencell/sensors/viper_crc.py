"""`monitor_chip.crc` as machine code, for the ports of MicroPython that can compile it."""

import sys

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr8 = ptr16 = Any
if sys.implementation.name != "micropython":
    raise ImportError  # some desktop packages supply a module of that name


@micropython.viper
def crc(table: ptr16, value: int, data: ptr8, start: int, stop: int) -> int:
    while start < stop:
        value ^= data[start] << 8
        value = (value & 0xFFF) << 4 ^ table[value >> 12]
        value = (value & 0xFFF) << 4 ^ table[value >> 12]
        start += 1
    return value
