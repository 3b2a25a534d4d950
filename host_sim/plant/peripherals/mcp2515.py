"""The transmit side of an MCP2515, register by register, after Microchip's DS20001801."""

from math import inf

from ..pack import Pack
from .can import BITRATE, BURST_S, CanBus

_CANSTAT, _CANCTRL, _CNF3, _CNF2, _CNF1, _CANINTF = 0x0E, 0x0F, 0x28, 0x29, 0x2A, 0x2C
_CONTROLS = (0x30, 0x40, 0x50)  # TXBnCTRL; identifier, length and data follow each
_TXREQ, _EXIDE = 0x08, 0x08
_NORMAL, _CONFIGURATION = 0, 4
_FASTEST_HZ = 10_000_000


def _register_at(address: int) -> int:
    """The register at an address. CANSTAT and CANCTRL repeat at the end of every row."""
    return address & 0x0F if address & 0x0E == 0x0E else address & 0x7F


class Mcp2515:
    def __init__(self, pack: Pack, bus: CanBus) -> None:
        self._pack, self.bus = pack, bus
        self.crystal_hz: int = 1000 * pack.config["can.crystal_khz"]
        self.next_s = inf
        self._reset()
        pack.wires.spi["can_cs"] = self

    def _reset(self) -> None:
        self.registers = bytearray(128)
        self.registers[_CANSTAT], self.registers[_CANCTRL] = 0x80, 0x87
        for control in _CONTROLS:
            # The data sheet does not define a buffer's contents after a reset.
            self.registers[control + 1 : control + 14] = b"\xff" * 13

    def bit_timing(self) -> tuple[float, float]:
        """The bit rate and the sample point; zeros for segments that the chip does not allow."""
        cnf3, cnf2, cnf1 = self.registers[_CNF3 : _CNF1 + 1]
        delay, before, jump = (cnf2 & 7) + 1, (cnf2 >> 3 & 7) + 1, (cnf1 >> 6) + 1
        after = (cnf3 & 7) + 1 if cnf2 & 0x80 else max(before, 2)
        if after < 2 or after <= jump or delay + before < after:
            return 0.0, 0.0
        quanta = 1 + delay + before + after
        return self.crystal_hz / (2 * ((cnf1 & 0x3F) + 1)) / quanta, 1 - after / quanta

    def _write(self, start: int, values: bytes) -> None:
        registers = self.registers
        for offset, value in enumerate(values):
            address = _register_at(start + offset)
            configuring = registers[_CANSTAT] >> 5 == _CONFIGURATION
            if address == _CANSTAT or (_CNF3 <= address <= _CNF1 and not configuring):
                continue
            if address in _CONTROLS:
                value &= 0x0B
            elif address & 0xF0 in _CONTROLS and registers[address & 0xF0] & _TXREQ:
                self._pack.violations.record(
                    "can_frame_torn", None, "written while waiting to leave"
                )
            registers[address] = value

    def transfer(self, data: bytes, hz: int, mode: int) -> bytes:
        if self._pack.faults.active("dead_mcp2515") or mode not in (0, 3) or hz > _FASTEST_HZ:
            return bytes(len(data))
        registers, command, answer = self.registers, data[0], b""
        if command == 0xC0:
            self._reset()
        elif command == 0x03:
            answer = bytes(registers[_register_at(data[1] + i)] for i in range(len(data) - 2))
        elif command == 0x02:
            self._write(data[1], data[2:])
        elif 0x40 <= command <= 0x45:
            self._write(_CONTROLS[command >> 1 & 3] + (6 if command & 1 else 1), data[1:])
        elif command & 0xF8 == 0x80:
            for n, control in enumerate(_CONTROLS):
                registers[control] |= _TXREQ * (command >> n & 1)
            self.next_s = self._pack.time_s + BURST_S
        elif command == 0xA0:
            status = 0
            for n, control in enumerate(_CONTROLS):
                sent = registers[_CANINTF] >> (2 + n) & 1
                status |= (bool(registers[control] & _TXREQ) | sent << 1) << (2 + 2 * n)
            answer = bytes([status]) * (len(data) - 1)
        return answer.rjust(len(data), b"\xff")

    def step(self, dt_s: float) -> None:
        if self._pack.faults.active("dead_mcp2515"):
            self._reset()
        registers = self.registers
        registers[_CANSTAT] = registers[_CANCTRL] & 0xE0
        waiting = [control for control in _CONTROLS if registers[control] & _TXREQ]
        if not waiting or registers[_CANSTAT] >> 5 != _NORMAL or self.bit_timing()[0] != BITRATE:
            return
        for control in sorted(waiting, key=lambda at: (registers[at] & 3, at), reverse=True):
            high, low, extra_high, extra_low, length = registers[control + 1 : control + 6]
            identifier = high << 3 | low >> 5
            if low & _EXIDE:
                identifier = identifier << 18 | (low & 3) << 16 | extra_high << 8 | extra_low
            data = bytes(registers[control + 6 : control + 6 + min(8, length & 15)])
            if self.bus.carry(identifier, data):
                registers[control] &= ~_TXREQ
                registers[_CANINTF] |= 4 << _CONTROLS.index(control)
