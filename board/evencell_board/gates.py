"""The gate pair's timing, in clock cycles. A period is: high pulse, gap, low pulse, gap."""

from evencell.integers import clamp

_LEAST_PULSE = 10  # cycles: the PIO program's own instructions, rounded up to a whole step
_LEAST_GAP = 3


class Gates:
    """A port adds `_start`, `_renew` and `_halt`. Its pulses come in multiples of `step` cycles."""

    def __init__(self, clock_hz: int, dead_ns: int, step: int) -> None:
        self._clock_hz = clock_hz
        self._step = step
        self._dead = max(_LEAST_GAP, (dead_ns * clock_hz + 999_999_999) // 1_000_000_000)
        self._hz = self._high = self._gap = 0
        self.broken = False

    def complementary(self, hz: int, duty_permille: int) -> None:
        period = self._period(hz, self._step)
        high = period * duty_permille // 1000 - self._dead
        most = period - 2 * self._dead - _LEAST_PULSE
        self._run(hz if duty_permille > 0 else 0, period, self._pulse(high, most), self._dead)

    def push_pull(self, hz: int, pulse_ns: int) -> None:
        half = self._period(hz, 2) >> 1
        cycles = min(pulse_ns, 125_000) * (self._clock_hz // 100_000) // 10_000
        high = self._pulse(cycles, half - self._dead)
        self._run(hz if pulse_ns > 0 else 0, 2 * half, high, half - high)

    def _period(self, hz: int, step: int) -> int:
        if not 4000 <= hz <= 250_000:
            raise ValueError("gates: 4 to 250 kHz")
        return (self._clock_hz + hz * step // 2) // (hz * step) * step

    def _pulse(self, cycles: int, most: int) -> int:
        if most < _LEAST_PULSE:
            raise ValueError("gates: dead time fills the period")
        return clamp(cycles, _LEAST_PULSE, most) // self._step * self._step

    def _run(self, hz: int, period: int, high: int, gap: int) -> None:
        if hz != self._hz or high != self._high or gap != self._gap:
            self.stop()
            if hz:
                self._hz, self._high, self._gap = hz, high, gap
                self._start(high, period - high - 2 * gap, gap)

    def stop(self) -> None:
        self._halt()
        self._hz = 0

    def feed(self) -> None:
        if self._hz:
            self._renew()

    def pause(self) -> None:
        """Called before a stall in which the port could not stop the gates. `feed` resumes."""

    def _start(self, high: int, low: int, gap: int) -> None:
        raise NotImplementedError

    def _renew(self) -> None:
        raise NotImplementedError

    def _halt(self) -> None:
        raise NotImplementedError
