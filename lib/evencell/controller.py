"""One tick, one direction: read, check, estimate, protect, balance, drive."""

from .cells.model import CellModel
from .integers import FULL_PPM, TICKS_MASK, clamp
from .protection.protection import Protection
from .protection.reason import ALL, BALANCE, CHARGE, DISCHARGE, FEED, Reason
from .sensors.readings import Readings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from .balancing.balancer import Balancer
    from .hal import Hal
    from .sensors.readings import Sensor
    from .settings.check import Config

    class Part(Protocol):
        """`evencell.parts.NAME.Part(controller)`, for a rig whose `[NAME]` is enabled.

        Settings that are live are best read from `controller.config` when needed; a part that
        copies them has `configure()`. One with latches of its own has `reset()`.
        """

        def tick(self, dt_ms: int) -> None: ...


# Parts that estimate run before protection, and the others after it, each in this order.
_ESTIMATING = ("estimator", "health")
_ACTING = ("thermal", "charging", "contactors", "current_limits", "can", "telemetry")
_MODULES = {
    "estimator": "estimation.state_of_charge",
    "health": "estimation.health",
    "can": "comms.can",
    "telemetry": "comms.telemetry",
}
_HISTORY = 16


def _load(module: str) -> "Any":
    return __import__("evencell." + module.replace("-", "_"), None, None, ["_"])


class Controller:
    """Protects and balances one pack. `config` comes from `evencell.configure`.

    The stable methods are `tick`, `off`, `reset`, `faults` and `why`.
    """

    def __init__(self, hal: "Hal", config: "Config") -> None:
        self.hal = hal
        self.config = config
        self._charge_enable = hal.output("charge_enable")
        self._discharge_enable = hal.output("discharge_enable")
        self.model = CellModel(config)
        self.readings = Readings(config)
        self.protection = Protection(config, self.readings, self._event)
        # The latest events, as (uptime_s, reason, active).
        self.history: "list[tuple[int, Reason, bool]]" = []
        self.on_event: "Callable[[Reason, bool], None] | None" = None
        self.blocks = ALL
        self._starting = Reason("starting")
        self._unproven = ALL
        # What a part gave as its reason for blocking charge, discharge and balancing.
        self._held = [self._starting] * 3
        self._last_ms = -1
        self.sensors: "list[Sensor]" = [
            _load("sensors." + name).Sensor(hal, config) for name in config["sensor.drivers"]
        ]
        self.equalizer = _load("equalizers." + config["equalizer.kind"]).Equalizer(self)
        policy = "published" if config["balance.policy"] == "published" else "planned"
        self.balancer: "Balancer" = _load("balancing." + policy).Balancer(self)
        self.parts: "dict[str, Any]" = {}
        self._estimating = self._build(_ESTIMATING)
        self._acting = self._build(_ACTING)

    def _build(self, names: "tuple[str, ...]") -> "list[Part]":
        wanted = [name for name in names if self.config.get(name + ".enabled")]
        for name in wanted:
            self.parts[name] = _load(_MODULES.get(name, "pack." + name)).Part(self)
        return [self.parts[name] for name in wanted]

    def tick(self) -> int:
        """Run once, and return the most ms that may pass before the next call.

        Any exception turns every output off and latches `tick_error`. Only those that ask the
        program to end, such as Ctrl-C, are raised again.
        """
        try:
            return self._tick()
        except BaseException as error:
            try:
                self.off()
            except Exception:
                pass  # the pins go first in `off`, and what failed after them is the same fault
            self.protection.report("tick_error", 0, 0, 0, repr(error))
            if not isinstance(error, Exception):
                raise
            return self.config["control.tick_ms"]

    def _tick(self) -> int:
        now_ms = self.hal.ticks_ms()
        dt_ms = (now_ms - self._last_ms) & TICKS_MASK if self._last_ms >= 0 else 0
        self._last_ms = now_ms
        wait_ms: int = self.config["control.tick_ms"]
        readings, protection = self.readings, self.protection

        readings.age(dt_ms)
        for sensor in self.sensors:
            try:
                wait_ms = min(wait_ms, sensor.poll(readings, dt_ms))
            except OSError as error:
                cause = error.args[0] if error.args else ""
                readings.problem[sensor.channel] = cause if isinstance(cause, str) else "no answer"

        self.balancer.observe(dt_ms)
        for part in self._estimating:
            part.tick(dt_ms)

        protection.tick(dt_ms, not self.balancer.unloaded)
        self.blocks = protection.blocks
        if self._unproven:
            # A delay excuses a passing fault in a running pack, never one found at start-up.
            if not readings.unseen:
                self._unproven &= protection.pending
            self.hold(self._unproven, self._starting)
        self.equalizer.supervise(dt_ms)
        for part in self._acting:
            part.tick(dt_ms)

        wait_ms = min(wait_ms, self.balancer.tick(dt_ms))
        self.blocks |= protection.blocks
        self._charge_enable.set(0 if self.blocks & CHARGE else 1)
        self._discharge_enable.set(0 if self.blocks & DISCHARGE else 1)
        return max(1, wait_ms)

    def hold(self, mask: int, reason: Reason) -> None:
        """Block `mask` for this tick. Parts call it on every tick for as long as they need to."""
        new = mask & ~self.blocks
        self.blocks |= mask
        if new & CHARGE:
            self._held[0] = reason
        if new & DISCHARGE:
            self._held[1] = reason
        if new & (BALANCE | FEED):
            self._held[2] = reason

    def blocking(self, mask: int) -> "Reason | None":
        """Why CHARGE, DISCHARGE or balancing is blocked; None if it is not."""
        if not self.blocks & mask:
            return None
        return self.protection.blocking(mask) or self._held[min(2, mask >> 1)]

    def _event(self, reason: Reason, active: bool) -> None:
        self.history.append((self.protection.uptime_s, reason, active))
        del self.history[:-_HISTORY]
        if self.on_event:
            self.on_event(reason, active)

    def _tell(self, method: str) -> None:
        for member in self.sensors + [self.equalizer, self.balancer] + list(self.parts.values()):
            if hasattr(member, method):
                getattr(member, method)()

    def configure(self) -> None:
        """Take up changed values in `config`."""
        self.protection.configure()
        self._tell("configure")

    def off(self) -> None:
        """Turn every output off now. The next tick turns on again whatever it may."""
        self.blocks = ALL
        self.hal.off()
        self.balancer.halt()
        if "contactors" in self.parts:
            self.parts["contactors"].halt()

    def reset(self) -> None:
        """Clear latched faults and lock-outs. One whose cause remains stays or returns."""
        self.protection.reset()
        self._tell("reset")

    def soc_ppm(self) -> int:
        """The pack's state of charge, or -1 while it is unknown."""
        estimator, gauge = self.parts.get("estimator"), self.balancer.gauge
        if estimator:
            return estimator.soc_ppm if estimator.known else -1
        if not gauge.known:
            return -1
        return clamp(sum(gauge.soc_ppm) // len(gauge.soc_ppm), 0, FULL_PPM)

    def faults(self) -> "list[Reason]":
        """The active faults, each with `cause`, `cell`, `value` and `limit`."""
        return [reason for reason in self.protection.active if reason]

    def why(self) -> "dict[str, Reason | None]":
        """Why `charge`, `discharge` and `balance` are off or idle; None for one that is on."""
        return {
            "charge": self.blocking(CHARGE),
            "discharge": self.blocking(DISCHARGE),
            "balance": self.balancer.reason,
        }
