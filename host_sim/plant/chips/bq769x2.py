"""A BQ76952 or BQ76942 with nothing in its OTP memory, after TI's technical reference manual.

Where the manual gives only a longest time, this takes it. All results are renewed together, once
in a full scan. A subcommand that comes while another runs is lost.
"""

from errno import EIO
from math import ceil, inf, log
from struct import pack_into

from ..pack import Pack
from ..probes import Probes
from ..ripple import Sampling
from .bq769x2_protection import (
    BITS,
    END_ADDRESS,
    FIRST_ADDRESS,
    Protections,
    default_memory,
    settings_in,
)
from .chip import I2cChip, Stack, Timer, crc8, digitize, shunt_v
from .fets import Fets

_SAFETY_STATUS, _BATTERY_STATUS, _CELLS, _CC2 = (0x03, 0x05, 0x07), 0x12, 0x14, 0x3A
_SUBCOMMAND, _BUFFER, _CHECKSUM, _LENGTH = 0x3E, 0x40, 0x60, 0x61
_ALARM_STATUS, _ALARM_ENABLE, _FET_STATUS = 0x62, 0x66, 0x7F
_SCANNED = 0x82  # FULLSCAN and ADSCAN
_PARTS = {"bq76952": (0x7695, 16), "bq76942": (0x7694, 10)}
# Each pin's temperature register, and which of the rig's thermistors is on it. TS2 has none.
_PINS = {"TS1": (0x70, 0), "TS2": (0x72, 99), "TS3": (0x74, 1), "HDQ": (0x76, 2)}
_PINS |= {"DCHG": (0x78, 3), "DDSG": (0x7A, 4)}
_BUSY_S = {0x0001: 400e-6, 0x0090: 2000e-6, 0x0092: 1000e-6}
_USUAL_BUSY_S = 660e-6
_SLOT_S, _FET_CHECK_S, _BALANCE_CHECK_S = 0.003, 0.25, 1.0
_SLEEP_MA, _SLEEP_AFTER_S, _SLEEP_SCAN_S = 20, 10.0, 5.0
_COLDEST_C, _HOTTEST_C = -55.0, 150.0
_DIE_C = 30.0


