"""The gate pair on two channels of TIM1 or TIM8, counting up and down.

gate_high is on around the bottom of the count and gate_low around the top, so the gap between
their two compare values is the dead time. The timer's own dead-time generator ends at 24 us, too
short for the gaps of push-pull drive.

The timer cannot count out a long burst. TIM7's interrupt, which comes even while Python is stuck,
turns the outputs off 0.4 s after the last feed.
"""

from machine import Pin, mem16
from pyb import Timer

from .gates import Gates

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# BDTR: the break input is enabled and active low, and outputs that are off are driven.
_OFF = 0x1C00
_ON = 0x9C00
_BREAK_FLAG = 0x80


class Stm32Gates(Gates):
    def __init__(
        self, pins: "list[str]", break_pin: str, timers: "dict[str, Any]", dead_ns: int
    ) -> None:
        number, channel = timers["gate_high"]
        base, alt = (0x40010000, 1) if number == 1 else (0x40010400, 3)
        # Worked out once: an address is too large for a small integer.
        self._sr, self._egr, self._bdtr = base + 0x10, base + 0x14, base + 0x44
        self._paused = False
        for pin in pins:
            Pin(pin, Pin.OUT, value=0)
        Pin(break_pin, Pin.ALT, Pin.PULL_UP, alt=alt)
        timer = self._timer = Timer(number, prescaler=0, period=1000, mode=Timer.CENTER)
        super().__init__(timer.source_freq(), dead_ns, 2)
        self._upper = timer.channel(channel, Timer.PWM, pulse_width=0)
        self._lower: "Any" = None
        if len(pins) == 2:
            self._lower = timer.channel(timers["gate_low"][1], Timer.PWM_INVERTED, pulse_width=0)
        # `channel` has turned the outputs on and made their idle level high: undo both first.
        mem16[base + 0x04] = 0
        self._halt()
        for pin in pins:
            Pin(pin, Pin.ALT, Pin.PULL_DOWN, alt=alt)
        self._lease = Timer(7, prescaler=0, period=1000)
        # Counts of 0.1 ms.
        prescaler = self._lease.source_freq() // 10_000 - 1
        self._lease.init(prescaler=prescaler, period=3999, callback=self.pause)

    def pause(self, timer: "Any" = None) -> None:
        mem16[self._bdtr] = _OFF
        self._paused = True

    def _start(self, high: int, low: int, gap: int) -> None:
        self._timer.period((high + low) // 2 + gap)
        self._upper.pulse_width(high // 2)
        if self._lower:
            self._lower.pulse_width(high // 2 + gap)
        mem16[self._egr] = 1  # take up all three at once
        mem16[self._sr] = 0
        self._renew()

    def _renew(self) -> None:
        self._lease.counter(0)
        if self.broken or mem16[self._sr] & _BREAK_FLAG:
            self.stop()
        elif self._paused:
            # Only after a pause: setting it on every feed could undo a break that has just
            # happened.
            self._paused = False
            mem16[self._bdtr] = _ON

    def _halt(self) -> None:
        self.pause()
        if self._hz and mem16[self._sr] & _BREAK_FLAG:
            self.broken = True
