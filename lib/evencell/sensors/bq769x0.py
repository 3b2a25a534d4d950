"""BQ76920, BQ76930 and BQ76940: one to three groups of five cells, on I2C at up to 100 kHz.

The chip has no balancing timeout: a closed switch stays closed if the controller dies. Start-up
opens them all before anything else. An optional `monitor_wake` pulses TS1 to end ship mode.
"""

from ..integers import TICKS_MASK
from .monitor_chip import START, MonitorChip, crc, crc_table
from .ntc import to_dc
from .readings import TEMPERATURE
from .shunt import publish_current

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings
_CRC = crc_table(0x0700)
_END_WAKE, _CONFIGURE, POLL = 2, 3, 4
STATUS, _CELLBAL, _CTRL1, CTRL2, _CC_CFG = 0x00, 0x01, 0x04, 0x05, 0x0B
_CELLS, _TS, _CC = 0x0C, 0x2C, 0x32
_CC_READY, XREADY = 0x80, 0x20
_ADC_ON, _COUNTER_ON = 0x18, 0x40  # ADC on with external thermistors; coulomb counter on
_CYCLE_MS = 250
_FAULT_MS = 3000  # the data sheet asks for "a few seconds" before XREADY is cleared
_FIRST_SCAN_MS = (250, 400, 800)  # after ship mode, by the number of groups
_FIRST_TEMPERATURE_MS = 2250  # until then the registers may hold the die's temperature


