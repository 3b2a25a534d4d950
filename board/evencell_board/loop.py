"""Tick the controller when it is due, and keep the watchdog and the gates going in between."""

from evencell.integers import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.app import App

    from .base import Base

_FEED_MS = 100  # well inside the gates' shortest lease


class Loop:
    def __init__(self, hal: "Base", app: "App") -> None:
        self._hal = hal
        self._app = app
        self._last_ms = self._wait_ms = 0
        self._stopped = False

    def step(self) -> int:
        """Do what is due, and return the ms until the next call."""
        hal, controller = self._hal, self._app.controller
        try:
            if hal.broken():
                controller.off()
                controller.protection.report("stopped", 0, 0, 0, "gate_break input")
            if self._stopped:
                self._last_ms, self._wait_ms = hal.ticks_ms(), _FEED_MS
            elif self._since_ms() >= self._wait_ms:
                self._last_ms = hal.ticks_ms()
                wait_ms = self._app.tick()
                # However slow the ticks are, the console keeps a fifth of the time.
                self._wait_ms = max(wait_ms, self._since_ms() * 5 // 4)
        except BaseException as error:
            controller.off()
            controller.protection.report("tick_error", 0, 0, 0, repr(error))
            if not isinstance(error, Exception):
                raise
        hal.feed()
        return max(1, min(_FEED_MS, self._wait_ms - self._since_ms()))

    def _since_ms(self) -> int:
        return (self._hal.ticks_ms() - self._last_ms) & TICKS_MASK

    def stop(self) -> None:
        self._stopped = True
        self._app.controller.off()
        try:
            self._app.keep()
        except OSError:
            pass  # a full or read-only drive must not stand in the way of a deploy
