"""A JK active balancer on RS485: the cell voltages, and the switch of its own balancing.

The unit keeps its settings, so each write may wear its flash. A setting is written only when the
unit's own report shows another value, and the next report shows whether the write worked.
"""

from ..integers import WHOLE
from .jk_lag import JkLag
from .jk_link import ANSWERED, FAILED, TIMEOUT_MS, WAITING, JkLink
from .readings import CELLS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings

_REPORT, _SET_TRIGGER, _SET_CURRENT, _SET_SWITCH = 0xFF, 0xF2, 0xF4, 0xF6
# Offsets in a report.
_TOTAL, _CELLS_FOUND, _HIGHEST, _LOWEST, _ACTIVITY, _ALARMS = 4, 8, 9, 10, 11, 12
_SPREAD, _CURRENT, _TRIGGER, _MOST_CURRENT, _SWITCH, _CELLS_SET, _VOLTS = 13, 15, 17, 19, 21, 22, 23
_FEEDING, _DRAINING = 1, 2
# Bit 0 should mean a wrong cell count, but healthy units set it. So the counts are compared instead.
_WIRE_ALARM, _VOLTAGE_ALARM = 2, 4

_WRITES, _BLIND_WRITES = 8, 3  # for one change of the switch, and of those without a report
_RENEW_MS = 3_600_000  # then the unit gets as many again
_MOST_DEFIED = 3  # reports in a row that may show the switch on although it should be off
_ANSWER_MS, _LOOK_MS = 250, 100  # when to look for the answer, and then how often
_SLACK_MV = 20


