"""CircuitPython's modules on a `Chip`, with their traps."""

from types import SimpleNamespace as Module

from .chip import Slice


def _claim(chip, pin, mode):
    if chip.mode.get(pin):
        raise ValueError(f"GP{pin} in use")
    chip.configure(pin, mode)


def _pins(chip):
    class DigitalInOut:
        def __init__(self, pin):
            self._pin = pin
            _claim(chip, pin, "in")

        def deinit(self):
            chip.configure(self._pin, None)

        def switch_to_output(self, value, drive_mode="out"):
            chip.write(self._pin, value)
            chip.configure(self._pin, drive_mode)

        def switch_to_input(self, pull):
            chip.configure(self._pin, "in", pull)

        value = property(
            lambda self: bool(chip.read(self._pin)), lambda self, on: chip.write(self._pin, on)
        )

    class AnalogIn:
        def __init__(self, pin):
            self._pin = pin
            _claim(chip, pin, "analog")

        @property
        def value(self):
            code = chip.analog.get(self._pin, 0)
            return code << 4 | code >> 8

    class PWMOut:
        def __init__(self, pin, *, frequency, variable_frequency=False):
            if pin >> 1 & 7 in chip.slices:
                raise RuntimeError("All timers for this pin are in use")
            self._slice = chip.slices[pin >> 1 & 7] = Slice()
            self._pin, self._variable, self._slice.hz = pin, variable_frequency, frequency
            _claim(chip, pin, "pwm")

        def _set_hz(self, hz):
            if not self._variable or hz < 8:
                raise ValueError("Invalid frequency")
            self._slice.hz = hz

        def _set_duty(self, duty):
            self._slice.duties[self._pin & 1] = duty

        frequency, duty_cycle = property(fset=_set_hz), property(fset=_set_duty)

    class StateMachine:
        def __init__(
            self, program, frequency, *, first_set_pin, first_sideset_pin, wait_for_txstall
        ):
            assert not wait_for_txstall, "each write would wait until its burst had ended"
            pio = chip.pio
            pio.memory[: len(program)] = program
            pio.divider, pio.wrap_top = chip.hz / frequency, len(program) - 1
            pio.set_base, pio.side_base = first_set_pin, first_sideset_pin or 0
            pio.side_count = int(first_sideset_pin is not None)
            pio.outputs = {first_set_pin, first_sideset_pin} - {None}
            for pin in pio.outputs:
                _claim(chip, pin, "pio")
            pio.enabled = True
            self.restart()

        def write(self, words):
            for word in words:
                chip.pio.put(word)
            chip.pio.drain()

        def restart(self):
            chip.pio.execute(0)

    return {
        "digitalio": Module(
            DigitalInOut=DigitalInOut,
            Pull=Module(UP=1, DOWN=0),
            DriveMode=Module(OPEN_DRAIN="drain"),
        ),
        "analogio": Module(AnalogIn=AnalogIn),
        "pwmio": Module(PWMOut=PWMOut),
        "rp2pio": Module(StateMachine=StateMachine),
    }


def _busio(chip):
    class Bus:
        def __init__(self, *pins):
            self._pins, self._locked = pins, False
            for pin in pins:
                _claim(chip, pin, "bus")

        def try_lock(self):
            self._locked = True

        def _check(self):
            if not self._locked:
                raise RuntimeError("Function requires lock")

        def deinit(self):
            self._locked = False
            for pin in self._pins:
                chip.configure(pin, None)

    class I2C(Bus):
        def __init__(self, scl, sda, *, frequency):
            if chip.i2c_stuck or chip.sda_clocks:
                raise RuntimeError("No pull up found on SDA or SCL; check your wiring")
            super().__init__(scl, sda)

        def writeto(self, address, data):
            self.writeto_then_readfrom(address, data, bytearray())

        def writeto_then_readfrom(self, address, data, into):
            self._check()
            into[:] = chip.i2c_exchange(address, data, len(into))

    class SPI(Bus):
        def configure(self, *, baudrate, polarity, phase):
            self._check()
            self._format = baudrate, 2 * polarity + phase

        def write_readinto(self, data, into):
            self._check()
            into[:] = chip.spi_exchange(data, *self._format)

    class UART(Bus):
        def __init__(self, tx, rx, *, baudrate, timeout=1, receiver_buffer_size=64):
            super().__init__(*{tx, rx} - {None})
            self._baud, self._timeout_s, self._queue = baudrate, timeout, receiver_buffer_size

        def readinto(self, into):
            if len(chip.uart_coming) < len(into):
                chip.stall(1000 * self._timeout_s)
            return chip.receive(into, len(into), self._queue) or None

        def write(self, data, count):
            return chip.send(data[:count], self._baud, 32)

    return Module(I2C=I2C, SPI=SPI, UART=UART)


def modules(chip):
    """`chip.drive` is the mount, `chip.typed` what waits at the console."""

    class Watchdog:
        def __setattr__(self, name, value):
            self.__dict__[name] = value
            if self.__dict__.get("mode"):
                chip.arm(round(1000 * self.timeout), 8000)

        def feed(self):
            chip.feed()

    class Runtime:
        autoreload = True
        serial_bytes_available = property(lambda self: len(chip.typed))

    def read(count):
        assert count <= len(chip.typed), "the read would block"
        text, chip.typed = chip.typed[:count], chip.typed[count:]
        return text

    def remount(path, readonly):
        chip.drive.readonly = readonly

    chip.drive, chip.typed, chip.runtime = Module(readonly=True), "", Runtime()
    chip.stdin = Module(read=read)
    return _pins(chip) | {
        "busio": _busio(chip),
        "microcontroller": Module(
            Pin=int,
            pin=Module(**{f"GPIO{number}": number for number in range(30)}),
            cpu=Module(frequency=chip.hz),
            delay_us=chip.wait_us,
            watchdog=Watchdog(),
        ),
        "watchdog": Module(WatchDogMode=Module(RESET="reset")),
        "supervisor": Module(ticks_ms=lambda: chip.now_ms % 2**29, runtime=chip.runtime),
        "storage": Module(getmount=lambda path: chip.drive, remount=remount),
    }