class Bq769x0(MonitorChip):
    bleed_apart = True
    bleed_duty_pct = 70
    fets = 0  # CHG in bit 0 and DSG in bit 1
    stop_bits = XREADY  # in the status

    def __init__(self, hal: "Hal", config: "Config") -> None:
        super().__init__(hal, config)
        self._i2c = hal.i2c()
        self._wake = hal.output("monitor_wake") if hal.has("monitor_wake") else None
        self._address: int = config["sensor.address"]
        # The checksum begins with the address byte, whose last bit says write or read.
        first = bytes((self._address << 1, self._address << 1 | 1))
        self._write_crc: int = crc(_CRC, 0, first, 0, 1)
        self._read_crc: int = crc(_CRC, 0, first, 1, 2)
        self._bytes_per_value = 2 if config["sensor.crc"] else 1
        self._pointer, self._out = bytearray(1), bytearray(1 + self._bytes_per_value)
        self._into = {size: bytearray(size * self._bytes_per_value) for size in (1, 2, 6, 10)}
        self._data = {size: bytearray(size) for size in self._into}
        self._switches = bytearray(3)
        self.gain_uv = self.offset_uv = self.on_ms = 0
        self._stopped_ms = -1  # when one of `stop_bits` was first seen
        self.flush()

    def write(self, register: int, value: int) -> None:
        out = self._out
        out[0], out[1] = register, value
        if self._bytes_per_value == 2:
            out[2] = crc(_CRC, self._write_crc, out, 0, 2) >> 8
        self._silent = True
        self._i2c.write(self._address, out)
        self._silent = False

    def read(self, register: int, size: int) -> bytearray:
        """The data, in a buffer that the next read of this size reuses."""
        into, data = self._into[size], self._data[size]
        self._pointer[0] = register
        self._i2c.write_read(self._address, self._pointer, into)
        if self._bytes_per_value == 2:
            value = self._read_crc
            for i in range(size):
                value = crc(_CRC, value, into, 2 * i, 2 * i + 2)
                if value:
                    raise OSError("bad checksum" if any(into) else "data line stuck low")
                data[i] = into[2 * i]
            return data
        # Without a checksum, two reads in a row must agree. An update may fall between a pair.
        for _ in range(2):
            self._i2c.write_read(self._address, self._pointer, data)
            if data == into:
                return data
            into, data = data, into
        raise OSError("corrupt answer")

    def send(self) -> None:
        below = 0
        for group in range(len(self.cells)):
            # Never let neighbouring switches conduct together, whatever the caller asked for.
            mask, top = self.masks[group], self.cells[group] - 1
            mask &= ~(mask << 1 | below)
            below = mask >> top
            # A group's top cell is always on its fifth input.
            self._switches[group] = mask & ~(1 << top) | below << 4
        # Open all switches first: a new one may be the neighbour of an old one in the next group.
        for closing in range(2 if any(self._switches) else 1):
            for group in range(len(self.cells)):
                self.write(_CELLBAL + group, self._switches[group] * closing)

    def write_control(self) -> None:
        self.write(CTRL2, _COUNTER_ON | self.fets)

    def set_up(self) -> None:
        self.send()
        self.write(_CC_CFG, 0x19)
        if self.read(_CC_CFG, 1)[0] != 0x19:
            raise OSError("settings not kept")
        if self.read(_CTRL1, 1)[0] & _ADC_ON != _ADC_ON:
            self.on_ms = 0
            self.write(_CTRL1, _ADC_ON)
        self.write_control()
        trim = self.read(0x50, 2)
        self.offset_uv = 1000 * ((trim[1] ^ 128) - 128)
        self.gain_uv = 365 + ((trim[0] & 0x0C) << 1) + (self.read(0x59, 1)[0] >> 5)

    def advance(self, step: int, readings: "Readings", waited_ms: int) -> int:
        # Wake the chip only if it does not answer, since the pulse spoils the first thermistor's
        # reading.
        if self._wake and (step == _END_WAKE or (step == START and self._silent)):
            self._wake.set(1 if step == START else 0)
            self.wait_ms = 12
            return _END_WAKE if step == START else _CONFIGURE
        # Twice a cycle, so that no sample of the current is missed.
        self.wait_ms = _CYCLE_MS // 2
        if step != POLL:
            self.set_up()
            return POLL
        self.on_ms = min(_FIRST_TEMPERATURE_MS, self.on_ms + waited_ms)
        state = self.read(STATUS, 6)
        self.check(state)
        if state[STATUS] & _CC_READY:
            self.write(STATUS, _CC_READY)
            if self.on_ms >= _FIRST_SCAN_MS[len(self.cells) - 1]:
                self._scan(readings, _CYCLE_MS + min(_CYCLE_MS, waited_ms))
        return POLL

    def check(self, state: bytearray) -> None:
        """Raise OSError if these first six registers show that the readings cannot be used."""
        stopped = state[STATUS] & self.stop_bits
        if stopped:
            now_ms = self.hal.ticks_ms() & TICKS_MASK
            if self._stopped_ms < 0:
                self._stopped_ms = now_ms
            if (now_ms - self._stopped_ms) & TICKS_MASK >= _FAULT_MS:
                self.write(STATUS, stopped)
                self._stopped_ms = -1
            raise OSError("internal fault" if stopped & XREADY else "ALERT pin held high")
        self._stopped_ms = -1
        settings_kept = state[_CTRL1] & _ADC_ON == _ADC_ON and state[CTRL2] & _COUNTER_ON
        for group in range(len(self.cells)):
            settings_kept = settings_kept and state[_CELLBAL + group] == self._switches[group]
        if not settings_kept:
            raise OSError("settings not kept")

    def _scan(self, readings: "Readings", age_ms: int) -> None:
        first = 0
        for group in range(len(self.cells)):
            data, count = self.read(_CELLS + 10 * group, 10), self.cells[group]
            for i in range(count):
                at = 8 if i == count - 1 else 2 * i
                uv = ((data[at] & 63) << 8 | data[at + 1]) * self.gain_uv + self.offset_uv
                readings.raw_mv[first + i] = (uv + 500) // 1000
            first += count
        if self.thermistors and self.on_ms == _FIRST_TEMPERATURE_MS:
            data = self.read(_TS, 6)
            for i in range(self.thermistors):
                code = (data[2 * i] & 63) << 8 | data[2 * i + 1]  # 8639 at 3.3 V
                readings.temp_dc[i] = to_dc(self.config, 65536 - code * 32768 // 8639 * 2)
            readings.publish(TEMPERATURE, age_ms)
        if self.config["sensor.current"] == "bq769x0":
            data = self.read(_CC, 2)
            code = ((data[0] ^ 128) << 8 | data[1]) - 32768
            publish_current(readings, self.config, 8440 * code, 200_000_000, age_ms)
        readings.publish_cells(age_ms, readings.pack_ma)
