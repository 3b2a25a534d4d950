"""Tick a controller when it is due, and keep the watchdog and the gates going in between."""

from .integers import TICKS_MASK, clamp

if __debug__:
    from .sensors.type_checks import check_methods

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .controller import Controller

_FEED_MS = 100  # well inside the time after which unfed gates stop


class Loop:
    """Runs a controller from a loop of your own with `step`, or under asyncio with `run`."""

    def __init__(self, controller: "Controller") -> None:
        if __debug__:
            check_methods("hal", controller.hal, ("feed",))
        self._controller = controller
        self._hal = controller.hal
        # Only some boards have an input that stops the gates in hardware.
        self._gates_tripped = getattr(self._hal, "broken", None)
        self._last_ms = self._wait_ms = 0
        self._stopped = False

    def step(self) -> int:
        """Do what is due, without waiting. Call it again within the ms that it returns."""
        hal, controller, left_ms = self._hal, self._controller, _FEED_MS
        try:
            if self._gates_tripped and self._gates_tripped():
                controller.off()
                controller.protection.report("stopped", 0, 0, 0, "gate_break input")
            now_ms = hal.ticks_ms()
            left_ms = self._wait_ms - ((now_ms - self._last_ms) & TICKS_MASK)
            if self._stopped:
                left_ms = _FEED_MS
            elif left_ms <= 0:
                self._last_ms = now_ms
                wait_ms = self._tick()
                spent_ms = (hal.ticks_ms() - now_ms) & TICKS_MASK
                # However slow the ticks are, other code keeps a fifth of the time.
                self._wait_ms = max(wait_ms, spent_ms * 5 // 4)
                left_ms = self._wait_ms - spent_ms
        except BaseException as error:
            controller.fail(error)
        try:
            hal.feed()
        except BaseException as error:
            controller.fail(error)
            raise
        return clamp(left_ms, 1, _FEED_MS)

    def _tick(self) -> int:
        return self._controller.tick()

    def stop(self) -> None:
        """Turn every output off for good. Later steps only feed the watchdog."""
        self._stopped = True
        self._controller.off()

    async def run(self) -> None:
        """Step for ever, as an asyncio task. If the task ends, every output goes off."""
        import asyncio

        try:
            while True:
                await asyncio.sleep(self.step() / 1000)
        finally:
            self._controller.off()
