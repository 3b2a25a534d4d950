"""BQ76952 and BQ76942: up to 16 cells, the current, thermistors and the pack's FETs, on I2C.

The chip measures all the time, and keeps its settings in RAM. They can be written only in a mode
that turns the FETs off, so that happens at start-up, after its reset, and for a changed trip.
"""

from .bq769x2_link import Link
from .bq769x2_memory import COUNT_UV, THERMISTOR_PINS, cell_inputs, data_memory
from .monitor_chip import SCAN, START, MonitorChip
from .ntc import to_dc
from .readings import TEMPERATURE
from .shunt import publish_current
from .trips import Trips

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings

# The steps of setting the chip up, in order.
_ASK_PART, _ENTER, _WRITE, _VERIFY, _ENABLE_FETS, _FINISH = 2, 3, 4, 5, 6, 7
# Direct commands.
_SAFETY, _STATUS, _CELLS, _ALARM, _ALARM_ENABLE = 0x03, 0x12, 0x14, 0x62, 0x66
_TS1, _FET_STATUS = 0x70, 0x7F
# Subcommands.
_DEVICE_NUMBER, _FET_ENABLE, _MANUFACTURING, _DASTATUS5, _BALANCE = 0x01, 0x22, 0x57, 0x75, 0x83
_SET_CFGUPDATE, _EXIT_CFGUPDATE, _SLEEP_DISABLE = 0x90, 0x92, 0x9A
_ALL_ON, _OFF_BUT = 0x96, (0x95, 0x93, 0x94)  # all FETs off, all but CHG, and all but DSG
# Bits of Battery Status, of Alarm Status and of Manufacturing Status.
_CFGUPDATE, _SLEEP_EN, _POR, _SECURITY, _FULL_SCAN, _FET_EN = 0x01, 0x04, 0x08, 0x300, 0x80, 0x10
# For each cause in `trips`, its bit in Safety Status A, B and C, taken as one number.
_TRIP_BITS = (7, 5, 23, 4, 3, 2, 8, 12, 9, 13)
_CC3_AT = 20  # in the answer to DASTATUS5
_STEP_MS = 4  # longer than any of the subcommands takes
_SCAN_MS = 200  # every input has been measured by then
_RETRY_MS, _STALLED_MS, _RENEW_MS, _FET_ON_MS = 25, 600, 1000, 2000


