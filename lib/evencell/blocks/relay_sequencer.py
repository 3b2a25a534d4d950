"""Relay sequencing: move the relays around an inductor only while no current flows."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Pin = Callable[[int], object]

OFF = "off"
DECAYING = "decaying"  # the current is switched off, but has not yet died away
SETTLING = "settling"  # a relay has been switched, and may still bounce
ON = "on"
UNSURE = "unsure"  # the enable pin raised an error, so the next step switches it off
_UNKNOWN = 2  # the level of a relay whose pin raised an error

NEVER_MS = 1 << 29
TICKS_MASK = NEVER_MS - 1  # the clocks of MicroPython and CircuitPython both wrap within this


class RelaySequencer:
    """Changes relays in the safe order: stop, wait, open the old, wait, close the new, wait, start.

    A pin is anything that can be called with 0 or 1, such as a `machine.Pin`. All pins must be
    at 0 to begin with. `enable` is the pin that starts the current, and `ticks_ms` is a clock,
    such as `time.ticks_ms`. If a pin raises an error, the next step tries it again.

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
        if __debug__:
            for ms in decay_ms, settle_ms:
                if not isinstance(ms, int) or ms < 0:
                    raise ValueError("give the delays in whole ms, such as 20")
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
        self.want_none()
        try:
            for i in relays:
                if not 0 <= i < len(self.wanted):
                    raise ValueError("give relays from 0 to %d" % (len(self.wanted) - 1))
                self.wanted[i] = 1
        except BaseException:
            self.want_none()
            self.stop()
            raise
        self.run = any(self.wanted)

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
        if self.state == ON and self.run and in_place:
            return NEVER_MS
        if self.state == ON or self.state == UNSURE:  # noqa: SIM109, since a tuple would allocate
            self._switch_off()
        if self._delay_ms:
            # One more than the delay, since the clock may have been just about to count.
            left_ms = self._delay_ms + 1 - ((self._ticks_ms() - self._since_ms) & TICKS_MASK)
            if left_ms > 0:
                return left_ms if self.run or not in_place else NEVER_MS
            self._delay_ms = 0
        if not in_place:
            # Break before make: a relay closes only once all that must open have settled.
            try:
                if not self._move(0):
                    self._move(1)
            finally:
                self._wait(SETTLING, self._settle_ms)
            return self._settle_ms + 1
        if self.run:
            self.state = UNSURE
            self._enable(1)
        self.state = ON if self.run else OFF
        return NEVER_MS

    def _switch_off(self) -> None:
        self.state = UNSURE
        self._enable(0)
        self._wait(DECAYING, max(self._decay_ms, self._delay_ms))

    def _move(self, level: int) -> bool:
        """Switch every relay that should go to `level`. False if there is none."""
        moved = False
        for i in range(len(self.closed)):
            if self.closed[i] != level and self.wanted[i] == level:
                self.closed[i] = _UNKNOWN
                self._relays[i](level)
                self.closed[i] = level
                moved = True
        return moved

    def _wait(self, state: str, delay_ms: int) -> None:
        # The clock is read after the pins have moved, so that slow pins cannot shorten the wait.
        self.state, self._since_ms, self._delay_ms = state, self._ticks_ms(), delay_ms
