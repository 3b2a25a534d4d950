"""The main contactors: test for welds, precharge, close, and open once the current has fallen.

The link is the DC bus on the load's side of the contactors. The input `link` measures its positive
side against the pack's negative end. With both contactors open, the link floats and the input reads
zero, even if the link's capacitor is charged.
"""

from ..integers import LONG_MS
from ..protection.faults import fault_index
from ..protection.reason import CHARGE, DISCHARGE, Reason
from ..sensors.readings import CURRENT
from .divider import read_mv

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..protection.interlock import Interlock
    from ..sensors.readings import Readings
    from ..settings.check import Config

_BOTH = CHARGE | DISCHARGE
_NEGATIVE_COIL, _PRECHARGE_COIL, _POSITIVE_COIL = 1, 2, 4
# The steps in their order, each with the stage that users see and the coils that it drives.
_OPEN, _WELD_PROBE, _WELD_CHECK, _NEGATIVE = 0, 1, 2, 3
_PRECHARGE, _POSITIVE, _CLOSED, _OPENING = 4, 5, 6, 7
_STEPS = {
    _OPEN: ("open", 0),
    # This charges the link only if the negative contactor is welded, which the next step finds.
    _WELD_PROBE: ("testing", _PRECHARGE_COIL),
    _WELD_CHECK: ("testing", 0),
    _NEGATIVE: ("testing", _NEGATIVE_COIL),
    _PRECHARGE: ("precharge", _NEGATIVE_COIL | _PRECHARGE_COIL),
    _POSITIVE: ("precharge", _NEGATIVE_COIL | _PRECHARGE_COIL | _POSITIVE_COIL),
    _CLOSED: ("closed", _NEGATIVE_COIL | _POSITIVE_COIL),
    _OPENING: ("opening", _NEGATIVE_COIL | _POSITIVE_COIL),
}
_CRITICAL = ("cell_dead", "charge_overcurrent", "discharge_overcurrent", "stopped", "tick_error")
_HIGH, _LOW = fault_index("cell_high"), fault_index("cell_low")
_FAILED = fault_index("precharge_failed")
_WORSE_MV = 50  # a cell this far beyond its trip value is still getting worse
_MISMATCH_MS = 1000
_HOUR_MS = 3_600_000


