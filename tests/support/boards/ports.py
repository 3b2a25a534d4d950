"""Each HAL on its fake chip, and the simulated HAL, behind one way of watching their signals."""

import importlib
import io
import os
import sys
from contextlib import contextmanager
from types import SimpleNamespace
from typing import NamedTuple

import pytest

from host_sim.deploy.sources import BOARD

from ..runs import bare_plant
from . import circuitpython_fake, machine_fake, pyb_fake
from .chip import Chip
from .pio_fake import Pio

# fmt: off
PICO_PINS = {
    "gate_high": 2, "gate_low": 7, "enable": 4, "relay1": 5, "reference": 6, "stop": 8, "reset": 9,
    "cell_adc": 26, "i2c_scl": 21, "i2c_sda": 20, "spi_sck": 18, "spi_mosi": 19, "spi_miso": 16,
    "monitor_cs": 17, "can_cs": 22, "uart_tx": 0, "uart_rx": 1, "rs485_tx": 24, "rs485_rx": 25,
    "shift_data": 12, "shift_clock": 13, "shift_latch": 14, "shift_oe": 15,
}
PYBOARD_PINS = {
    "gate_high": "Y1", "gate_low": "Y2", "gate_break": "X7", "enable": "X5", "relay1": "X6",
    "reference": "X8", "stop": "X11", "reset": "X12", "cell_adc": "X19", "monitor_cs": "Y5",
    "can_cs": "X18", "shift_data": "X1", "shift_clock": "X2", "shift_latch": "X3", "shift_oe": "X4",
    "i2c_scl": "X9", "i2c_sda": "X10",
}
WIRING = {
    "chain": {"relay2": 0, "relay3": 9, "relay4": 10}, "active_low": ("reset", "relay4"),
    "i2c": 0, "spi": 0, "uart": 0, "rs485": 1, "can": 1, "watchdog_ms": 2000, "i2c_hz": 100_000,
    "timers": {"gate_high": (8, 1), "gate_low": (8, 2), "reference": (3, 2)},
}
# fmt: on


class Wave(NamedTuple):
    hz: float
    high_ns: float
    low_ns: float
    gaps_ns: tuple  # after the high pulse and after the low one


def wave(edges):
    """One whole period of (ns, high, low); None if both gates stay low."""
    assert not any(high and low for _, high, low in edges), "both gates are on"
    edges = [edge for i, edge in enumerate(edges) if not i or edge[1:] != edges[i - 1][1:]]
    rises = [i for i, edge in enumerate(edges) if i and edge[1]]
    if len(rises) < 2:
        assert edges[-1][1:] == (0, 0), "a gate is stuck on"
        return None
    period = edges[rises[-2] : rises[-1] + 1]
    spans = [after[0] - before[0] for before, after in zip(period, period[1:], strict=False)]
    if len(spans) == 2:
        return Wave(1e9 / sum(spans), spans[0], 0, (spans[1],))
    assert [edge[1:] for edge in period] == [(1, 0), (0, 0), (0, 1), (0, 0), (1, 0)]
    return Wave(1e9 / sum(spans), spans[0], spans[2], (spans[1], spans[3]))


class _ShiftRegisters:
    """74HC595s, which wake up holding ones and keep what they hold through any reset."""

    def __init__(self, chip, pins):
        self._chip, self._pins = chip, pins
        self._inside = self._latched = 2**64 - 1
        self._was = {"shift_clock": 0, "shift_latch": 0}
        chip.pulled_up.add(pins["shift_oe"])
        chip.watchers.append(self._watch)

    def _watch(self, pin):
        for name, was in self._was.items():
            self._was[name] = level = self._chip.level(self._pins[name])
            if level and not was and name == "shift_latch":
                self._latched = self._inside
            elif level and not was:
                data = self._chip.level(self._pins["shift_data"])
                self._inside = (self._inside << 1 | data) % 2**64

    def level(self, bit, floating):
        return floating if self._chip.level(self._pins["shift_oe"]) else self._latched >> bit & 1


class _Flash(io.FileIO):
    """An STM32 keeps what is written in a cache until it is synced."""

    def __init__(self, chip, path, mode):
        super().__init__(path, mode)
        self._chip = chip

    def write(self, data):
        for watcher in self._chip.flashing:
            watcher()
        self._chip.stall(2500 if self._chip.family == "stm32" else 400, interrupts=False)
        self._chip.unsynced = True
        return super().write(data)


