"""The pins, and the timers and the ADC behind them.

Timers give no edges here. What their registers ask for is passed to the plant.
"""

from collections.abc import Callable
from math import inf

from ...deploy.models import Pin
from .peripheral import Core, Peripheral, bus_hz

_PORTS = {letter: 0x40020000 + 0x400 * i for i, letter in enumerate("ABCDEFGH")}
_TIMERS = {1: 0x40010000, 2: 0x40000000, 3: 0x40000400, 4: 0x40000800, 7: 0x40001400}
_TIMERS |= {8: 0x40010400, 9: 0x40014000}
_TIM7_IRQ = 55
_ADC1 = 0x40012000
_ADC_PINS = [*(f"PA{n}" for n in range(8)), "PB0", "PB1", *(f"PC{n}" for n in range(6))]
_OUTPUT, _ALTERNATE = 1, 2


class _Port(Peripheral):
    _MODER, _IDR, _ODR, _BSRR = 0x00, 0x10, 0x14, 0x18

    def __init__(self, core: Core, changed: Callable[[], None]) -> None:
        super().__init__(core)
        self._changed = changed
        self.inputs: dict[int, Pin] = {}  # by bit

    def mode(self, bit: int) -> int:
        return self.registers[self._MODER] >> 2 * bit & 3

    def level(self, bit: int) -> int | None:
        return self.registers[self._ODR] >> bit & 1 if self.mode(bit) == _OUTPUT else None

    def _sensed(self, bit: int) -> int:
        if (level := self.level(bit)) is not None:
            return level
        # The boards' own buttons, and the switch that detects a card, rest high.
        pin = self.inputs.get(bit)
        return 1 if pin is None else self.core.around.pins.sense(self.core.time_s, pin)

    def read(self, offset: int) -> int:
        if offset == self._IDR:
            return sum(self._sensed(bit) << bit for bit in range(16))
        return self.registers[offset]

    def write(self, offset: int, value: int) -> None:
        if offset == self._BSRR:
            offset, value = self._ODR, self.registers[self._ODR] & ~(value >> 16) | value & 0xFFFF
        self.registers[offset] = value
        if offset in (self._MODER, self._ODR):
            self._changed()


class _Timer(Peripheral):
    _CR1, _DIER, _SR, _EGR, _CCMR1, _CCER = 0x00, 0x0C, 0x10, 0x14, 0x18, 0x20
    _CNT, _PSC, _ARR, _CCR1, _BDTR = 0x24, 0x28, 0x2C, 0x34, 0x44
    _CENTERED, _MOE = 0x60, 0x8000
    _PWM, _PWM_INVERTED = 6, 7

    def __init__(self, core: Core, number: int, changed: Callable[[], None]) -> None:
        super().__init__(core)
        self._number, self._changed = number, changed
        self._zero_s = core.time_s  # when the count was last 0

    @property
    def _count_s(self) -> float:
        return (self.registers[self._PSC] + 1) / (2 * bus_hz(_TIMERS[self._number]))

    @property
    def _top(self) -> int:
        """The counts in a period, or in half of one if it counts up and down."""
        return self.registers[self._ARR] + (not self.registers[self._CR1] & self._CENTERED)

    @property
    def period_s(self) -> float:
        return self._top * self._count_s * (2 if self.registers[self._CR1] & self._CENTERED else 1)

    def duty(self, channel: int) -> float:
        registers, index = self.registers, channel - 1
        enabled = registers[self._CR1] & 1 and registers[self._CCER] >> 4 * index & 1
        if self._number in (1, 8) and not registers[self._BDTR] & self._MOE:
            enabled = 0
        mode = registers[self._CCMR1 + 4 * (index >> 1)] >> 8 * (index & 1) + 4 & 7
        if not (enabled and self._top and mode in (self._PWM, self._PWM_INVERTED)):
            return 0.0
        share = min(1.0, registers[self._CCR1 + 4 * index] / self._top)
        return share if mode == self._PWM else 1 - share

    def read(self, offset: int) -> int:
        if offset == self._CNT:
            return int((self.core.time_s - self._zero_s) / self._count_s) % max(1, self._top)
        return self.registers[offset]

    def write(self, offset: int, value: int) -> None:
        if offset == self._SR:
            value &= self.registers[offset]  # a flag can only be cleared
        elif offset in (self._CNT, self._EGR):
            self._zero_s = self.core.time_s
        self.registers[offset] = value
        self._changed()

    def overflowed(self) -> bool:
        """Whether it has done so since the last call, with its interrupt enabled."""
        running = self.registers[self._CR1] & self.registers[self._DIER] & 1
        if self.core.time_s < (self._zero_s + self.period_s if running else inf):
            return False
        self._zero_s = self.core.time_s
        self.registers[self._SR] |= 1
        return True


