"""Send an inverter its frames once a second, and notice when nothing takes them."""

from ..pack.charge_voltage import STEP_MV, ChargeVoltage
from ..pack.current_limits import STEP_MA
from ..protection.reason import CHARGE, DISCHARGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..estimation.health import Health
    from ..hal import Hal
    from ..pack.current_limits import CurrentLimits
    from ..protection.protection import Protection
    from ..sensors.readings import Readings
    from ..settings.check import Config
    from .frames import Frames

_PERIOD_MS, _SOONEST_MS, _LOST_MS = 1000, 200, 3000
_MAILBOXES = 3  # a transmitter takes this many frames even if nothing acknowledges them


def _protocol(inverter: str) -> "type[Frames]":
    if inverter == "sma":
        from .sma import Sma

        return Sma
    if inverter == "victron":
        from .victron import Victron

        return Victron
    from .pylontech import Pylontech

    return Pylontech


class InverterCan:
    def __init__(
        self,
        hal: "Hal",
        config: "Config",
        readings: "Readings",
        protection: "Protection",
        limits: "CurrentLimits",
        health: "Health | None",
    ) -> None:
        self._config = config
        self._readings = readings
        self._protection = protection
        self._limits = limits
        self._chip: "Any" = None
        if config["can.driver"] == "mcp2515":
            from .mcp2515 import Mcp2515

            self._chip = Mcp2515(hal.spi("can_cs", 1_000_000, 0), config["can.crystal_khz"])
        self._bus = self._chip or hal.can(500_000)
        protocol = _protocol(config["can.inverter"])
        self._frames = protocol(config, readings, protection, limits, health)
        self.voltage = ChargeVoltage(config, readings, protection, limits, self._frames.below_mv)
        self._due = 0  # a bit for each frame that waits to be sent
        self._next = 1  # the frames after the first take turns, in case not all fit into a second
        self._round_ms = self._unfilled_ms = self._stalled_ms = 0
        self._allowed = self._charge_mv = 0  # as last sent
        self._unproven = 0  # frames still to send before the link counts as restored

    def tick(self, dt_ms: int, soc_ppm: int) -> None:
        limits, voltage = self._limits, self.voltage
        voltage.tick(dt_ms)
        allowed = CHARGE if limits.charge.ma >= STEP_MA else 0
        allowed |= DISCHARGE if limits.discharge.ma >= STEP_MA else 0
        self._round_ms = min(_PERIOD_MS, self._round_ms + dt_ms)
        self._unfilled_ms += dt_ms
        # Tell the inverter early when it has to stop, or to lower its voltage by much.
        urgent = self._allowed & ~allowed or voltage.mv < self._charge_mv - 2 * STEP_MV
        if self._round_ms >= (_SOONEST_MS if urgent else _PERIOD_MS):
            self._due = (1 << len(self._frames.data)) - 1
        # Before the first readings there is nothing to say, unless a fault says why they are late.
        if not self._due or (self._readings.never_read and not self._protection.blocked):
            return
        self._frames.fill(self._unfilled_ms, soc_ppm, voltage.mv)
        self._unfilled_ms = 0
        self._stalled_ms += dt_ms
        try:
            if not self._chip or self._chip.ready():
                if self._due & 1 and self._send(0, soc_ppm):
                    self._round_ms, self._allowed, self._charge_mv = 0, allowed, voltage.mv
                while self._due and not self._due & 1 and self._send(self._next, soc_ppm):
                    self._next = self._next % (len(self._frames.data) - 1) + 1
        except OSError:
            pass  # a dead bus must not stop the pack; `can_lost` reports it
        if self._stalled_ms >= _LOST_MS + self._config["control.tick_ms"]:
            self._protection.report("can_lost", 0, self._stalled_ms, _LOST_MS)
            self._stalled_ms, self._unproven = 0, _MAILBOXES
            if self._chip:
                self._chip.stale = True

    def _send(self, i: int, soc_ppm: int) -> bool:
        """False if the frame has to wait."""
        frames = self._frames
        if self._due >> i & 1 and frames.has(frames.identifiers[i], soc_ppm):
            if not self._bus.send(frames.identifiers[i], frames.data[i]):
                return False
            self._stalled_ms = 0
            if self._unproven:
                self._unproven -= 1
            else:
                self._protection.release("can_lost")
        self._due &= ~(1 << i)
        return True

    def status(self) -> str:
        text = "%s frames, charge voltage %d mV" % (self._config["can.inverter"], self.voltage.mv)
        return text + (", which regulates the current" if self.voltage.regulating_ms else "")
