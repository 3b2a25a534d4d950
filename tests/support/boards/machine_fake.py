"""MicroPython's `machine` on a `Chip`, with each port's traps. It runs on MicroPython too."""

from .chip import Slice


class Module:
    def __init__(self, **names):
        for name in names:
            setattr(self, name, names[name])


class _Memory:
    def __init__(self, chip):
        self._chip = chip

    def _timer(self, address):
        return self._chip.timers[{0x40010000: 1, 0x40010400: 8}[address & ~0xFF]]

    def __getitem__(self, address):
        return self._timer(address).load(address & 0xFF)

    def __setitem__(self, address, value):
        chip = self._chip
        if address >> 12 == 0x50200:
            chip.pio.store(address & 0xFFF, value)
        elif (address, value) == (0x4005B000, 1 << 30) and chip.family == "rp2":
            chip.watchdog_ms = 0
        elif (address, value) == (0x40003000, 0xAAAA) and chip.family == "stm32":
            chip.feed()
        else:
            self._timer(address).store(address & 0xFF, value)


def _check(fits):
    if not fits:
        raise ValueError("bad pin")


def machine(chip):
    rp2 = chip.family == "rp2"

    class Pin:
        IN, OUT, ALT, PULL_UP, PULL_DOWN, ALT_PIO0 = "in", "out", "alt", "up", "down", 6
        OPEN_DRAIN = "drain"

        def __init__(self, id, mode=None, pull=None, *, value=None, alt=None):
            _check(isinstance(id, int if rp2 else str))
            self.id = id
            self.init(mode, pull, value=value, alt=alt)

        def init(self, mode, pull=None, *, value=None, alt=None):
            id = self.id
            if value is not None:
                chip.write(id, value)
            if mode:
                mode = "pio" if rp2 and alt == 6 else (mode, alt) if alt else mode
                chip.configure(id, mode, {"up": 1, "down": 0, None: None}[pull])

        def __call__(self, level=None):
            return chip.read(self.id) if level is None else chip.write(self.id, level)

    class ADC:
        def __init__(self, pin):
            self._pin = pin.id  # a bare channel number would leave the pad digital

        def read_u16(self):
            code = chip.analog.get(self._pin, 0)
            return code << 4 | code >> 8

    class PWM:
        def __init__(self, pin, *, freq, duty_u16):
            self._channel = pin.id & 1
            self._slice = chip.slices.setdefault(pin.id >> 1 & 7, Slice())
            self.freq(freq)
            self.duty_u16(duty_u16)
            chip.configure(pin.id, "pwm")

        def freq(self, hz):
            if hz < 8:
                raise ValueError("freq too small")
            self._slice.hz = hz

        def duty_u16(self, duty):
            self._slice.duties[self._channel], self._slice.running = duty, True

        def deinit(self):
            self._slice.deinit()

    class WDT:
        def __init__(self, *, timeout):
            chip.arm(timeout, 8388 if rp2 else 32767)

        def feed(self):
            chip.feed()

    class Timer:
        ONE_SHOT, PERIODIC = (0, 1) if rp2 else (1, 2)

        def __init__(self, id, **settings):
            if settings:
                self.init(**settings)

        def init(self, *, period, callback, mode=PERIODIC):
            self.once = mode == self.ONE_SHOT
            self.period, self.callback, self.due_ms = period, callback, chip.now_ms + period
            if self not in chip.soft_timers:
                chip.soft_timers.append(self)

    class I2C:
        def __init__(self, id, *, freq, scl=None, sda=None):
            _check((scl.id % 4, sda.id % 4) == (2 * id + 1, 2 * id) if rp2 else scl is sda is None)
            self._held = None
            for pin in chip.i2c_pins:
                chip.configure(pin, "bus")

        def writeto(self, address, data, stop=True):
            if any(chip.mode.get(pin) == "drain" for pin in chip.i2c_pins):
                raise OSError(110)
            if not stop:
                self._held = bytes(data)
                return len(data)
            try:
                chip.i2c_exchange(address, data, 0)
            except OSError as error:
                # A byte that is refused, unlike an address, only shortens the count.
                if error.args[0] in (19, 110):
                    raise
                return 0
            return len(data)

        def readfrom_into(self, address, into):
            held, self._held = self._held, None
            into[:] = chip.i2c_exchange(address, held or b"", len(into))

    class SPI:
        def __init__(self, id, baudrate=1_000_000, *, sck=None, mosi=None, miso=None):
            for place, pin in ((2, sck), (3, mosi), (0, miso)):
                _check((pin.id % 4, pin.id >> 3 & 1) == (place, id) if rp2 else pin is None)
            self.init(baudrate=baudrate, polarity=0, phase=0)

        def init(self, *, baudrate, polarity, phase):
            # There is one peripheral, however many objects.
            chip.spi_hz, chip.spi_mode, chip.spi_settled = baudrate, 2 * polarity + phase, rp2

        def write(self, data):
            self.write_readinto(data, bytearray(len(data)))

        def write_readinto(self, data, into):
            # Until an STM32's clock has run, it idles at the old level: a false first edge.
            mode = chip.spi_mode if chip.spi_settled else None
            into[:] = chip.spi_exchange(data, chip.spi_hz, mode)
            chip.spi_settled = True

    class UART:
        def __init__(self, id, baud, *, tx=None, rx=None, txbuf=0, rxbuf=64, timeout=0):
            for place, pin in ((0, tx), (1, rx)):
                _check((pin.id % 4, pin.id + 4 >> 3 & 1) == (place, id) if rp2 else pin is None)
            self._baud, self._queue, self._done_ms = baud, txbuf, 0
            self._rxbuf, self._timeout_ms = rxbuf, timeout

        def any(self):
            return min(len(chip.uart_coming), self._rxbuf)

        def readinto(self, into, count=9999):
            if self.any() < min(count, len(into)):
                chip.stall(max(2, self._timeout_ms))
            return chip.receive(into, count, self._rxbuf) or (None if count else 0)

        def txdone(self):
            return chip.now_ms >= self._done_ms

        def write(self, data, count):
            room = self._queue if self.txdone() else 0
            self._done_ms = chip.now_ms + 1 + count * 10_000 // self._baud
            return chip.send(data[:count], self._baud, room)

    memory = _Memory(chip)
    names = {"Pin": Pin, "ADC": ADC, "WDT": WDT, "Timer": Timer, "I2C": I2C, "SPI": SPI}
    return Module(PWM=PWM, UART=UART, mem16=memory, mem32=memory, freq=lambda: chip.hz, **names)