class _Adc(Peripheral):
    _SR, _SQR3, _DR, _EOC = 0x00, 0x34, 0x4C, 2

    def __init__(self, core: Core, pins: list[Pin]) -> None:
        super().__init__(core)
        self._pins = pins

    def read(self, offset: int) -> int:
        if offset == self._DR:
            around, channel = self.core.around, self.registers[self._SQR3] & 31
            around.activity.used_a_bus()
            if channel < len(self._pins):
                return around.pins.convert(self.core.time_s, self._pins[channel])
        return self._EOC if offset == self._SR else self.registers[offset]


class Gpio:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._pins, self._wiring = core.around.pins, core.around.wiring
        self._ports = {letter: _Port(core, self._report) for letter in _PORTS}
        self._timers = {number: _Timer(core, number, self._report_timers) for number in _TIMERS}
        # A pyboard's pins go by the names on its silk screen.
        on_chip = {pin: name for name, pin in self._wiring.model.aliases.items() if name[0] == "P"}
        names = {pin: on_chip.get(pin, str(pin)) for pin in self._wiring.pins.values()}
        self._places = {pin: (self._ports[name[1]], int(name[2:])) for pin, name in names.items()}
        for pin in self._pins.of_kind("input"):
            port, bit = self._places[pin]
            port.inputs[bit] = pin
        self._driven, self._pwms = self._pins.driven, self._pins.of_kind("pwm")
        by_name = {name: pin for pin, name in names.items()}
        self.peripherals: dict[int, Peripheral] = {
            **{_PORTS[letter]: port for letter, port in self._ports.items()},
            **{_TIMERS[number]: timer for number, timer in self._timers.items()},
            _ADC1: _Adc(core, [by_name.get(name, name) for name in _ADC_PINS]),
        }

    def _report(self) -> None:
        self._report_timers()
        for pin in self._driven:
            port, bit = self._places[pin]
            self._pins.drive(self._core.time_s, pin, port.level(bit))

    def _duty(self, pin: Pin, timer: int, channel: int) -> float:
        port, bit = self._places[pin]
        if port.mode(bit) == _ALTERNATE:
            return self._timers[timer].duty(channel)
        return port.level(bit) or 0

    def _report_timers(self) -> None:
        time_s, model = self._core.time_s, self._wiring.model
        for pin in self._pwms:
            self._pins.pwm(time_s, pin, self._duty(pin, *model.pwm[pin]))
        if gates := self._pins.gates:
            timer = self._wiring.units["gates"]
            duties = [self._duty(pin, timer, model.gate_channels[pin]) for pin in gates]
            high, low = duties if len(duties) == 2 else (duties[0], 0.0)
            for pin, duty in zip(gates, duties, strict=True):
                self._pins.hold_gate(time_s, pin, duty == 1)
            if high + low > 1:
                self._pins.gates_overlap(time_s)
            period_ns = 1e9 * self._timers[timer].period_s if 0 < high < 1 else 0
            self._pins.switch_gates(time_s, period_ns, high * period_ns, low * period_ns)

    def step(self) -> None:
        if self._timers[7].overflowed():
            self._core.interrupt(_TIM7_IRQ)
