"""`monitor_chip.crc` as machine code, for the ports of MicroPython that can compile it."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from ..hal import Buffer

    ptr8 = bytes | Buffer
    ptr16 = array[int]
    micropython: Any
else:
    import micropython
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
