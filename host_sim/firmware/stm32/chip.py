"""The processor and its memory.

Unicorn counts instructions and not cycles, and has no interrupts. So the code runs in short slices,
each of a fixed time, and the handlers of pending interrupts are called between them.
"""

import struct
from collections import defaultdict
from typing import Any

from ...deploy.wiring import Wiring
from ...errors import InputError
from ..chip import Surroundings
from ..fat import fat_drive
from ..heap import RAM, Collector, MarkWatch, Memory
from ..image import STM32_FLASH, Firmware
from ..tools import need
from .buses import CANS, DMAS, I2CS, SPIS, UARTS, Can, Dma, I2c, Spi, Uart
from .gpio import Gpio
from .peripheral import CORE_HZ, AlwaysReady, Core, Peripheral
from .system import Calendar, Clocks, CycleCounter, Flash, SystemControl, Watchdog

_SLICE = 8000  # instructions
_CYCLES_PER_INSTRUCTION = 1.5  # an estimate for an interpreter, with its many loads and branches
_SLICE_S = _SLICE * _CYCLES_PER_INSTRUCTION / CORE_HZ
_FLASH_BYTES, _RAM_BYTES = 1 << 20, 128 << 10
_CCM, _SYSTEM_MEMORY = 0x10000000, 0x1FFF0000
_PERIPHERALS, _BIT_BAND, _USB, _CORE_PERIPHERALS = 0x40000000, 0x42000000, 0x50000000, 0xE0000000
_SYSTEM_CONTROL = 0xE000E000
_WFI = b"\x30\xbf"
_RETURN = _SYSTEM_MEMORY + 0x100  # a handler returns to a WFI here, which stops unicorn
_EXCEPTION_FRAME_BYTES = 0x68
_THUMB = 1 << 24
# Handlers do not interrupt each other here, so one that waits for another would never end.
_LONGEST_HANDLER_S = 5.0
_RESET_S = 0.002
_DRIVE = 0x08004000
_DRIVE_SECTORS = {"nucleo-f446re": 128, "pybv11": 224}
_NUCLEO_CONSOLE = 2


def _spare_uart(wiring: Wiring) -> int:
    used = set(wiring.pins.values())
    for number, places in wiring.model.units["uart"]:
        if used.isdisjoint(pin for pins in places.values() for pin in pins):
            return number
    raise InputError("board.pins: an emulated pyboard needs the pins of one UART for its console")


