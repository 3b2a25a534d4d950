"""Tick a controller when it is due, and keep the watchdog and the gates going in between."""

from .integers import TICKS_MASK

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
        hal, controller = self._hal, self._controller
        try:
            if self._gates_tripped and self._gates_tripped():
                controller.off()
                controller.protection.report("stopped", 0, 0, 0, "gate_break input")
            if self._stopped:
                self._last_ms, self._wait_ms = hal.ticks_ms(), _FEED_MS
            elif self._since_ms() >= self._wait_ms:
                self._last_ms = hal.ticks_ms()
                wait_ms = self._tick()
                # However slow the ticks are, other code keeps a fifth of the time.
                self._wait_ms = max(wait_ms, self._since_ms() * 5 // 4)
        except BaseException as error:
            controller.fail(error)
        try:
            hal.feed()
        except BaseException as error:
            controller.fail(error)
            raise
        return max(1, min(_FEED_MS, self._wait_ms - self._since_ms()))

    def _tick(self) -> int:
        return self._controller.tick()

    def _since_ms(self) -> int:
        return (self._hal.ticks_ms() - self._last_ms) & TICKS_MASK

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