class Bq769x2(I2cChip):
    def __init__(self, pack: Pack, probes: Probes) -> None:
        super().__init__(pack, probes)
        config = pack.config
        self._address, self._crc = config["sensor.address"], config["sensor.crc"]
        self.device_number, self._inputs = _PARTS[config["sensor.part"]]
        # The top cell is on the top input, and the unused inputs below it are shorted.
        self._wired = [*range(config["pack.cells"] - 1), self._inputs - 1]
        self._stack, self._fets = Stack(pack, probes), Fets(pack)
        self.protections = Protections(pack, self._switch_fets)
        self._scan_timer = Timer(pack, self._scan)
        self._fet_timer = Timer(pack, self._allow_fets)
        self._balance_timer = Timer(pack, self._follow_balancing)
        self.commands = self.lost_commands = 0
        self.sealed = False
        self.reset()

    def reset(self) -> None:
        """A full reset, as after a dip in its supply. The data memory is lost."""
        self.memory, self._registers = default_memory(), bytearray(0x80)
        self._por, self._fet_enabled, self._updating = True, False, False
        self._heard_s = self._busy_s = self._loaded_s = self.pack.time_s
        self._on = {"CHG": False, "DSG": False}
        self._asked_s, self._lost = 0.0, False
        self._stop_balancing()
        self._cc3, self._ma, self._asleep = 0, 0.0, False
        self._temps_c: list[float] = []
        self.protections.faults = 0
        self._start()

    def _start(self) -> None:
        self._settings = settings = settings_in(self.memory)
        self._sleep_enabled = bool(settings["Power Config"] & 0x100)
        self._host_off = dict.fromkeys(self._on, bool(settings["FET Options"] & 0x20))
        self._thermistors = [pin for pin in _PINS if settings[pin] == 0x07]
        self._slots = self._inputs + 2 + min(3, len(self._thermistors))
        pack_into("<H", self._registers, _ALARM_ENABLE, settings["Default Alarm Mask"])
        self._scan_s = 3 * self._slots * _SLOT_S
        self._scan_timer.next_s = self.pack.time_s + self._scan_s
        self.protections.start(settings)
        self._switch_fets()

    # Measuring.

    def _scan(self) -> None:
        pack, settings, registers = self.pack, self._settings, self._registers
        volts = [0.0] * self._inputs
        for at, cell_v in zip(self._wired, self._stack.convert(_SLOT_S, self._inputs), strict=True):
            volts[at] = cell_v
        mv = [digitize(1000 * v, -5500, 5500) for v in volts]
        pack_into(f"<{self._inputs}h", registers, _CELLS, *mv)
        self._temps_c = [self._temperature_c(pin) for pin in self._thermistors]
        self._temps_c += [_DIE_C] * bool(settings["DA Configuration"] & 0x08)
        samples, unit_ma = settings["CC3 Samples"], 10 ** (settings["DA Configuration"] & 3) / 10
        self._ma = self._current_ma(Sampling(_SLOT_S, -samples * _SLOT_S, samples, _SLOT_S))
        self._cc3 = digitize(self._ma / unit_ma, -32768, 32767)
        cc2 = self._current_ma(Sampling(_SLOT_S, -_SLOT_S)) / unit_ma
        pack_into("<h", registers, _CC2, digitize(cc2, -32768, 32767))
        registers[_ALARM_STATUS] |= _SCANNED & registers[_ALARM_ENABLE]
        used = [v for at, v in enumerate(volts) if (settings["Vcell Mode"] or 0xFFFF) >> at & 1]
        dt_s = _SLEEP_SCAN_S if self._asleep else self._scan_s
        self.protections.check(used or volts, self._temps_c, self._ma, self._cc3, dt_s)
        if 0 < settings["HWD Delay"] <= pack.time_s - self._heard_s:
            self.protections.trip(BITS["HWDF"])
        if abs(self._ma) > _SLEEP_MA:
            self._loaded_s = pack.time_s
        self._sleep(self._sleep_enabled and pack.time_s - self._loaded_s > _SLEEP_AFTER_S)

    def _sleep(self, asleep: bool) -> None:
        self._scan_timer.next_s = self.pack.time_s + (_SLEEP_SCAN_S if asleep else self._scan_s)
        if asleep != self._asleep:
            self._asleep = asleep
            self._switch_fets()

    def _temperature_c(self, pin: str) -> float:
        """By the default model, which is for 10 kOhm and 3435 K."""
        register, index = _PINS[pin]
        share, celsius = self._stack.thermistor_share(index), _COLDEST_C
        if share < 1:
            kelvin = 1 / (1 / 298.15 + log(18 * share / (1 - share) / 10) / 3435)
            celsius = min(_HOTTEST_C, max(_COLDEST_C, kelvin - 273.15))
        pack_into("<h", self._registers, register, round(10 * (celsius + 273.15)))
        return celsius

    def _current_ma(self, sampling: Sampling) -> float:
        if self.pack.config["sensor.current"] != "bq769x2":
            return 0.0
        full_v = 1.24 / 5
        volts = min(full_v, max(-full_v, shunt_v(self.pack, self.probes.pack_a(sampling))))
        return volts / full_v * 32768 * self._settings["CC Gain"]

    # The FETs and the balancing switches.

    def _may_conduct(self, fet: str) -> bool:
        options = self._settings["FET Options"]
        driven = self._fet_enabled and options & 0x08 and self._settings["Chg Pump Control"] & 1
        dozing = self._asleep and fet == "CHG" and not options & 0x02
        held = self._updating or dozing or self._host_off[fet] or self.protections.blocks(fet)
        return bool(driven) and not held

    def _switch_fets(self) -> None:
        """A FET goes off at once, and on at the next check."""
        allowed = {fet: self._may_conduct(fet) for fet in self._on}
        self._on = {fet: self._on[fet] and allowed[fet] for fet in self._on}
        self._fets.set(self._on["CHG"], self._on["DSG"])
        if allowed != self._on:
            self._fet_timer.next_s = self._next(_FET_CHECK_S)
        if self._updating or self._asleep or self.protections.stops_balancing():
            self._stop_balancing()

    def _stop_balancing(self) -> None:
        self._asked_mask = 0
        self._stack.switch(0, 0)

    def _next(self, period_s: float) -> float:
        return ceil(self.pack.time_s / period_s + 1e-6) * period_s

    def _allow_fets(self) -> None:
        self._on = {fet: self._may_conduct(fet) for fet in self._on}
        self._fets.set(self._on["CHG"], self._on["DSG"])

    def _follow_balancing(self) -> None:
        settings, temps_c = self._settings, self._temps_c
        expired = self.pack.time_s - self._asked_s >= settings["Cell Balance Interval"]
        low_c, high_c = settings["Min Cell Temp"], settings["Max Cell Temp"]
        mild = temps_c and low_c <= min(temps_c) and max(temps_c) <= high_c
        refused = self._updating or self._asleep or self.protections.stops_balancing()
        if expired or refused or not mild:
            self._asked_mask = 0
        mask = sum((self._asked_mask >> at & 1) << i for i, at in enumerate(self._wired))
        # A switch opens while its cell or a neighbour is measured, and for the comparators.
        self._stack.switch(0, mask, (1 - 3 / self._slots) * 0.98)
        if mask:
            self._balance_timer.next_s = self._next(_BALANCE_CHECK_S)

    def _fet_status(self) -> int:
        charge, discharge = self._on["CHG"], self._on["DSG"]
        # With FETs in series, the one whose body diode carries the current is turned on.
        through_ma = self._settings["Body Diode Threshold"]
        if self._settings["FET Options"] & 1 and (charge or discharge):
            charge, discharge = charge or self._ma < -through_ma, discharge or self._ma > through_ma
        return charge | discharge << 2

    # The bus.

    def answer(self, data: bytes, count: int) -> bytes:
        register, values = data[0], data[1:]
        if self._crc and values:
            if self._with_crc(bytes([self._address << 1, register]), values[::2]) != values:
                raise OSError(EIO)
            values = values[::2]
        self._heard_s = self.pack.time_s
        self.protections.recover(BITS["HWDF"])
        if values:
            self._write(register, values)
        if not count:
            return b""
        body = self._readable()[register : register + count].ljust(count, b"\0")
        if self._crc:
            lead = bytes([self._address << 1, register, self._address << 1 | 1])
            body = self._with_crc(lead, body[: (count + 1) // 2])
        return body[:count]

    @staticmethod
    def _with_crc(lead: bytes, values: bytes) -> bytes:
        checked = [lead + values[:1], *(bytes([value]) for value in values[1:])]
        return b"".join(part[-1:] + bytes([crc8(part)]) for part in checked)

    def _readable(self) -> bytes:
        registers = self._registers.copy()
        for i, at in enumerate(_SAFETY_STATUS):
            registers[at] = self.protections.faults >> 8 * i & 255
        busy = self.pack.time_s < self._busy_s
        status = (self._updating and not busy) | self._sleep_enabled << 2 | self._por << 3
        status |= (3 if self.sealed else 1) << 8 | bool(self.protections.faults) << 11
        pack_into("<H", registers, _BATTERY_STATUS, status | self._asleep << 15)
        registers[_FET_STATUS] = self._fet_status()
        if busy:
            registers[_SUBCOMMAND : _LENGTH + 1] = b"\xff" * 36
        return bytes(registers)

    def _write(self, register: int, values: bytes) -> None:
        registers, end = self._registers, register + len(values)
        if register == _ALARM_STATUS:
            registers[register] &= ~values[0]
        elif register == _ALARM_ENABLE:
            registers[register : register + 2] = values[:2].ljust(2, b"\0")
        elif register == _SUBCOMMAND and len(values) >= 2:
            self.commands += 1
            self._lost = self.pack.time_s < self._busy_s
            self.lost_commands += self._lost
            if not self._lost:
                registers[_SUBCOMMAND:_BUFFER] = values[:2]
                self._begin(int.from_bytes(values[:2], "little"))
                self._write(_BUFFER, values[2:])
        elif _BUFFER <= register <= end <= _LENGTH + 1 and not self._lost:
            registers[register:end] = values
            if register <= _CHECKSUM and end > _LENGTH:
                self._take_data()

    def _begin(self, subcommand: int) -> None:
        self._busy_s = self.pack.time_s + _BUSY_S.get(subcommand, _USUAL_BUSY_S)
        reply = self._reply(subcommand)
        registers = self._registers
        registers[_BUFFER : _BUFFER + len(reply)] = reply
        registers[_CHECKSUM] = ~sum(registers[_SUBCOMMAND : _BUFFER + len(reply)]) & 255
        registers[_LENGTH] = len(reply) + 4
        self._act(subcommand)

    def _reply(self, subcommand: int) -> bytes:
        if subcommand == 0x0001:
            return self.device_number.to_bytes(2, "little")
        if subcommand == 0x0057:
            return bytes([0x40 | self._fet_enabled << 4, 0])
        if subcommand == 0x0075:
            return bytes(20) + self._cc3.to_bytes(2, "little", signed=True) + bytes(10)
        if FIRST_ADDRESS <= subcommand < END_ADDRESS and not self.sealed:
            return bytes(self.memory[subcommand - FIRST_ADDRESS :][:32]).ljust(32, b"\0")
        return b""

    def _act(self, subcommand: int) -> None:
        if subcommand == 0x0090 and not self.sealed:
            self._updating, self._scan_timer.next_s = True, inf
            self.protections.stop()
        elif subcommand == 0x0092 and self._updating:
            self._updating = self._por = False
            self._start()
        elif subcommand == 0x0022 and not self.sealed:
            self._fet_enabled = not self._fet_enabled
        elif subcommand == 0x009A:
            self._sleep_enabled = False
            if self._asleep and not self._updating:
                self._sleep(False)
        elif 0x0093 <= subcommand <= 0x0096 and self._settings["FET Options"] & 0x04:
            for fet in (["DSG"], ["CHG"], self._on, self._on)[subcommand - 0x0093]:
                self._host_off[fet] = subcommand != 0x0096
        else:
            return
        self._switch_fets()

    def _take_data(self) -> None:
        registers = self._registers
        block = registers[_SUBCOMMAND : _SUBCOMMAND + registers[_LENGTH] - 2]
        if not 2 < len(block) <= 34 or ~sum(block) & 255 != registers[_CHECKSUM]:
            return
        subcommand, data = int.from_bytes(block[:2], "little"), block[2:]
        self._busy_s = self.pack.time_s + _USUAL_BUSY_S
        if subcommand == 0x0083 and not self._settings["Balancing Configuration"] & 0x10:
            self._asked_mask, self._asked_s = int.from_bytes(data[:2], "little"), self.pack.time_s
            self._balance_timer.next_s = self._next(_BALANCE_CHECK_S)
        elif FIRST_ADDRESS <= subcommand <= END_ADDRESS - len(data) and self._updating:
            at = subcommand - FIRST_ADDRESS
            self.memory[at : at + len(data)] = data


def attach(pack: Pack, probes: Probes) -> None:
    pack.wires.i2c[pack.config["sensor.address"]] = Bq769x2(pack, probes)