class Stm32:
    def __init__(self, around: Surroundings) -> None:
        unicorn = self._unicorn = need("unicorn")
        self._arm = need("unicorn.arm_const")
        cpu = self._cpu = unicorn.Uc(
            unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
        )
        cpu.ctl_set_cpu_model(self._arm.UC_CPU_ARM_CORTEX_M4)
        self._core = Core(cpu, around)
        self._marks: MarkWatch | None = None
        cpu.mem_map(STM32_FLASH, _FLASH_BYTES)
        cpu.mem_map(RAM, _RAM_BYTES)
        for start in (_CCM, _SYSTEM_MEMORY):
            cpu.mem_map(start, 64 << 10)
        for start in (_PERIPHERALS, _USB, _CORE_PERIPHERALS):
            cpu.mmio_map(start, 1 << 20, self._read, start, self._write, start)
        cpu.mmio_map(_BIT_BAND, 32 << 20, self._read_bit, None, self._write_bit, None)
        cpu.mem_write(_RETURN, _WFI)

    def install(self, firmware: Firmware, files: dict[str, bytes]) -> None:
        cpu, around = self._cpu, self._core.around
        cpu.mem_write(STM32_FLASH, firmware.flash.ljust(_FLASH_BYTES, b"\xff"))
        self._console_number = _NUCLEO_CONSOLE
        if around.wiring.model.name == "pybv11":
            # Its console is on USB, which is not emulated.
            number = self._console_number = _spare_uart(around.wiring)
            moved = f"\nimport pyb\npyb.repl_uart(pyb.UART({number}, 115200))\n".encode()
            files = files | {"boot.py": files.get("boot.py", b"") + moved}
        if files:
            cpu.mem_write(_DRIVE, fat_drive(files, _DRIVE_SECTORS[around.wiring.model.name]))
        self._power_up()

    def _power_up(self) -> None:
        core, arm = self._core, self._arm
        core.pending.clear()
        core.reset_cause = ""
        self._system, self._watchdog, self._gpio = SystemControl(core), Watchdog(core), Gpio(core)
        uarts = {number: Uart(core, number) for number in UARTS}
        self._wire_uarts(uarts)
        dmas = {base: Dma(core, irqs) for base, irqs in DMAS.items()}
        self._peripherals: dict[int, Peripheral] = defaultdict(lambda: Peripheral(core))
        self._peripherals |= {
            _SYSTEM_CONTROL: self._system,
            0xE0001000: CycleCounter(core),
            0xE0042000: AlwaysReady(core, {0x00: 0x10006421}),  # the chip's identity
            0x40002800: Calendar(core),
            0x40003000: self._watchdog,
            0x40007000: AlwaysReady(core, {0x04: 0x34000}),  # the regulator
            0x40023800: Clocks(core),
            0x40023C00: Flash(core, self._system),
            _USB: AlwaysReady(core, {0x10: 1 << 31}),  # idle, with no cable
            0x50060800: AlwaysReady(core, {0x04: 1}),  # random numbers
            **self._gpio.peripherals,
            **dmas,
            **{UARTS[number][0]: uart for number, uart in uarts.items()},
            **{base: Spi(core, base, list(dmas.values())) for base in SPIS},
            **{base: I2c(core) for base in I2CS},
            **{base: Can(core) for base in CANS},
        }
        self._stack_top, self._pc = struct.unpack("<II", self._cpu.mem_read(STM32_FLASH, 8))
        self._cpu.reg_write(arm.UC_ARM_REG_SP, self._stack_top)
        self._cpu.reg_write(arm.UC_ARM_REG_XPSR, _THUMB)
        self._cpu.reg_write(arm.UC_ARM_REG_PRIMASK, 0)
        self._cpu.reg_write(arm.UC_ARM_REG_BASEPRI, 0)

    def _wire_uarts(self, uarts: dict[int, Uart]) -> None:
        around = self._core.around
        units = around.wiring.units
        self._console = uarts[self._console_number]
        self._console.send = around.console.append
        self._listening, self._rs485 = [self._console], None
        if "uart" in units:
            uarts[units["uart"]].send = around.buses.uart
        if "rs485" in units:
            uart = self._rs485 = uarts[units["rs485"]]
            uart.send = lambda byte: around.buses.rs485.send(self.time_s, byte, uart.baud)
            self._listening.append(uart)

    def _register(self, address: int) -> tuple[Peripheral, int]:
        base = address & ~(0xFFF if address >= _CORE_PERIPHERALS else 0x3FF)
        return self._peripherals[base], address - base & ~3

    def _read(self, _: Any, offset: int, size: int, start: int) -> int:
        peripheral, register = self._register(start + offset)
        return peripheral.read(register) >> 8 * (offset & 3) & (1 << 8 * size) - 1

    def _write_bits(self, address: int, first: int, count: int, value: int) -> None:
        peripheral, register = self._register(address)
        mask = (1 << count) - 1 << first
        peripheral.write(register, peripheral.registers[register] & ~mask | value << first & mask)

    def _write(self, _: Any, offset: int, size: int, value: int, start: int) -> None:
        self._write_bits(start + offset, 8 * (offset & 3), 8 * size, value)

    # Each word of the bit band stands for one bit of a peripheral's register.

    def _read_bit(self, _: Any, offset: int, *unused: object) -> int:
        peripheral, register = self._register(_PERIPHERALS + (offset >> 5))
        return peripheral.read(register) >> (offset >> 2 & 31) & 1

    def _write_bit(self, _: Any, offset: int, size: int, value: int, unused: object) -> None:
        self._write_bits(_PERIPHERALS + (offset >> 5), offset >> 2 & 31, 1, value)

    def _execute(self, pc: int) -> tuple[int, bool]:
        """Run one slice. Return where it stopped, and whether that was at a WFI."""
        cpu = self._cpu
        try:
            cpu.emu_start(pc | 1, 0, count=_SLICE)
        except self._unicorn.UcError:
            self._core.reset_cause = "crash"
            return pc, False
        pc = cpu.reg_read(self._arm.UC_ARM_REG_PC)
        waits = cpu.mem_read(pc - 2, 2) == _WFI
        if not waits:
            self._core.time_s += _SLICE_S
            self._look_for_a_collection()
        self._watchdog.step()
        return pc, waits

    def _call_handler(self, number: int) -> None:
        self._cpu.reg_write(self._arm.UC_ARM_REG_LR, _RETURN | 1)
        pc, limit_s = self._system.handler(number), self.time_s + _LONGEST_HANDLER_S
        while pc != _RETURN + len(_WFI) and not self._core.reset_cause:
            pc, waits = self._execute(pc)
            if self.time_s > limit_s or (waits and pc != _RETURN + len(_WFI)):
                self._core.reset_cause = "crash"

    def _step_peripherals(self) -> None:
        self._system.step()
        self._gpio.step()
        for uart in self._listening:
            uart.step()

    def _take_interrupts(self, waiting: bool) -> bool:
        """Returns whether there were any."""
        core, cpu, arm = self._core, self._cpu, self._arm
        if self._rs485:
            self._rs485.receive(core.around.buses.rs485.receive(core.time_s))
        self._step_peripherals()
        # MicroPython also waits with interrupts masked, and unmasks them as soon as it wakes.
        if not core.pending or (not waiting and cpu.reg_read(arm.UC_ARM_REG_PRIMASK)):
            return False
        base_priority = cpu.reg_read(arm.UC_ARM_REG_BASEPRI)
        if not (number := self._system.most_urgent(base_priority)):
            return False
        interrupted = cpu.context_save()
        stack = cpu.reg_read(arm.UC_ARM_REG_SP) - _EXCEPTION_FRAME_BYTES & ~7
        cpu.reg_write(arm.UC_ARM_REG_SP, stack)
        cpu.reg_write(arm.UC_ARM_REG_XPSR, _THUMB)
        cpu.reg_write(arm.UC_ARM_REG_PRIMASK, 0)
        while number and not core.reset_cause:
            core.pending.discard(number)
            self._call_handler(number)
            self._step_peripherals()
            number = self._system.most_urgent(base_priority)
        cpu.context_restore(interrupted)
        return True

    def _sleep(self) -> None:
        """Until the next SysTick. Other interrupts wait for it, which saves much of the work."""
        core = self._core
        core.around.activity.slept(core.time_s)
        core.time_s = max(core.time_s + _SLICE_S, self._system.next_tick_s)
        core.around.activity.woke(core.time_s)
        self._watchdog.step()

    @property
    def time_s(self) -> float:
        return self._core.time_s

    def run(self, until_s: float) -> None:
        core = self._core
        while core.time_s < until_s and not core.reset_cause:
            self._pc, waits = self._execute(self._pc)
            if not self._take_interrupts(waits) and waits:
                self._sleep()
                self._take_interrupts(waits)
        if core.reset_cause:
            self._restart(core.reset_cause)

    def _restart(self, cause: str) -> None:
        around = self._core.around
        around.activity.was_reset(self.time_s, cause)
        around.pins.release(self.time_s)
        self._core.time_s += _RESET_S
        self._power_up()

    def type(self, data: bytes) -> None:
        self._console.receive(data)

    def memory(self) -> Memory:
        cpu, arm = self._cpu, self._arm
        registers = [cpu.reg_read(arm.UC_ARM_REG_R0 + n) for n in range(13)]
        stack = range(cpu.reg_read(arm.UC_ARM_REG_SP), self._stack_top)
        return Memory(bytes(cpu.mem_read(RAM, _RAM_BYTES)), registers, stack)

    def watch_collections(self, collector: Collector) -> None:
        # A hook on the flag would be simpler, but one that fires within an IT block derails unicorn.
        self._marks = MarkWatch(collector.table)

    def _look_for_a_collection(self) -> None:
        if marks := self._marks:
            copy = self._cpu.mem_read(marks.table.start, len(marks.table))
            if marks.began(copy):
                self._core.around.activity.collected(self.time_s)

    def reset(self) -> None:
        self._restart("button")

    def close(self) -> None:
        pass
