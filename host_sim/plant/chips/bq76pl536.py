"""A stack of BQ76PL536, with address discovery and the balancing timer."""

from math import inf
from struct import pack_into

from ..pack import Pack
from ..probes import Probes
from .chip import SILENCE, SpiChips, Stack, Timer, crc8, digitize

_STATUS, _CELLS, _HEAT, _FAULTS = 0x00, 0x03, 0x0F, 0x21
_ADC_CONTROL, _IO_CONTROL, _CB_CTRL, _CB_TIME, _ADC_CONVERT = 0x30, 0x31, 0x32, 0x33, 0x34
_ADDRESS_CONTROL, _RESET = 0x3B, 0x3C
_BROADCAST = 0x3F
_TOP_CODE, _FULL_V = 16383, 6.25
_HEAT_SCALES = ((33046, 2), (33068, 9))
_CONVERSION_S = 0.001


class _Chip:
    def __init__(self, pack: Pack, stack: Stack, index: int) -> None:
        self._pack, self._stack, self._index = pack, stack, index
        self._timer = Timer(pack, lambda: self._balance(0))
        self._reset()

    def _reset(self) -> None:
        self.registers = bytearray(0x50)
        self.registers[_FAULTS] = 0x08
        self._done_s = 0.0
        self._balance(0)

    @property
    def address(self) -> int:
        return self.registers[_ADDRESS_CONTROL] & 0x3F

    def _balance(self, mask: int) -> None:
        time = self.registers[_CB_TIME]
        if not mask:
            self._timer.next_s = inf
        elif not self.registers[_CB_CTRL]:
            self._timer.next_s = self._pack.time_s + (time & 0x3F) * (60 if time & 0x80 else 1)
        self.registers[_CB_CTRL] = mask
        self._stack.switch(self._index, mask)

    def read(self, register: int, count: int) -> bytes:
        ready = self._pack.time_s >= self._done_s
        self.registers[_STATUS] = bool(self.address) << 7 | (self._timer.next_s < inf) << 1 | ready
        return bytes(self.registers[register : register + count]).ljust(count, b"\0")

    def write(self, register: int, value: int, volts: list[float]) -> None:
        if register == _RESET and value == 0xA5:
            self._reset()
        elif register == _CB_CTRL:
            self._balance(value & 0x3F)
        elif register == _ADC_CONVERT and value & 1:
            self._convert(volts)
        elif register in (_ADC_CONTROL, _IO_CONTROL, _CB_TIME, _ADDRESS_CONTROL):
            self.registers[register] = value

    def _convert(self, volts: list[float]) -> None:
        registers, span = self.registers, self._stack.spans[self._index]
        control = registers[_ADC_CONTROL]
        for i, cell in enumerate(span[: (control & 7) + 1]):
            code = digitize(volts[cell] / _FULL_V * _TOP_CODE, 0, _TOP_CODE)
            pack_into(">H", registers, _CELLS + 2 * i, code)
        series_kohm = self._pack.config.get("sensor.series_kohm", 0.0)
        for i, (scale, offset) in enumerate(_HEAT_SCALES):
            if control & 0x10 << i and registers[_IO_CONTROL] & 1 << i:
                share = 1 - self._stack.thermistor_share(2 * self._index + i, series_kohm)
                code = digitize(share * scale - offset, 0, _TOP_CODE)
                pack_into(">H", registers, _HEAT + 2 * i, code)
        self._done_s = self._pack.time_s + _CONVERSION_S


class Bq76pl536Stack(SpiChips):
    mode = 1

    def __init__(self, pack: Pack, probes: Probes) -> None:
        super().__init__(pack, probes)
        stack = Stack(pack, probes)
        self._chips = [_Chip(pack, stack, index) for index in range(len(stack.spans))]

    def _reached(self, address: int) -> list[_Chip]:
        if address == _BROADCAST:
            return self._chips
        for chip in self._chips:
            if chip.address == address:
                return [chip]
            if not chip.address:
                break  # a chip without an address passes nothing up the stack
        return []

    def answer(self, data: bytes) -> tuple[int, bytes]:
        chips = self._reached(data[0] >> 1) if len(data) >= 4 else []
        if chips and not data[0] & 1:
            body = chips[0].read(data[1], data[2])
            return 3, body + bytes([crc8(data[:3] + body)])
        volts = self.probes.cell_volts() if chips and data[1] == _ADC_CONVERT else []
        for chip in chips:
            if crc8(data[:3]) == data[3]:
                chip.write(data[1], data[2], volts)
            else:
                chip.registers[_FAULTS] |= 0x04
        return SILENCE


def attach(pack: Pack, probes: Probes) -> None:
    pack.wires.spi["monitor_cs"] = Bq76pl536Stack(pack, probes)
