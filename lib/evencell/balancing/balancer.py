"""What both policies share: the states, and handing throttled transfers to the circuit."""

from ..blocks.hysteresis import Hysteresis
from ..equalizers.families.circuit import CHANGED, ENDED
from ..integers import LONG_MS, TICKS_MASK, WHOLE, fill, scale
from ..protection.reason import BALANCE, FEED, Reason
from ..sensors.readings import CELLS, CURRENT
from .checks import Checks
from .pauses import BETWEEN, SAMPLING, Pauses
from .throttle import Throttle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..equalizers.families.circuit import Circuit, Override
    from ..estimation.gauge import Gauge
    from ..protection.interlock import Interlock
    from ..sensors.readings import Readings
    from ..settings.check import Config


_IDLE_MEASURE_MS = 5000
_SAMPLE_MS = 40
_STALLED_MS = 30_000
_FLOOR_HYSTERESIS_UV = 10_000
_CLEAR_MV = 12  # a high cell is drained this far below the floor, so that noise cannot reach it

# The states. In all but IDLE, the spread has passed `start_mv` and is not yet known to be inside
# `stop_mv`. From DOSING on, the policy has the equalizer engaged.
IDLE = 0  # starts at `start_mv`
WATCHING = 1  # interrupted, or even but not yet rested: starts again near `stop_mv`
FLOORED = 2  # the highest cell fell below `min_cell_mv`, and must rise a little above it again
DOSING = 3
SETTLING = 4  # the doses are given, and the cells must relax before they can be judged
CONFIRMING = 5  # paused until a reading without the equalizer's current confirms a change


