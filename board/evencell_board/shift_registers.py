"""Selector outputs on a chain of 74HC595 shift registers. Q0 is the first chip's QA."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class _Output:
    def __init__(self, registers: "ShiftRegisters", bit: int) -> None:
        self._registers = registers
        self._bit = bit

    def set(self, level: int) -> None:
        self._registers.put(self._bit, 1 if level else 0)


class ShiftRegisters:
    def __init__(
        self, wiring: "dict[str, Any]", drive: "Callable[[str, int], Callable[[int], Any]]"
    ) -> None:
        # The chips' outputs are random until they are loaded, so /OE stays high until then.
        enable = drive("shift_oe", 1)
        self._data = drive("shift_data", 0)
        self._clock = drive("shift_clock", 0)
        self._latch = drive("shift_latch", 0)
        self._on = bytearray((max(wiring["chain"].values()) | 7) + 1)
        self._inverted = bytearray(self._on)
        for name, bit in wiring["chain"].items():
            self._inverted[bit] = int(name in wiring["active_low"])
        self._shift()
        enable(0)

    def output(self, bit: int) -> _Output:
        return _Output(self, bit)

    def put(self, bit: int, on: int) -> None:
        if self._on[bit] != on:
            self._on[bit] = on
            self._shift()

    def _shift(self) -> None:
        data, clock = self._data, self._clock
        # Set each line low before its rising edge, in case Ctrl-C interrupted the last pass.
        self._latch(0)
        for i in range(len(self._on) - 1, -1, -1):
            clock(0)
            data(self._on[i] ^ self._inverted[i])
            clock(1)
        self._latch(1)
