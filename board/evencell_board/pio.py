"""The gate pair as a PIO program, for MicroPython and CircuitPython on the RP2040 and RP2350.

`set` drives gate_high and side-set drives gate_low, so any two pins will do. The program takes one
word of pulse lengths, and then "leases". A lease is a word that holds the gap and a number of
periods to run, and it replaces the previous lease at the end of a period. If the periods run out
before a new lease comes, both gates stay low.
"""

from .gates import Gates

# fmt: off
_PROGRAM = (
    0xE000,  # set pins, 0      side 0
    0x8080,  # pull noblock     side 0  ; a stop jumps to the top, and leases may be waiting
    0x8080,  # pull noblock     side 0
    0x8080,  # pull noblock     side 0
    0x8080,  # pull noblock     side 0
    0x80A0,  # pull block       side 0
    0xA0C7,  # mov isr, osr     side 0  ; low << 15 | high
    0x80A0,  # pull block       side 0  ; 7: idle
    0xA047,  # mov y, osr       side 0  ; gap << 16 | count
    0x6070,  # out null, 16     side 0
    0x602E,  # out x, 14        side 0  ; 10: the gap before the high pulse, x + 3 cycles
    0x004B,  # jmp x-- 11       side 0
    0x008D,  # jmp y-- 13       side 0
    0xE001,  # set pins, 1      side 0  ; the high pulse, x + 6 cycles
    0xA0E6,  # mov osr, isr     side 0
    0x602F,  # out x, 15        side 0
    0x0050,  # jmp x-- 16       side 0
    0xA0E2,  # mov osr, y       side 0
    0x6070,  # out null, 16     side 0
    0xE000,  # set pins, 0      side 0  ; the gap after it, x + 3 cycles
    0x602E,  # out x, 14        side 0
    0x0055,  # jmp x-- 21       side 0
    0xB0E6,  # mov osr, isr     side 1  ; the low pulse, x + 9 cycles
    0x706F,  # out null, 15     side 1
    0x702F,  # out x, 15        side 1
    0x1059,  # jmp x-- 25       side 1
    0xB022,  # mov x, y         side 1
    0x9080,  # pull noblock     side 1  ; a new lease, or else x: what is left of the old one
    0xB047,  # mov y, osr       side 1
    0x7030,  # out x, 16        side 1
    0x104A,  # jmp x-- 10       side 1
    0x0007,  # jmp 7            side 0
)
# fmt: on
_FASTEST_HZ = 131_000_000  # at which a period of 4 kHz still fits 15 bits


def program(pins: int) -> "list[int]":
    """With one pin there is no side-set, and its bit would be read as a delay."""
    return [word if pins == 2 else word & ~0x1000 for word in _PROGRAM]


def divider(system_hz: int) -> int:
    return (system_hz - 1) // _FASTEST_HZ + 1


class PioGates(Gates):
    """A port adds `_put`, and `_halt`, which makes the program jump to its start."""

    def __init__(self, system_hz: int, dead_ns: int) -> None:
        super().__init__(system_hz // divider(system_hz), dead_ns, 1)

    def _start(self, high: int, low: int, gap: int) -> None:
        self._put((low - 9) << 15 | high - 6)
        self._renew()

    def _renew(self) -> None:
        # 0.4 s of periods, or as many as the count can hold: 0.26 s at 250 kHz.
        self._put((self._gap - 3) << 16 | min(0xFFFF, self._hz * 2 // 5))

    def _put(self, word: int) -> None:
        raise NotImplementedError
