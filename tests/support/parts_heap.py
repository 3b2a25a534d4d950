"""Runs on MicroPython: every part ticks with the heap locked, on a HAL that allocates nothing."""

import gc

import micropython

from evencell.controller import Controller


class Pin:
    level = 0

    def set(self, level):
        self.level = level


class Divider:
    """Reads the pack while one of its pins is on."""

    def __init__(self, hal, *names):
        self.hal, self.names = hal, names

    def read(self):
        for name in self.names:
            if self.hal.pins[name].level:
                return self.hal.pack_counts
        return 0


class Hal:
    def __init__(self, config, pack_ma):
        self.pins, self.pack_ma = {}, pack_ma
        self.now_ms = self.frames = self.characters = 0
        self.pack_counts = 65535 * 3300 * config["pack.cells"] // config["contactors.full_scale_mv"]
        self.registers = bytearray(64)

    def ticks_ms(self):
        return self.now_ms

    def output(self, name, selector=False):
        return self.pins.setdefault(name, Pin())

    def adc(self, name):
        if name == "link":
            return Divider(self, "contactor_precharge", "contactor_positive")
        return Divider(self, "isolation_positive")

    def off(self):
        pass

    def bus(self, *_):
        return self

    meter = uart = can = spi = bus

    def read(self, cell_mv, temp_dc):
        for i in range(len(cell_mv)):
            cell_mv[i], temp_dc[i] = 3300, 40
        return self.pack_ma if self.pins["discharge_enable"].level else 0

    def write(self, data, count):
        self.characters += min(count, 100)
        return min(count, 100)

    def send(self, identifier, data):
        self.frames += 1
        return True

    def transfer(self, data, into):
        registers = self.registers
        if data[0] == 0xC0:
            registers[0x2E] = 0x80
        elif data[0] == 0x02:
            registers[0x2E] = 0 if data[1] == 0x0F else 0x80
            for i in range(2, len(data)):
                registers[data[1] + i - 2] = data[i]
        self.frames += data[0] & 0xF8 == 0x80
        for i in range(len(into)):
            into[i] = registers[0x26 + i] if data[0] == 0x03 else 0


def locked(run_parts):
    def run(dt_ms):
        micropython.heap_lock()
        try:
            run_parts(dt_ms)
        finally:
            micropython.heap_unlock()

    return run


def main(config, pack_ma):
    gc.collect()
    hal = Hal(config, pack_ma)
    controller = Controller(hal, config)
    for tick in range(140):
        if tick == 100:
            controller._run_parts = locked(controller._run_parts)
            hal.frames = hal.characters = 0
        hal.now_ms += 250
        controller.tick()
    print(controller.parts["contactors"].stage, hal.frames, hal.characters, controller.faults())
