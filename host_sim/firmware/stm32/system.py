"""Interrupts, clocks, the flash and the watchdog."""

from math import inf

from ..image import STM32_FLASH
from .peripheral import CORE_HZ, FIRST_IRQ, Core, Peripheral

PENDSV, SYSTICK = 14, 15
_TICK_S = 0.001
_POLL_S = 2e-7  # a read of a counter takes this long, so that a loop that waits for it ends
_KIB = 1024
_SECTORS = [16 * _KIB] * 4 + [64 * _KIB] + [128 * _KIB] * 7
_ERASE_S = {16 * _KIB: 0.25, 64 * _KIB: 0.55, 128 * _KIB: 1.0}  # typical, in the data sheet
_LSI_HZ = 32_000


class SystemControl(Peripheral):
    """SysTick, the interrupt controller and the system control block."""

    _SYST_CSR, _SYST_CVR, _ISER, _ICPR_END, _IPR = 0x10, 0x18, 0x100, 0x300, 0x400
    _CPUID, _ICSR, _VTOR, _AIRCR, _SHPR, _STIR = 0xD00, 0xD04, 0xD08, 0xD0C, 0xD14, 0xF00

    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.registers.update({self._CPUID: 0x410FC241, self._VTOR: STM32_FLASH})
        self._enabled = {PENDSV, SYSTICK}
        self.next_tick_s = core.time_s + _TICK_S

    def read(self, offset: int) -> int:
        if offset != self._SYST_CVR:
            return self.registers[offset]
        self.core.time_s += _POLL_S
        left = int((self.next_tick_s - self.core.time_s) * CORE_HZ)
        return max(0, min(round(_TICK_S * CORE_HZ) - 1, left))

    def write(self, offset: int, value: int) -> None:
        pending = self.core.pending
        if self._ISER <= offset < self._ICPR_END:
            bank, word = divmod(offset - self._ISER, 0x80)
            numbers = {FIRST_IRQ + 8 * word + bit for bit in range(32) if value >> bit & 1}
            # The four banks enable, disable, set pending and clear pending.
            chosen = pending if bank >= 2 else self._enabled
            (chosen.difference_update if bank & 1 else chosen.update)(numbers)
        elif offset == self._ICSR:
            if value >> 28 & 1:
                pending.add(PENDSV)
        elif offset == self._STIR:
            self.core.interrupt(value)
        elif offset == self._AIRCR and value & 4:
            self.core.reset_cause = "software"
        else:
            self.registers[offset] = value

    def step(self) -> None:
        """Raise one SysTick that is due. Any others follow, since time here passes in lumps."""
        if self.core.time_s >= self.next_tick_s and SYSTICK not in self.core.pending:
            self.next_tick_s += _TICK_S
            if self.registers[self._SYST_CSR] & 2:
                self.core.pending.add(SYSTICK)

    def stall(self, seconds: float) -> None:
        """Nothing runs for that long, and the SysTicks in it are lost."""
        self.core.time_s += seconds
        self.next_tick_s += seconds

    def _priority(self, number: int) -> int:
        at = self._IPR + number - FIRST_IRQ if number >= FIRST_IRQ else self._SHPR + number
        return self.registers[at & ~3] >> 8 * (at & 3) & 0xFF

    def most_urgent(self, base_priority: int) -> int | None:
        """The exception to take next, given the core's BASEPRI."""
        number = min(sorted(self.core.pending & self._enabled), key=self._priority, default=None)
        return number if number and self._priority(number) < (base_priority or 256) else None

    def handler(self, number: int) -> int:
        entry = self.core.cpu.mem_read(self.registers[self._VTOR] + 4 * number, 4)
        return int.from_bytes(entry, "little")


class CycleCounter(Peripheral):
    _CYCCNT = 4

    def read(self, offset: int) -> int:
        if offset != self._CYCCNT:
            return self.registers[offset]
        self.core.time_s += _POLL_S
        return int(self.core.time_s * CORE_HZ) & 0xFFFFFFFF


class Clocks(Peripheral):
    """RCC. Each oscillator is ready as soon as it is on."""

    _CR, _PLLCFGR, _CFGR, _BDCR, _CSR = 0x00, 0x04, 0x08, 0x70, 0x74
    # The bits that turn an oscillator on. The next bit up says that it is ready.
    _ON = {_CR: 0x15010001, _BDCR: 1, _CSR: 1}

    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.registers.update({self._CR: 0x83, self._PLLCFGR: 0x24003010})

    def read(self, offset: int) -> int:
        value = self.registers[offset]
        if offset == self._CFGR:
            return value & ~0xC | (value & 3) << 2  # the clock in use is the one chosen
        on = self._ON.get(offset, 0)
        return value & ~(on << 1) | (value & on) << 1


class Calendar(Peripheral):
    """The RTC, which stands still."""

    _ISR, _INIT, _INITF, _READY = 0x0C, 0x80, 0x40, 0x27

    def read(self, offset: int) -> int:
        value = self.registers[offset]
        if offset != self._ISR:
            return value
        return value & ~self._INITF | self._READY | (self._INITF if value & self._INIT else 0)


class Flash(Peripheral):
    """Programming needs nothing here: the flash is mapped as memory that can be written."""

    _KEYR, _SR, _CR = 0x04, 0x0C, 0x10
    _STRT, _LOCK = 1 << 16, 1 << 31

    def __init__(self, core: Core, system: SystemControl) -> None:
        super().__init__(core)
        self._system = system
        self.registers[self._CR] = self._LOCK

    def write(self, offset: int, value: int) -> None:
        if offset == self._KEYR:
            self.registers[self._CR] &= ~self._LOCK
        elif offset == self._CR and value & self._STRT:
            sector = value >> 3 & 15
            size = _SECTORS[sector]
            self.core.cpu.mem_write(STM32_FLASH + sum(_SECTORS[:sector]), b"\xff" * size)
            self._system.stall(_ERASE_S[size])
            self.registers[offset] = value & ~self._STRT
        elif offset != self._SR:
            self.registers[offset] = value


class Watchdog(Peripheral):
    _KR, _PR, _RLR = 0x00, 0x04, 0x08
    _START, _RELOAD = 0xCCCC, 0xAAAA

    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.registers[self._RLR] = 0xFFF
        self._due_s = inf

    def write(self, offset: int, value: int) -> None:
        if offset != self._KR:
            self.registers[offset] = value
        elif value == self._START or (value == self._RELOAD and self._due_s < inf):
            self.step()
            counts = (4 << self.registers[self._PR]) * (self.registers[self._RLR] + 1)
            self._due_s = self.core.time_s + counts / _LSI_HZ
            self.core.around.activity.fed_watchdog(self.core.time_s)

    def step(self) -> None:
        if self.core.time_s >= self._due_s:
            self.core.reset_cause = "watchdog"