class JkBalancer:
    channel = CELLS

    def __init__(self, hal: "Hal", config: "Config") -> None:
        self._config = config
        self._link = JkLink(hal, config["sensor.address"])
        self.lag = JkLag(config)
        self._cell_mv = [0] * config["pack.cells"]
        # From the last report: the cell that the unit works on, from 0, and the current into it.
        self.cell = self.cell_ma = 0
        self.refuses = False  # it should be on, but does not keep the settings for that
        self._wanted = 0
        self._switch = 1  # as last reported; 1 also if it may be on
        self._trigger_mv = self._most_ma = self._defied = 0
        self._odd = False  # the last report disagreed with itself
        self._late_ms = 0  # the next answer may belong to a request that is this much older
        self._rest_ms = 0  # from the last request to the next
        self.reset()

    def reset(self) -> None:
        self._writes_left, self._renewed_ms, self.refuses = _WRITES, 0, False

    def configure(self) -> None:
        self.reset()  # a new `balance.stop_mv` takes a write, which is no sign of trouble

    def switch(self, on: int) -> None:
        """Ask for balancing to be on or off. `poll` tells the unit when the bus is free."""
        if on != self._wanted:
            self._wanted, self._rest_ms = on, 0
            self.reset()

    def stop_now(self) -> None:
        """Switch off even if that talks over an answer, because no tick may follow."""
        self.switch(0)
        if self._switch and self._writes_left == _WRITES:
            self._write(_SET_SWITCH)
            # The next tick also counts the time from the last one until now.
            self._link.since_ms = -self._config["control.tick_ms"]

    def poll(self, readings: "Readings", dt_ms: int) -> int:
        link, problem = self._link, ""
        self.lag.follow(readings, dt_ms)
        link.since_ms = min(link.since_ms + dt_ms, _RENEW_MS)
        if self._renewed_ms < _RENEW_MS:
            self._renewed_ms += min(dt_ms, _RENEW_MS)
        if link.state == WAITING:
            link.receive()
            if link.state == WAITING:
                return max(_LOOK_MS, _ANSWER_MS - link.since_ms)
            problem = self._conclude(readings)
        wait_ms = self._rest_ms - link.since_ms if self._rest_ms else 0
        if wait_ms <= 0:
            self._send_next()
            wait_ms = _ANSWER_MS
        if problem:
            raise OSError(problem)
        return wait_ms

    def _conclude(self, readings: "Readings") -> str:
        """Use the answer, and say why it gave no reading if it should have."""
        link, problem = self._link, ""
        self._rest_ms = 0
        if link.state == FAILED:
            self._odd = False
            self._late_ms = link.since_ms if link.since_ms >= TIMEOUT_MS else 0
            return link.problem
        if link.command == _REPORT:
            problem = self._take_report(readings)
        self._late_ms = 0
        return problem

    def _send_next(self) -> None:
        link = self._link
        # Writes and reports take turns, so that the readings go on.
        command = self._write_needed() if link.command == _REPORT else 0
        if command and link.state == ANSWERED:
            if self._writes_left:
                self._write(command)
                return
            self.refuses = bool(self._wanted)
        elif command and not self._wanted and self._writes_left > _WRITES - _BLIND_WRITES:
            self._write(command)  # a unit that cannot be heard may still hear
            return
        link.send(_REPORT, 0)

    def _write_needed(self) -> int:
        """The command for the first setting that is wrong, or 0. The switch goes on last."""
        if self._wanted and self._most_ma != self._value_for(_SET_CURRENT):
            return _SET_CURRENT
        if self._wanted and self._trigger_mv != self._value_for(_SET_TRIGGER):
            return _SET_TRIGGER
        return _SET_SWITCH if self._switch != self._wanted else 0

    def _value_for(self, command: int) -> int:
        value: int = self._wanted
        if command == _SET_CURRENT:
            value = self._config["equalizer.current_ma"]
        elif command == _SET_TRIGGER:
            # The unit stops just under its trigger, and the cells then relax apart again.
            value = max(2, self._config["balance.stop_mv"] >> 1)
        return value

    def _write(self, command: int) -> None:
        self._writes_left -= 1
        if command == _SET_SWITCH:
            self._switch = 1
        self._link.send(command, self._value_for(command))

    def _take_report(self, readings: "Readings") -> str:
        link, cell_mv = self._link, self._cell_mv
        report, at = link.answer, _VOLTS
        for i in range(len(cell_mv)):
            cell_mv[i] = report[at] << 8 | report[at + 1]
            at += 2
        self._note_settings()
        problem = self._find_problem()
        if not problem and self._is_lone_oddity():
            return "corrupt answer"
        self._rest_ms = self._config["sensor.poll_ms"]
        if self._write_needed() and self._writes_left:
            self._rest_ms = 0
        if not problem:
            self._note_current()
            readings.raw_mv[WHOLE] = cell_mv
            age_ms = link.since_ms + self._late_ms + self._config["sensor.refresh_ms"]
            self.lag.publish(readings, sum(cell_mv), age_ms)
        return problem

    def _note_settings(self) -> None:
        link = self._link
        self._switch = 1 if link.answer[_SWITCH] else 0
        self._trigger_mv, self._most_ma = link.word(_TRIGGER), link.word(_MOST_CURRENT)
        self._defied = min(_MOST_DEFIED, self._defied + 1) if self._switch > self._wanted else 0
        if self._renewed_ms >= _RENEW_MS:
            self.reset()

    def _find_problem(self) -> str:
        report, cells = self._link.answer, len(self._cell_mv)
        if report[_CELLS_SET] != cells:
            return "the balancer is set to another cell count"
        if report[_CELLS_FOUND] != cells:
            return "the balancer finds another cell count"
        if report[_ALARMS] & _WIRE_ALARM:
            return "the balancer's wire resistance alarm"
        if report[_ALARMS] & _VOLTAGE_ALARM:
            return "the balancer's over-voltage alarm"
        return "the balancer does not switch off" if self._defied == _MOST_DEFIED else ""

    def _is_lone_oddity(self) -> bool:
        """Two flipped bits can cancel in the checksum, so compare the cells with their summary.

        The unit does not take both at one moment, and a changing load can set them apart for a
        long time. So only the first such report is dropped.
        """
        link, cell_mv, was_odd = self._link, self._cell_mv, self._odd
        self._odd = (
            abs(sum(cell_mv) - 10 * link.word(_TOTAL)) > _SLACK_MV + len(cell_mv)
            or abs(max(cell_mv) - min(cell_mv) - link.word(_SPREAD)) > _SLACK_MV
        )
        return self._odd and not was_odd

    def _note_current(self) -> None:
        report, ma = self._link.answer, self._link.word(_CURRENT)
        # The maker's protocol gives the current no sign, and the maker's manual gives it one.
        ma = min(ma, 65536 - ma, self._most_ma)
        activity = report[_ACTIVITY] & (_FEEDING | _DRAINING)
        self.cell = min(
            report[_LOWEST if activity == _FEEDING else _HIGHEST], len(self._cell_mv) - 1
        )
        self.cell_ma = ma if activity == _FEEDING else -ma if activity == _DRAINING else 0
