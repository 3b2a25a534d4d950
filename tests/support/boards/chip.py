"""What the fake runtimes share: pins, clock, watchdog and buses. It runs on MicroPython too."""

SCHEDULER_DEPTH = 8


class Chip:
    """Every pin has the pull-down that docs/ports.md asks for, unless it is in `pulled_up`."""

    def __init__(self, family, hz):
        self.family = family  # rp2, stm32 or circuitpython
        self.hz = hz
        self.now_ms = 0
        self.pulled_up = set()
        self.outside = {}  # levels forced on inputs
        self.analog = {}  # 12-bit codes
        self.i2c = {}  # devices by address
        self.i2c_stuck = False  # for good, as by a short
        self.i2c_pins = ()  # clock and data, once a test has called `hold_sda`
        self.sda_clocks = 0  # that a chip needs before it lets go of the data line
        self.spare_clocks = 0  # given after that
        self._scl, self._scl_us = 1, 0
        self.waited_us = 0
        self.spi = {}  # devices by select pin
        self.uart = b""
        self.uart_coming = b""  # since the last read
        self.can = []
        self.can_waiting = 0
        self.watchers = []  # called with each pin that is written
        self.flashing = []  # called during each write to the flash
        self.resets = 0
        self.pio = None
        self.power_on()

    def power_on(self):
        self.mode, self.latch, self.pull = {}, {}, {}
        self.slices = {}  # RP2 PWM
        self.timers = {}  # STM32
        self.soft_timers, self.scheduled = [], []
        self.watchdog_ms = self.fed_ms = 0
        if self.pio:
            self.pio.enabled = False

    def configure(self, pin, mode, pull=None):
        self.mode[pin], self.pull[pin] = mode, pull
        self._tell(pin)

    def write(self, pin, level):
        self.latch[pin] = 1 if level else 0
        self._tell(pin)

    def hold_sda(self, scl, sda, clocks):
        self.i2c_pins, self.sda_clocks = (scl, sda), clocks

    def wait_us(self, us):
        self.waited_us += us

    def _clock_i2c(self):
        """A chip in standard mode needs 4.7 us of each level, and moves on at a falling edge."""
        scl = self.i2c_pins[0]
        assert self.mode.get(scl) != "out", "an I2C line must never be driven high"
        level = self.latch.get(scl, 0) if self.mode.get(scl) == "drain" else 1
        if level != self._scl:
            assert self.waited_us - self._scl_us >= 4.7, "the clock is too fast"
            self._scl, self._scl_us = level, self.waited_us
            if not level and self.sda_clocks:
                self.sda_clocks -= 1
            elif not level:
                self.spare_clocks += 1

    def _tell(self, pin):
        if pin in self.i2c_pins:
            self._clock_i2c()
        for watcher in self.watchers:
            watcher(pin)

    def read(self, pin):
        if pin in self.i2c_pins[1:]:
            return 0 if self.sda_clocks else 1
        return self.outside.get(pin, self.pull.get(pin) or 0)

    def level(self, pin):
        """0 or 1, or the duty of a PWM. Gates have `edges`."""
        mode = self.mode.get(pin)
        if mode == "out":
            return self.latch.get(pin, 0)
        if mode == "pwm":
            return self.slices[pin >> 1 & 7].duty(pin & 1)
        for timer in self.timers.values():
            if timer.drives(pin):
                return timer.duty(pin)
        return 1 if pin in self.pulled_up else 0

    def pwm_hz(self, pin):
        if self.mode[pin] == "pwm":
            return self.slices[pin >> 1 & 7].hz
        return [timer.freq() for timer in self.timers.values() if timer.drives(pin)][0]

    def edges(self, high, low):
        """(ns, level, level) now and at each change in the next few periods."""
        if self.mode.get(high) == "pio":
            return self.pio.edges(high, low if self.mode.get(low) == "pio" else None)
        for timer in self.timers.values():
            if timer.drives(high):
                return timer.edges(high, low)
        return [(0, self.level(high), self.level(low))]

    def arm(self, timeout_ms, most_ms):
        if timeout_ms > most_ms:
            raise ValueError(f"timeout exceeds {most_ms}")
        self.watchdog_ms = timeout_ms
        self.feed()

    def feed(self):
        self.fed_ms = self.now_ms

    def stall(self, ms, interrupts=True):
        """Let time pass in which no callback can run. Timers still join the scheduler's queue."""
        self.now_ms += ms
        for timer in list(self.soft_timers):
            while timer in self.soft_timers and timer.due_ms <= self.now_ms:
                self.schedule(timer.callback, timer)
                timer.due_ms += timer.period
                if timer.once:
                    self.soft_timers.remove(timer)
        if self.pio:
            self.pio.elapse(ms)
        for timer in self.timers.values():
            timer.elapse(ms, interrupts)
        if self.watchdog_ms and self.now_ms - self.fed_ms > self.watchdog_ms:
            self.resets += 1
            self.power_on()

    def schedule(self, function, argument):
        """False if the queue is full. A timer that finds it so is not told."""
        if len(self.scheduled) == SCHEDULER_DEPTH:
            return False
        self.scheduled.append((function, argument))
        return True

    def idle(self, ms):
        """Let time pass at the prompt, where callbacks run one by one and Ctrl-C is swallowed."""
        end_ms = self.now_ms + ms
        while self.now_ms < end_ms:
            if not self.scheduled:
                due_ms = min([end_ms] + [timer.due_ms for timer in self.soft_timers])
                self.stall(max(0, due_ms - self.now_ms))
            if self.scheduled:
                function, argument = self.scheduled.pop(0)
                try:
                    function(argument)
                except KeyboardInterrupt:
                    continue

    def soft_reset(self):
        """Pins, the watchdog and a state machine that `rp2` never claimed all carry on."""
        self.soft_timers, self.scheduled = [], []
        for timer in self.timers.values():
            timer.deinit()
        for number in range(4):
            if number in self.slices:
                self.slices[number].deinit()
        if self.family == "circuitpython":
            self.power_on()

    def i2c_exchange(self, address, data, count):
        if self.i2c_stuck or self.sda_clocks:
            self.stall(1000 if self.family == "circuitpython" else 50)
            raise OSError(110)
        if address not in self.i2c:
            raise OSError(19)
        return self.i2c[address].exchange(bytes(data), count)

    def spi_exchange(self, data, hz, mode):
        selected = [pin for pin in self.spi if self.mode.get(pin) == "out" and not self.level(pin)]
        assert len(selected) < 2, "two chips are selected"
        if not selected:
            return b"\xff" * len(data)
        return self.spi[selected[0]].transfer(bytes(data), hz, mode)

    def receive(self, into, count, queue):
        """What came after the queue was full is lost."""
        waiting = self.uart_coming[:queue]
        count = min(count, len(into), len(waiting))
        into[:count], self.uart_coming = waiting[:count], waiting[count:]
        return count

    def send(self, data, baud, queue):
        """Whatever does not fit the queue is waited for."""
        self.uart += bytes(data)
        self.stall(max(0, len(data) - queue) * 10_000 // baud)
        return len(data)


class Slice:
    """An RP2 PWM slice. Halted, it keeps its pins at whichever level they had: taken as high."""

    def __init__(self):
        self.hz, self.duties, self.running = 0, [0, 0], True

    def duty(self, channel):
        duty = self.duties[channel] / 65535
        return duty if self.running or not duty else 1

    def deinit(self):
        self.running = False