class Bq769x2(MonitorChip):
    # Neighbours share an input resistor, so together they would draw more, or starve a transistor.
    bleed_apart = True
    quiet_ms = _RENEW_MS

    def __init__(self, hal: "Hal", config: "Config") -> None:
        super().__init__(hal, config)
        # A switch is open while its cell or a neighbour is measured, and for 20 ms a second.
        slots = config["sensor.inputs"] + 2 + min(3, self.thermistors)
        self.bleed_duty_pct = 98 * (slots - 3) // slots
        self._link = Link(hal, config)
        self._switches = bytearray(2)
        self.tripped, self.upset = 0, ""
        self._fets = 0  # as the controller wants them
        self._memory: "list[tuple[int, bytes]]" = []
        self._programmed = False
        self._block = self._unscanned_ms = self._since_send_ms = self._fet_off_ms = 0
        self.configure()
        self._send_fets_safely()
        self.flush()

    def configure(self) -> None:
        self.trips = Trips(self.config)
        memory = data_memory(self.config, self.trips, self.thermistors)
        if memory != self._memory:
            self._memory, self._programmed = memory, False
            self.step, self.wait_ms = START, 0

    def switch_pack(self, on: int) -> None:
        if on != self._fets:
            self._fets, self._fet_off_ms = on, 0
            self._send_fets_safely()

    def _send_fets_safely(self) -> None:
        try:
            self._send_fets()
        except OSError:
            self.step = START  # which sends them again

    def _send_fets(self) -> None:
        if self.step > SCAN:
            return  # all is off during the set-up, and a command would disturb it
        # There is no command for one FET on. The chip takes up to 250 ms to turn them on, and
        # turns one off at once.
        on = self._fets if self._programmed else 0
        if on:
            self._link.command(_ALL_ON)
        if on != 3:
            self._link.command(_OFF_BUT[on])

    def send(self) -> None:
        if self.step > SCAN:
            return
        mask = self.masks[0] if self._programmed else 0
        mask = cell_inputs(self.config, mask & ~(mask << 1))
        self._switches[0], self._switches[1] = mask & 255, mask >> 8
        self._link.command(_BALANCE, self._switches)
        self._since_send_ms = 0

    def _status(self) -> int:
        status = self._link.read_word(_STATUS)
        if not status or status == 0xFFFF:
            raise OSError("no answer" if status else "data line stuck low")
        if self._programmed and status & (_POR | _SLEEP_EN | _CFGUPDATE):
            self._lost("chip was reset")
        return status

    def _lost(self, why: str) -> None:
        """The chip has turned its FETs off by itself, and must be set up again."""
        self._programmed, self.upset = False, why
        raise OSError(why)

    def advance(self, step: int, readings: "Readings", waited_ms: int) -> int:
        if step == SCAN:
            self._poll(readings, waited_ms)
            return SCAN
        self.wait_ms = _STEP_MS
        if step != START:
            return self._set_up(step)
        # Writes come first, since they may arrive even if no answer does. A fault of the bus
        # alone does not set the chip up again, which would cut the pack off.
        self._send_fets()
        self.send()
        if self._status() & _SECURITY == _SECURITY:
            raise OSError("chip is sealed")
        return SCAN if self._programmed else _ASK_PART

    def _set_up(self, step: int) -> int:
        """One subcommand a step, so that each has time to finish."""
        link = self._link
        if step == _ASK_PART:
            link.command(_DEVICE_NUMBER)
        elif step == _ENTER:
            if link.answer(0, 2)[0] != (0x95 if self.config["sensor.inputs"] == 16 else 0x94):
                raise OSError("wrong chip")
            link.command(_SET_CFGUPDATE)
            self._block = 0
        elif step == _WRITE:
            return self._write_block()
        elif step == _VERIFY:
            return self._verify_block()
        elif step == _ENABLE_FETS:
            # This subcommand toggles, so it must not be given blindly.
            if bool(link.answer(0, 2)[0] & _FET_EN) != self.config["sensor.fets"]:
                link.command(_FET_ENABLE)
        else:
            return self._finish()
        return step + 1

    def _write_block(self) -> int:
        if not self._block and not self._status() & _CFGUPDATE:
            raise OSError("settings not kept")
        if self._block == len(self._memory):
            self._link.command(_EXIT_CFGUPDATE)
            self._block = 0
            return _VERIFY
        self._link.command(*self._memory[self._block])
        self._block += 1
        return _WRITE

    def _verify_block(self) -> int:
        """The chip drops a write with a bad checksum in silence, so read every block back."""
        if self._block:
            written = self._memory[self._block - 1][1]
            if bytes(self._link.answer(0, len(written))) != written:
                raise OSError("settings not kept")
        if self._block == len(self._memory):
            self._link.command(_MANUFACTURING)
            return _ENABLE_FETS
        self._link.command(self._memory[self._block][0])
        self._block += 1
        return _VERIFY

    def _finish(self) -> int:
        link = self._link
        link.command(_SLEEP_DISABLE)
        link.write_word(_ALARM_ENABLE, _FULL_SCAN)
        link.write_word(_ALARM, _FULL_SCAN)
        self._programmed = True
        self._unscanned_ms = self._fet_off_ms = 0
        return START

    def _poll(self, readings: "Readings", waited_ms: int) -> None:
        link = self._link
        self._status()
        if not link.read(_ALARM, 1)[0] & _FULL_SCAN:
            # The results are those of the last poll. Time in which nothing looked does not count.
            self._unscanned_ms += _RETRY_MS
            if self._unscanned_ms > _STALLED_MS:
                self._lost("no conversion")
            self.wait_ms = _RETRY_MS
            return
        link.write_word(_ALARM, _FULL_SCAN)
        self._unscanned_ms, self.wait_ms = 0, _SCAN_MS
        if self.config["sensor.fets"]:
            self._check_fets(readings.pack_ma, waited_ms)
        self._scan(readings)
        if self.masks[0]:
            self._since_send_ms += max(_SCAN_MS, waited_ms)
            if self._since_send_ms >= _RENEW_MS:
                self.send()

    def _check_fets(self, pack_ma: int, waited_ms: int) -> None:
        data = self._link.read(_SAFETY, 5)
        safety, tripped = data[0] | data[2] << 8 | data[4] << 16, 0
        if safety:
            for cause in range(len(_TRIP_BITS)):
                tripped |= (safety >> _TRIP_BITS[cause] & 1) << cause
        self.tripped = tripped
        status = self._link.read(_FET_STATUS, 1)[0]
        on = status & 1 | status >> 1 & 2
        # While current flows the way that is allowed, the chip turns the other FET on too, to spare
        # its body diode. At any other time, it has missed a command.
        flowing = 1 if pack_ma > 0 else 2 if pack_ma < 0 else 0
        if on & ~self._fets and not flowing & self._fets:
            self._link.command(_OFF_BUT[self._fets])
        if tripped or not self._fets & ~on:
            self._fet_off_ms = 0
        else:
            self._fet_off_ms += min(waited_ms, _RENEW_MS)
            if self._fet_off_ms > _FET_ON_MS:
                self._lost("FET stays off")

    def _scan(self, readings: "Readings") -> None:
        link, config = self._link, self.config
        shunted = config["sensor.current"] == "bq769x2"
        if shunted:
            # The direct command has a sample of 3 ms, which an inverter's ripple would swamp.
            # This subcommand has the mean, and finishes while the cells are read.
            link.command(_DASTATUS5)
        raw_mv, data = readings.raw_mv, link.read(_CELLS, 2 * config["sensor.inputs"])
        top = len(raw_mv) - 1
        for i in range(top + 1):
            at = 2 * i if i < top else len(data) - 2
            raw_mv[i] = (data[at] | (data[at + 1] ^ 128) << 8) - 32768
        if self.thermistors:
            data = link.read(_TS1, 2 * THERMISTOR_PINS[self.thermistors - 1] + 2)
            for i in range(self.thermistors):
                at = 2 * THERMISTOR_PINS[i]
                readings.temp_dc[i] = to_dc(config, data[at] | data[at + 1] << 8)
            readings.publish(TEMPERATURE, _SCAN_MS)
        if shunted:
            data = link.answer(_CC3_AT, 2)
            counts = (data[0] | (data[1] ^ 128) << 8) - 32768
            publish_current(readings, config, 1000 * COUNT_UV * counts, 200_000_000, _SCAN_MS)
        readings.publish_cells(_SCAN_MS, readings.pack_ma)