class FakePort:
    def __init__(self, family, monkeypatch, folder, wiring=None, hz=None):
        stm32 = family == "stm32"
        self.family, self.folder = family, folder
        self.wiring = wiring or WIRING | {"pins": PYBOARD_PINS if stm32 else PICO_PINS}
        self.pins = self.wiring["pins"]
        chip = self.chip = Chip(family, hz or (168_000_000 if stm32 else 125_000_000))
        chip.pio = None if stm32 else Pio(chip.hz)
        self._chain = _ShiftRegisters(chip, self.pins) if self.wiring["chain"] else None
        self.clock = SimpleNamespace(
            ticks_ms=lambda: chip.now_ms % 2**30,
            ticks_us=lambda: 1000 * chip.now_ms,
            ticks_diff=lambda later, earlier: later - earlier,
            sleep_ms=chip.stall,
            sleep_us=chip.wait_us,
            sleep=lambda seconds: chip.stall(round(1000 * seconds)),
        )
        if family == "circuitpython":
            fakes = circuitpython_fake.modules(chip)
            chip.drive.readonly = False
        else:
            fakes = {"machine": machine_fake.machine(chip), "pyb": pyb_fake.pyb(chip)}
        for name, module in fakes.items():
            monkeypatch.setitem(sys.modules, name, module)
        monkeypatch.setattr(sys, "path", [str(BOARD), *sys.path])
        self.boot()

    def boot(self):
        """A new interpreter, with a new HAL."""
        chip = self.chip
        for name in [name for name in sys.modules if name.startswith("evencell_board")]:
            del sys.modules[name]
        with self._timed():
            self.module = importlib.import_module(f"evencell_board.{self.family}")
        base = sys.modules["evencell_board.base"]
        base.open = lambda path, mode: _Flash(chip, path, mode)
        base.os = SimpleNamespace(
            getcwd=lambda: str(self.folder),
            stat=os.stat,
            sync=lambda: setattr(chip, "unsynced", False),
        )
        self.hal = self.module.Hal(self.wiring)

    @contextmanager
    def _timed(self):
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "time", self.clock)
            yield

    def execute(self, source):
        with self._timed():
            exec(source, {})

    def on(self, name):
        inverted = int(name in self.wiring["active_low"])
        if name in self.wiring["chain"]:
            return self._chain.level(self.wiring["chain"][name], inverted) ^ inverted
        return abs(self.chip.level(self.pins[name]) - inverted)

    duty = on

    def wave(self):
        return wave(self.chip.edges(self.pins["gate_high"], self.pins.get("gate_low")))

    def stall(self, ms):
        self.chip.stall(ms)

    def set_clock(self, ms):
        self.chip.now_ms = ms

    def assert_input(self, name):
        self.chip.outside[self.pins[name]] = int(name not in self.wiring["active_low"])

    def set_analog(self, name, code):
        self.chip.analog[self.pins[name]] = code

    def attach_i2c(self, address, device):
        self.chip.i2c[address] = device

    def attach_spi(self, select, device):
        self.chip.spi[self.pins[select]] = device

    def sent(self):
        return self.chip.uart

    def frames(self):
        return self.chip.can


class SimPort:
    family = "sim"

    def __init__(self):
        self._plant, self.hal = bare_plant("bleed")
        self._wires = self._plant.wires
        self._sent, self._frames = [], []
        self._wires.uart.append(self._sent.append)
        self._wires.can.append(lambda *frame: not self._frames.append(frame))

    def on(self, name):
        return self._wires.levels.get(name, 0)

    def duty(self, name):
        return self._wires.duties.get(name, 0)

    def wave(self):
        drive = self._wires.drive
        if not drive or not drive.duty:
            return None
        period_ns, dead_ns = 1e9 / drive.hz, drive.dead_ns
        if drive.push_pull:
            pulse_ns = min(drive.duty * period_ns, period_ns / 2 - dead_ns)
            return Wave(drive.hz, pulse_ns, pulse_ns, (period_ns / 2 - pulse_ns,) * 2)
        high_ns = drive.duty * period_ns - dead_ns
        if drive.single:
            return Wave(drive.hz, high_ns, 0, (period_ns - high_ns,))
        return Wave(drive.hz, high_ns, period_ns - high_ns - 2 * dead_ns, (dead_ns, dead_ns))

    def stall(self, ms):
        # The runner keeps this time, and says when a burst has run out.
        self._plant.pack.time_s += ms / 1000
        if ms >= 500:
            self.hal.starve()

    def set_clock(self, ms):
        self._plant.pack.time_s = ms / 1000

    def assert_input(self, name):
        self._wires.inputs[name] = lambda: 1

    def set_analog(self, name, code):
        self._wires.analog[name] = lambda: code * 65535 // 4095

    def attach_i2c(self, address, device):
        self._wires.i2c[address] = device

    def attach_spi(self, select, device):
        self._wires.spi[select] = device

    def sent(self):
        return b"".join(self._sent)

    def frames(self):
        return self._frames
