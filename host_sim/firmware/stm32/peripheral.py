"""What the peripherals share. Registers are named as in ST's reference manual RM0090."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from ..chip import Surroundings

# Both boards' firmware sets these clocks.
CORE_HZ, APB2_HZ, APB1_HZ = 168_000_000, 84_000_000, 42_000_000
FIRST_IRQ = 16  # the exception number of interrupt 0
_APB2 = 0x40010000


@dataclass
class Core:
    """The state of the chip that its peripherals can change."""

    cpu: Any  # unicorn's
    around: Surroundings
    time_s: float = 0.0
    pending: set[int] = field(default_factory=set)  # exception numbers
    reset_cause: str = ""

    def interrupt(self, irq: int) -> None:
        self.pending.add(FIRST_IRQ + irq)


def bus_hz(base: int) -> int:
    return APB2_HZ if base >= _APB2 else APB1_HZ


class Peripheral:
    """Registers, by offset, that keep what is written to them."""

    def __init__(self, core: Core) -> None:
        self.core = core
        self.registers: defaultdict[int, int] = defaultdict(int)

    def read(self, offset: int) -> int:
        return self.registers[offset]

    def write(self, offset: int, value: int) -> None:
        self.registers[offset] = value


class AlwaysReady(Peripheral):
    """One whose status registers never change."""

    def __init__(self, core: Core, fixed: dict[int, int]) -> None:
        super().__init__(core)
        self._fixed = fixed

    def read(self, offset: int) -> int:
        return self._fixed.get(offset, self.registers[offset])