class Balancer:
    """A policy adds `decide`."""

    def __init__(
        self,
        config: "Config",
        readings: "Readings",
        gauge: "Gauge",
        interlock: "Interlock",
        equalizer: "Circuit",
    ) -> None:
        self._config = config
        self._readings = readings
        self.gauge = gauge
        self._interlock = interlock
        self._protection = interlock.protection
        self._equalizer = equalizer
        self._throttle = Throttle(config, readings, gauge, equalizer)
        self._checks = Checks(config, gauge, interlock.protection)
        self._pauses = Pauses(config, readings, gauge, interlock.protection, self._checks)
        # Optional: turns the states of charge into the values that the planner should make equal.
        self.align: "Callable[[list[int]], list[int]] | None" = None
        # The thresholds of both are set before each use, since settings and noise change them.
        self._uneven = Hysteresis(1, 0)
        self._below_floor = Hysteresis(0, 1)
        self._own = Reason("starting")
        self.reason: "Reason | None" = self._own  # why it is not balancing; None while it is
        self.override: "Override | None" = None
        self.state = IDLE
        self.began_ms = 0  # the clock at the start of this tick, which the controller sets
        self._permille = 0
        self._changed = False  # the wanted transfers have changed since they were last driven
        self._due_ms = LONG_MS  # until the first dose is complete
        self._run_ms = LONG_MS >> 1  # the longest run that the policy allows between two pauses
        self._stalled_ms = 0
        self._blocked: "Reason | None" = None
        self._blind = False  # a scan is overdue, or a sensor has failed

    def observe(self, dt_ms: int) -> bool:
        """Mark a new scan as undisturbed or not, before anything else uses it.

        Returns whether the equalizer's current has been steady since before the previous scan.
        """
        steady = self._pauses.observe(dt_ms, self._equalizer.flowing)
        if self._readings.fresh and self._readings.undisturbed:
            self._throttle.note_unloaded()
        return steady

    def supervise(self, dt_ms: int) -> None:
        """Let the circuit stop the charger, or take over from the policy."""
        self._equalizer.supervise(dt_ms, self._interlock, self.reason is None)
        if not (self.override or self._interlock.blocked & BALANCE):
            self.override = self._equalizer.override()

    def has_work(self) -> bool:
        """Whether `choose` has arithmetic to do that is long enough for a tick of its own."""
        return False

    def choose(self, dt_ms: int) -> int:
        """Go on measuring, and choose transfers. Nothing is switched until `tick`."""
        readings, equalizer, pauses = self._readings, self._equalizer, self._pauses
        self._blocked = self._interlock.why(BALANCE | FEED if equalizer.feeds else BALANCE)
        self._blind = blind = bool(
            readings.gap_ms > self._config["sensor.scan_ms"]
            or readings.problem[CELLS]
            or readings.problem[CURRENT]
        )
        if pauses.phase == BETWEEN and pauses.measured_ms >= self._pause_due_ms():
            pauses.begin()
        measured = pauses.advance(bool(self._protection.suspect or blind or readings.never_read))
        if measured:
            self._throttle.relax()
        if self._blocked:
            self.override = None
            if equalizer.engaged:
                self.release()
                self._own.set("starting")
        elif self.override:
            equalizer.engaged = True
            outcome = self.override.steer(dt_ms)
            if outcome == CHANGED:
                self.chosen()
            elif outcome == ENDED:
                self.override = None
                self.release()
        elif self._config["balance.policy"] != "off" and not blind:
            return self.decide(dt_ms, measured)
        return LONG_MS

    def tick(self, dt_ms: int) -> int:
        """Return the ms until it next has something to do."""
        wait_ms, equalizer, pauses = self.choose(dt_ms), self._equalizer, self._pauses
        blocked, blind, suspect = self._blocked, self._blind, self._protection.suspect
        permille = 0
        if equalizer.engaged:
            if pauses.phase != BETWEEN or self.state == CONFIRMING or suspect:
                wait_ms = _SAMPLE_MS
            elif not blind and (self._throttle.max_in_ma or self._throttle.max_out_ma):
                permille = self._throttle.allowed_permille()
                if self._permille and not pauses.steady:
                    permille = min(permille, self._permille)
        elif pauses.phase != BETWEEN and not blocked and self._is_urgent():
            wait_ms = _SAMPLE_MS
        drive_ms = self._drive(permille)
        if wait_ms == _SAMPLE_MS:
            if pauses.phase > SAMPLING:
                wait_ms = 1
            elif self._config["pack.many_cells"] and pauses.phase == SAMPLING:
                # No sample counts until the cells have settled, so spare a large pack those ticks.
                wait_ms = max(wait_ms, self._config["balance.settle_ms"] - pauses.steady_ms)
        self._explain(blocked, blind, dt_ms)
        return min(wait_ms, drive_ms)

    def _is_urgent(self) -> bool:
        """Whether a measurement should be hurried, although no equalizer waits for it."""
        readings = self._readings
        # Past the knee, a charging cell can reach its limit in half a minute.
        return self._own.cause == "starting" or (
            self._config["pack.plateau"]
            and readings.pack_ma > self.gauge.model.rest_ma
            and readings.high_mv > self._config["balance.min_cell_mv"]
        )

    def _pause_due_ms(self) -> int:
        if self.override:
            return self._throttle.max_run_ms(True)
        if self._permille:
            return min(
                self._run_ms, self._config["balance.measure_ms"], self._throttle.max_run_ms(False)
            )
        return _IDLE_MEASURE_MS  # with the equalizer off anyway, measuring costs nothing

    def _drive(self, permille: int) -> int:
        equalizer = self._equalizer
        reviewed, self._changed = self._changed, False
        changed = permille != self._permille or (reviewed and permille > 0)
        was_flowing, self._permille = equalizer.flowing, permille
        if changed:
            changed = equalizer.throttle(permille)
        wait_ms = equalizer.drive()
        if equalizer.flowing != was_flowing or (changed and was_flowing):
            # The next tick adds all the time since this one began, so take off what has passed.
            self._pauses.steady_ms = -((equalizer.hal.ticks_ms() - self.began_ms) & TICKS_MASK)
            self._recount(reviewed)
        return wait_ms

    def _recount(self, reviewed: bool = False) -> None:
        """Tell the gauge what flows from now on. If `reviewed`, the throttle has that sum ready."""
        equalizer, gauge = self._equalizer, self.gauge
        gauge.catch_up()
        if not equalizer.flowing:
            fill(gauge.cell_ma, 0)
        elif reviewed and equalizer.levels == equalizer.wanted:
            gauge.cell_ma[WHOLE] = self._throttle.full_ma
        else:
            equalizer.add_up(equalizer.levels, gauge.cell_ma)

    def _explain(self, blocked: "Reason | None", blind: bool, dt_ms: int) -> None:
        wanting = (
            self._throttle.max_in_ma or self._throttle.max_out_ma or self._equalizer.refusal.cause
        )
        if self._permille or not wanting:
            self._stalled_ms = 0
        elif self._stalled_ms < _STALLED_MS:
            self._stalled_ms += dt_ms
        if blocked:
            self.reason = blocked
        elif blind:
            self.reason = self._throttle.reason.set("no_reading", 0, self._readings.gap_ms)
        elif self._stalled_ms >= _STALLED_MS:
            refusal = self._equalizer.refusal
            self.reason = refusal if refusal.cause else self._throttle.reason
        elif self._equalizer.engaged:
            self.reason = None
        else:
            self.reason = self._own
            if self._config["balance.policy"] == "off":
                self._own.set("policy_off")

    def chosen(self) -> None:
        """Call after `equalizer.wanted` has changed."""
        self._due_ms = self._throttle.review()
        self._changed = True
        if self._equalizer.flowing:
            self._recount(True)

    def release(self) -> None:
        """Drop all transfers and let the selectors open."""
        self._equalizer.clear()
        self._equalizer.engaged = False
        if self.state >= DOSING:
            self.state = WATCHING
        self._throttle.reset()
        self.chosen()

    def halt(self) -> None:
        """Stop the current now, between ticks or after a failed one."""
        self._equalizer.halt()
        self._permille = self._pauses.steady_ms = 0
        fill(self.gauge.cell_ma, 0)

    def reset(self) -> None:
        self._checks.reset()

    def _above_floor(self, high_uv: int, error_uv: int) -> bool:
        """Whether the highest cell allows balancing. Ends the run if it does not."""
        floor_mv = self._config["balance.min_cell_mv"]
        running, was_below = self.state >= DOSING, self.state == FLOORED
        if not running:
            high_uv -= error_uv
        self._below_floor.set(1000 * floor_mv - 1, 1000 * floor_mv + _FLOOR_HYSTERESIS_UV)
        # `cell_high` keeps the charger off until the reading has fallen, so go by the reading then.
        if self._protection.fault("cell_high") and self._readings.high_mv > floor_mv - _CLEAR_MV:
            floor_mv = 0
        if not (floor_mv and self._below_floor.update(high_uv, was_below)):
            if was_below:
                self.state = WATCHING
            return True
        if running:
            self.release()
            self.state = FLOORED
        if was_below:
            high_uv -= _FLOOR_HYSTERESIS_UV  # so that the reason's value lies below its limit
        self._own.set("below_floor", self._readings.high_cell, high_uv // 1000, floor_mv)
        return False

    def _good_uv(self) -> int:
        """The measured spread that proves the true one to be inside `stop_mv`."""
        stop_uv: int = 1000 * self._config["balance.stop_mv"]
        return max(stop_uv - self.gauge.noise_uv, scale(stop_uv, 6, 10))

    def _engage(self, state: int) -> None:
        self.state = state
        self._equalizer.engaged = True

    def _rest(self, state: int, cause: str, spread_uv: int) -> None:
        """Let go of the equalizer, because the policy has nothing for it to do."""
        if self._equalizer.engaged:
            self.release()
        self.state = state
        self._own.set(cause, 0, spread_uv // 1000, self._config["balance.start_mv"])

    def decide(self, dt_ms: int, measured: bool) -> int:
        """Start, steer or end balancing; return the ms until the next decision is due.

        `measured` says that a measurement has just corrected the gauge.
        """
        raise NotImplementedError