class Contactors:
    def __init__(
        self, hal: "Hal", config: "Config", readings: "Readings", interlock: "Interlock"
    ) -> None:
        self._config = config
        self._readings = readings
        self._interlock = interlock
        self._protection = interlock.protection
        self._coils = [hal.output("contactor_" + n) for n in ("negative", "precharge", "positive")]
        self._link = hal.adc("link")
        self._switch = hal.input("connect") if config["contactors.switch"] else None
        self.isolation = None
        if "contactors.isolation_kohm" in config:
            from .isolation import IsolationMonitor

            self.isolation = IsolationMonitor(hal, config, readings, self._protection)
        self._reason = Reason()
        self.link_mv = self._step_start_mv = self._blocked_flow_ms = 0
        self._mismatch_ms = self._wait_ms = 0
        self.reset()
        self.halt()

    def reset(self) -> None:
        # `_opened_for` is CHARGE or DISCHARGE if a blocked current forced the contactors open.
        self._attempts = self._opened_for = self._backoff_ms = 0
        if self.isolation:
            self.isolation.reset()

    def halt(self) -> None:
        """Open now. Closing again takes the whole sequence."""
        self._enter(_OPEN)

    def _enter(self, step: int) -> None:
        self._step, self._step_ms = step, 0
        self.stage, coils = _STEPS[step]
        self._coils_on = coils
        for coil in self._coils:
            coil.set(coils & 1)
            coils >>= 1

    def tick(self, dt_ms: int) -> None:
        config = self._config
        self._step_ms = min(LONG_MS, self._step_ms + min(dt_ms, _HOUR_MS))
        self.link_mv = read_mv(self._link, config)
        if self.isolation:
            self.isolation.tick(dt_ms)
        asked = config["contactors.connect"] and (not self._switch or self._switch.get())
        wanted = bool(asked) and self._interlock.blocked & _BOTH != _BOTH
        if self._step >= _CLOSED:
            self._supervise_closed(wanted, dt_ms)
        elif self._step != _OPEN and not wanted:
            self._open()
        elif self._step_ms >= config["contactors.settle_ms"]:
            self._step_towards_closed(wanted)
        if self._step != _CLOSED:
            reason = self._reason.set("contactors", 0, self.link_mv, self._readings.sum_mv)
            reason.detail = self.stage if asked else "switched off"
            self._interlock.block(_BOTH, reason)

    def _open(self) -> None:
        # Let the precharge resistor cool, however fast the switch or a fault toggles.
        self._wait_ms = self._config["contactors.precharge_ms"]
        if self._step == _PRECHARGE:
            self._wait_ms = max(6 * self._step_ms, self._config["limits.retry_ms"])
        self._enter(_OPEN)

    def _fail(self, name: str, limit_mv: int, detail: str = "") -> None:
        self._open()
        self._protection.report(name, 0, self.link_mv, limit_mv, detail)

    def _step_towards_closed(self, wanted: bool) -> None:
        """Take the next step towards closed, if the link allows it."""
        step, config, link_mv = self._step, self._config, self.link_mv
        pack_mv = self._readings.sum_mv
        dead_mv = max(pack_mv // 10, config["contactors.full_scale_mv"] // 50)
        if not self._coils_on and link_mv > dead_mv:
            self._fail("contactor_welded", dead_mv, "negative" if step else "")
        elif step == _OPEN:
            if self._may_retry() and wanted and (not self.isolation or self.isolation.passed):
                self._enter(_WELD_PROBE)
        elif step == _PRECHARGE:
            self._precharge(pack_mv)
        else:
            self._step_start_mv = link_mv
            self._enter(step + 1)
            if step == _POSITIVE:
                self._attempts = self._blocked_flow_ms = self._mismatch_ms = 0
                self._protection.release("opened_under_load")

    def _may_retry(self) -> bool:
        if self._step_ms < self._wait_ms:
            return False
        failed = self._protection.active[_FAILED]
        if failed and not failed.detail:
            self._protection.release("precharge_failed")
        # While the block that forced them open remains, retry after each back-off: current may now
        # want to flow the other way. After a critical fault the back-off is 0, for no retry.
        return (
            not self._interlock.blocked & self._opened_for or 0 < self._backoff_ms <= self._step_ms
        )

    def _precharge(self, pack_mv: int) -> None:
        config = self._config
        gap_mv = pack_mv * (100 - config["contactors.precharge_pct"]) // 100
        gap_mv = max(gap_mv, config["contactors.full_scale_mv"] // 200)
        if abs(pack_mv - self.link_mv) > gap_mv:
            if self._step_ms >= config["contactors.precharge_ms"]:
                self._attempts += 1
                locked = self._attempts >= config["limits.lockout_trips"]
                self._fail("precharge_failed", pack_mv - gap_mv, "locked out" if locked else "")
        elif (
            self._step_ms < config["contactors.precharge_min_ms"]
            and self._step_start_mv < pack_mv >> 2
        ):
            self._fail("contactor_open", pack_mv, "negative")
        else:
            self._enter(_POSITIVE)

    def _supervise_closed(self, wanted: bool, dt_ms: int) -> None:
        """Open when asked to, or when a blocked current keeps flowing. Detect an open contactor."""
        config = self._config
        readings, protection = self._readings, self._protection
        open_ms, pack_mv = config["contactors.open_ms"], readings.sum_mv
        blocked_flow = self._blocked_flow()
        self._blocked_flow_ms = (
            self._blocked_flow_ms + dt_ms if blocked_flow else max(0, self._blocked_flow_ms - dt_ms)
        )
        mismatch = (
            abs(pack_mv - self.link_mv) > pack_mv // 10 + config["contactors.full_scale_mv"] // 50
        )
        self._mismatch_ms = self._mismatch_ms + dt_ms if mismatch and not protection.suspect else 0
        if self._step == _CLOSED and not wanted:
            self._enter(_OPENING)

        critical = False
        for fault in protection.active:
            if fault and fault.cause in _CRITICAL and (blocked_flow or not wanted):
                critical = True
        open_now = critical or self._blocked_flow_ms >= open_ms
        flowing = abs(readings.pack_ma) >= config["contactors.open_ma"]
        if self._step == _OPENING:
            # Only a reading taken since opening began can show that the current has ended.
            ended = not flowing and readings.age_ms[CURRENT] < self._step_ms
            open_now = open_now or ended or self._step_ms >= open_ms
        if open_now:
            self._open()
            self._opened_for = blocked_flow if wanted else 0
            if critical:
                self._backoff_ms = 0
            elif self._opened_for:
                self._backoff_ms = min(_HOUR_MS, 3 * self._backoff_ms or 120_000)
            if flowing:
                open_ma = config["contactors.open_ma"]
                protection.report("opened_under_load", 0, readings.pack_ma, open_ma)
        elif self._mismatch_ms >= _MISMATCH_MS and self._step == _CLOSED:
            self._fail("contactor_open", pack_mv, "positive")
        elif self._step_ms >= _HOUR_MS:
            self._backoff_ms = 0

    def _blocked_flow(self) -> int:
        """CHARGE or DISCHARGE, if current flows that way although it is blocked."""
        readings, idle_ma = self._readings, self._config["contactors.idle_ma"]
        if abs(readings.pack_ma) > idle_ma:
            return self._interlock.blocked & (CHARGE if readings.pack_ma > 0 else DISCHARGE)
        # A current too small to measure still shows as a cell that gets worse after its trip.
        high, low = self._protection.active[_HIGH], self._protection.active[_LOW]
        if high and readings.high_mv > high.value + _WORSE_MV and readings.undisturbed:
            return CHARGE
        return DISCHARGE if low and readings.low_mv < low.value - _WORSE_MV else 0

    def status(self) -> str:
        text = "%s, link %d mV" % (self.stage, self.link_mv)
        return text + (", isolation %d Ohm/V" % self.isolation.ohm_per_v if self.isolation else "")
