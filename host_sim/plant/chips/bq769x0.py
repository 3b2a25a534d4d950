"""A BQ769x0.

It is in ship mode until woken, and then measures continuously. Its bleed switches have no timeout,
and its FETs no watchdog. A trip turns a FET off until the host clears it and turns the FET on.
"""

from errno import EIO, ENODEV
from math import inf
from struct import pack_into

from ..pack import Pack
from ..probes import Probes
from .chip import I2cChip, Stack, crc8, digitize, shunt_v
from .fets import Comparators, Fets, Timed

_STATUS, _CELLBAL, _CTRL1, _CTRL2, _CC_CFG = 0x00, 0x01, 0x04, 0x05, 0x0B
_CELLS, _TS, _CC = 0x0C, 0x2C, 0x32
# Which inputs of a group carry cells, counted from 0. The other inputs are shorted.
_INPUTS = {3: (0, 1, 4), 4: (0, 1, 2, 4), 5: (0, 1, 2, 3, 4)}
_CYCLE_S, _BOOT_S, _HEAT_CYCLES, _DUTY = 0.25, 0.010, 8, 0.7
# The factory calibration of one example chip.
_GAIN_UV, _OFFSET_MV = 378, -23
_DIE_V = 1.2
_PROTECT1, _PROTECT2, _PROTECT3, _OV_TRIP, _UV_TRIP = range(0x06, 0x0B)
_OCD, _SCD, _OV, _UV, _OVRD_ALERT, _XREADY = (1 << bit for bit in range(6))
_CHG_ON, _DSG_ON = 0x01, 0x02
# By the bit RSNS.
_SCD_MV = ((22, 33, 44, 56, 67, 78, 89, 100), (44, 67, 89, 111, 133, 155, 178, 200))
_OCD_MV = (
    (8, 11, 14, 17, 19, 22, 25, 28, 31, 33, 36, 39, 42, 44, 47, 50),
    (17, 22, 28, 33, 39, 44, 50, 56, 61, 67, 72, 78, 83, 89, 94, 100),
)
_SCD_US, _OCD_MS = (70, 100, 200, 400), (8, 20, 40, 80, 160, 320, 640, 1280)
_OV_S, _UV_S = (1, 2, 4, 8), (1, 4, 8, 16)
_UV_LEAST_CODE = 0x0518  # an input below this counts as shorted


