"""What a port runs: the controller, and what it keeps across restarts."""

from .controller import Controller
from .integers import TICKS_MASK
from .protection.faults import LATCH, REPORTED, WATCHED
from .protection.reason import Reason
from .store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .hal import Hal
    from .settings.changes import Changes
    from .settings.check import Config, Table

_FIRST_S = 600  # from a start to the first write, so that a board that keeps resetting makes none
_KEPT_EVENTS = 8
# Not stored: a restart clears tick_error, and detects settings_lost again.
_NOT_STORED = ("tick_error", "settings_lost")
_GARBLED = "not understood"
_PACK = ("pack.chemistry", "pack.cells", "pack.capacity_mah")


def _fields(reason: Reason) -> "list[Any]":
    return [reason.cause, reason.cell, reason.value, reason.limit, reason.detail]


def _typed(fields: "list[Any]", like: "list[Any]") -> "list[Any]":
    """`fields`, less any that a later release added."""
    for i, sample in enumerate(like):
        if type(fields[i]) is not type(sample):
            raise TypeError
    return fields[: len(like)]


class App:
    """`table()` gives what `settings.live.live_table` does, for a board without the full table.

    The parts' state is written once in `keep_s` on average: choose it for the flash's endurance.
    """

    def __init__(
        self,
        hal: "Hal",
        config: "Config",
        table: "Callable[[], Table] | None" = None,
        keep_s: int = 900,
        sensor: "Any" = None,
        circuit: "Any" = None,
    ) -> None:
        self.rig = config
        self.config = dict(config)
        self._table = table
        self._changes: "Changes | None" = None
        self.save_problem = ""
        self.after_tick: "Callable[[], None] | None" = None
        self._paused_at_ms = -1
        self._latched: "list[str]" = []
        self._seen: "object" = None  # the newest event that has been looked at
        self._keep_s = keep_s
        self._due_s = _FIRST_S
        self._settings, self._state = Store(hal, "settings"), Store(hal, "state")
        self.controller = Controller(hal, self.config, sensor, circuit)
        parts = self.controller.parts
        self._keepers = {name: parts[name] for name in parts if hasattr(parts[name], "state")}
        problem = self._load_settings()
        problem = self._load_state() or problem
        if problem:
            self.controller.protection.report("settings_lost", 0, 0, 0, problem)

    def changes(self) -> "Changes":
        """The changes to the rig's settings. Their code takes no memory until it is needed."""
        if not self._changes:
            from .settings.changes import Changes

            self._changes = Changes(
                self.rig, self.config, self._settings, self.controller.configure, self._table
            )
        return self._changes

    def _load_settings(self) -> str:
        record = self._settings.load()
        if record:
            changes = self.changes()
            try:
                changes.restore(record)
            except Exception as error:
                return "settings: %s" % (error if isinstance(error, ValueError) else _GARBLED)
        return self._settings.problem and "settings: " + self._settings.problem

    def _load_state(self) -> str:
        record, controller = self._state.load(), self.controller
        like = _fields(Reason())
        try:
            for fields in record.get("latched", ()):
                if any(row[0] == fields[0] for row in WATCHED + REPORTED):
                    controller.protection.report(*_typed(fields, like))
                    self._latched.append(fields[0])
            history = []
            for event in record.get("history", [])[-_KEPT_EVENTS:]:
                event = _typed(event, [0, True] + like)
                reason = Reason(*event[2:6])
                reason.detail = event[6]
                history.append((event[0], reason, event[1]))
            controller.protection.history[:] = history
        except (TypeError, LookupError):
            self._state.problem = _GARBLED
        if record.get("pack") == [self.config.get(key) for key in _PACK]:
            for name, part in self._keepers.items():
                try:
                    part.restore(record["parts"][name])
                except Exception:
                    pass  # it has none stored, or refuses this one, and starts afresh
        return self._state.problem and "state: " + self._state.problem

    def tick(self) -> int:
        """`Controller.tick`, and any save that is due."""
        controller = self.controller
        if self._paused_at_ms >= 0:
            paused_ms = (controller.hal.ticks_ms() - self._paused_at_ms) & TICKS_MASK
            if paused_ms > self.config["limits.stale_ms"]:
                controller.hal.off()
            return 5
        try:
            wait_ms = controller.tick()
        finally:
            if self.after_tick:
                self.after_tick()
        history = controller.protection.history
        newest = history[-1] if history else None
        due = controller.protection.uptime_s >= self._due_s and self._worth_keeping()
        if due or newest is not self._seen:
            self._seen = newest
            try:
                if self._keep(due):
                    return 1
            except Exception as error:
                self.save_problem = str(error) or repr(error)
        return wait_ms

    def _worth_keeping(self) -> bool:
        controller = self.controller
        # A state taken at rest is worth more, so one under load waits for another period.
        loaded = abs(controller.readings.pack_ma) >= controller.model.rest_ma
        if loaded and controller.protection.uptime_s < self._due_s + self._keep_s:
            return False
        for name in self._keepers:
            if self._keepers[name].unsaved:
                return True
        return bool(self.save_problem)

    def _latches(self) -> "list[Reason]":
        names = [
            row[0] for row in WATCHED + REPORTED if row[2] == LATCH and row[0] not in _NOT_STORED
        ]
        return [r for r in self.controller.faults() if r.cause in names or r.detail == "locked out"]

    def _keep(self, due: bool, asked: bool = False) -> bool:
        controller = self.controller
        now_s = controller.protection.uptime_s
        latches = self._latches()
        names = [reason.cause for reason in latches]
        if not (due or asked or names != self._latched or self._state.problem):
            return False
        self._due_s = now_s + self._keep_s
        # Damage must be found again after a restart, until someone has seen it.
        unseen = any(reason.cause == "settings_lost" for reason in controller.faults())
        if self._state.problem and unseen and not asked:
            return False
        record = {
            "pack": [self.config.get(key) for key in _PACK],
            "parts": {name: part.state() for name, part in self._keepers.items()},
            "latched": [_fields(reason) for reason in latches],
            "history": [
                [at_s - now_s - 1, active] + _fields(reason)
                for at_s, reason, active in controller.protection.history[-_KEPT_EVENTS:]
            ],
        }
        # Python stalls while the flash is written, and nothing would watch the current.
        controller.balancer.halt()
        self._state.save(record, names != self._latched)
        self._latched, self.save_problem = names, ""
        return True

    def keep(self) -> None:
        """Store the parts' state and the latched faults now. Raises OSError."""
        with self:
            self._keep(False, True)

    def __enter__(self) -> None:
        """Hold ticks back, since a timer may call one in the middle of a command."""
        self._paused_at_ms = self.controller.hal.ticks_ms()

    def __exit__(self, *_: object) -> None:
        self._paused_at_ms = -1
