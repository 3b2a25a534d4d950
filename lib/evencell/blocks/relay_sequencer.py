"""Relay sequencing: move the relays around an inductor only while no current flows."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Pin = Callable[[int], object]

OFF = "off"
DECAYING = "decaying"  # the current is switched off, but has not yet died away
SETTLING = "settling"  # a relay has been switched, and may still bounce
ON = "on"

NEVER_MS = 1 << 29
TICKS_MASK = NEVER_MS - 1  # the clocks of MicroPython and CircuitPython both wrap within this


class RelaySequencer:
    """Changes relays in the safe order: stop, wait, open the old, wait, close the new, wait, start.

    A pin is anything that can be called with 0 or 1, such as a `machine.Pin`. All pins must be
    at 0 to begin with. `enable` is the pin that starts the current, and `ticks_ms` is a clock,
    such as `time.ticks_ms`.

    >>> def pin(name):
    ...     return lambda level: print(now_ms, name, level)
    >>> relays = [pin("first"), pin("second")]
    >>> sequencer = RelaySequencer(relays, pin("enable"), lambda: now_ms, decay_ms=5, settle_ms=20)
    >>> for now_ms in range(200):
    ...     sequencer.connect([0] if now_ms < 100 else [1])
    ...     wait_ms = sequencer.step()
    0 first 1
    21 enable 1
    100 enable 0
    106 first 0
    127 second 1
    148 enable 1
    """

    def __init__(
        self,
        relays: "Sequence[Pin]",
        enable: "Pin",
        ticks_ms: "Callable[[], int]",
        decay_ms: int,
        settle_ms: int,
    ) -> None:
        self._relays = relays
        self._enable = enable
        self._ticks_ms = ticks_ms
        self._decay_ms = decay_ms
        self._settle_ms = settle_ms
        self.state = OFF
        self.closed = bytearray(len(relays))  # 1 for each relay that is switched on
        # What is asked for: the relays to close, and whether current should then flow.
        self.wanted = bytearray(len(relays))
        self.run = False
        self._since_ms = self._delay_ms = 0

    def connect(self, relays: "Sequence[int]") -> None:
        """Ask for current through the relays at these places in the list. Empty opens them all."""
        self.run = False  # stays so if a place is out of range
        self.want_none()
        for i in relays:
            self.wanted[i] = 1
        self.run = len(relays) > 0

    def want_none(self) -> None:
        for i in range(len(self.wanted)):
            self.wanted[i] = 0

    def stop(self) -> None:
        """Switch the current off now, until the next `connect`. No relay moves in this call."""
        self.run = False
        self._switch_off()

    def step(self) -> int:
        """Do what is due, without waiting. Returns the ms until the next step, or `NEVER_MS`."""
        in_place = self.wanted == self.closed
        if self.state == ON:
            if self.run and in_place:
                return NEVER_MS
            self._switch_off()
        if self._delay_ms:
            # One more than the delay, since the clock may have been just about to count.
            left_ms = self._delay_ms + 1 - ((self._ticks_ms() - self._since_ms) & TICKS_MASK)
            if left_ms > 0:
                return left_ms if self.run or not in_place else NEVER_MS
            self._delay_ms = 0
        if not in_place:
            # Break before make: a relay closes only once all that must open have settled.
            if not self._move(0):
                self._move(1)
            self._wait(SETTLING, self._settle_ms)
            return self._settle_ms + 1
        self.state = ON if self.run else OFF
        if self.run:
            self._enable(1)
        return NEVER_MS

    def _switch_off(self) -> None:
        self._enable(0)
        self._wait(DECAYING, max(self._decay_ms, self._delay_ms))

    def _move(self, level: int) -> bool:
        """Switch every relay that should go to `level`. False if there is none."""
        moved = False
        for i in range(len(self.closed)):
            if self.closed[i] != level and self.wanted[i] == level:
                self.closed[i] = level
                self._relays[i](level)
                moved = True
        return moved

    def _wait(self, state: str, delay_ms: int) -> None:
        # The clock is read after the pins have moved, so that slow pins cannot shorten the wait.
        self.state, self._since_ms, self._delay_ms = state, self._ticks_ms(), delay_ms