class Bq769x0(I2cChip):
    def __init__(self, pack: Pack, probes: Probes) -> None:
        super().__init__(pack, probes)
        self._stack = Stack(pack, probes)
        self._address, self._crc = pack.config["sensor.address"], pack.config["sensor.crc"]
        self._registers = bytearray(0x100)
        # The reserved bits around the gain are not zero.
        self._registers[0x50] = (_GAIN_UV - 365) >> 3 << 2 | 0x51
        self._registers[0x51] = _OFFSET_MV & 0xFF
        self._registers[0x59] = (_GAIN_UV - 365 & 7) << 5 | 0x03
        self.next_s = self._awake_s = inf
        self._charge_c, self._cycles = 0.0, 0
        self._registers[_OV_TRIP], self._registers[_UV_TRIP] = 0xAC, 0x97
        self._fets, self._comparators = Fets(pack), Comparators(pack, self._trip)
        self._load_protections()
        pack.timed_parts.append(self)
        pack.wires.watchers.append(self._changed)

    def _changed(self, signal: str) -> None:
        if signal == "monitor_wake" and self.pack.wires.conducts(signal) and self._awake_s == inf:
            self._awake_s = self.pack.time_s + _BOOT_S
            self.next_s = self._awake_s + _CYCLE_S
            self._registers[_CTRL1] = 0x10
            self._charge_c = 0.0

    def internal_fault(self) -> None:
        """Set XREADY, which opens every switch."""
        self._trip(_XREADY)
        for group in range(len(self._stack.spans)):
            self._write(_CELLBAL + group, 0)

    def pull_alert_high(self) -> None:
        self._trip(_OVRD_ALERT)

    def _trip(self, bit: int) -> None:
        self._registers[_STATUS] |= bit
        self._switch_fets()

    def _switch_fets(self) -> None:
        registers = self._registers
        if registers[_STATUS] & (_OV | _OVRD_ALERT | _XREADY):
            registers[_CTRL2] &= ~_CHG_ON
        if registers[_STATUS] & (_OCD | _SCD | _UV | _OVRD_ALERT | _XREADY):
            registers[_CTRL2] &= ~_DSG_ON
        self._fets.set(bool(registers[_CTRL2] & _CHG_ON), bool(registers[_CTRL2] & _DSG_ON))

    def _load_protections(self) -> None:
        short, over, delays = self._registers[_PROTECT1 : _PROTECT3 + 1]
        self._comparators.watch(
            {
                _SCD: (-_SCD_MV[short >> 7][short & 7] / 1000, _SCD_US[short >> 3 & 3] / 1e6),
                _OCD: (-_OCD_MV[short >> 7][over & 15] / 1000, _OCD_MS[over >> 4 & 7] / 1000),
            }
        )
        self._too_high, self._too_low = Timed(_OV_S[delays >> 4 & 3]), Timed(_UV_S[delays >> 6])

    def _check_cells(self, codes: list[int]) -> None:
        high, low = 0x2008 | self._registers[_OV_TRIP] << 4, 0x1000 | self._registers[_UV_TRIP] << 4
        if self._too_high.due(max(codes) > high, _CYCLE_S):
            self._trip(_OV)
        if self._too_low.due(any(_UV_LEAST_CODE <= code < low for code in codes), _CYCLE_S):
            self._trip(_UV)

    def answer(self, data: bytes, count: int) -> bytes:
        if self.pack.time_s < self._awake_s:
            raise OSError(ENODEV)
        register, values = data[0], data[1:]
        if self._crc and values:
            lead = bytes([self._address << 1, register])
            if self._checked(lead, values[::2]) != values:
                raise OSError(EIO)
            values = values[::2]
        for i, value in enumerate(values):
            self._write(register + i, value)
        body = bytes(self._registers[register : register + count]).ljust(count, b"\0")
        if self._crc:
            body = self._checked(bytes([self._address << 1 | 1]), body[: (count + 1) // 2])
        return body[:count]

    @staticmethod
    def _checked(lead: bytes, values: bytes) -> bytes:
        framed = bytearray()
        for value in values:
            framed += bytes([value, crc8(lead + bytes([value]))])
            lead = b""
        return bytes(framed)

    def _write(self, register: int, value: int) -> None:
        if register == _STATUS:
            self._registers[_STATUS] &= ~value
        elif register <= _CC_CFG:
            self._registers[register] = value
            if 0 <= register - _CELLBAL < len(self._stack.spans):
                self._balance(register - _CELLBAL, value)
            elif register == _CTRL2:
                self._switch_fets()
            elif _PROTECT1 <= register <= _PROTECT3:
                self._load_protections()

    def _balance(self, group: int, value: int) -> None:
        span = self._stack.spans[group]
        mask = sum((value >> at & 1) << i for i, at in enumerate(_INPUTS[len(span)]))
        if mask & mask >> 1:
            cell = span[(mask & mask >> 1).bit_length() - 1] + 1
            self.pack.violations.record("neighbours_bled", cell, "the bq769x0 cannot stand it")
        self._stack.switch(group, mask, _DUTY)

    def step(self, dt_s: float) -> None:
        pack = self.pack
        self._charge_c += pack.pack_a * dt_s
        if pack.time_s < self.next_s:
            return
        self.next_s += _CYCLE_S
        self._cycles += 1
        if self._registers[_CTRL1] & 0x10:
            self._convert()
        if self._registers[_CTRL2] & 0x40:
            # The counter averages over 25 periods of any ripple, which leaves none.
            amps = self.probes.shunt_a(self._charge_c / _CYCLE_S)
            wired = pack.config["sensor.current"] == "bq769x0"
            volts = shunt_v(pack, amps) if wired else 0.0
            pack_into(">h", self._registers, _CC, digitize(volts / 8.44e-6, -32000, 32000))
            self._registers[_STATUS] |= 0x80
        self._charge_c = 0.0

    def _convert(self) -> None:
        registers, volts = self._registers, self._stack.convert(_CYCLE_S / 5, 5)
        codes = [digitize((v * 1e6 - _OFFSET_MV * 1e3) / _GAIN_UV, 0, 16383) for v in volts]
        self._check_cells(codes)
        for group, span in enumerate(self._stack.spans):
            for cell, at in zip(span, _INPUTS[len(span)], strict=True):
                pack_into(">H", registers, _CELLS + 10 * group + 2 * at, codes[cell])
            if self._cycles % _HEAT_CYCLES == 0:
                external = registers[_CTRL1] & 0x08
                pin_v = 3.3 * self._stack.thermistor_share(group) if external else _DIE_V
                pack_into(">H", registers, _TS + 2 * group, round(pin_v / 382e-6))


def attach(pack: Pack, probes: Probes) -> None:
    pack.wires.i2c[pack.config["sensor.address"]] = Bq769x0(pack, probes)
