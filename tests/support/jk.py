"""Rigs with a JK balancer, and a scripted far end for its bus."""

from evencell import configure
from evencell.sensors.jk_balancer import JkBalancer
from evencell.sensors.readings import Readings
from host_sim.simulation.loop import ClosedLoop
from support.runs import dotted

ASK = bytes.fromhex("55 AA 01 FF 00 00 FF")
CELLS, TRIGGER, CURRENT, SWITCH = 0xF0, 0xF2, 0xF4, 0xF6


def sections(cells=4):
    return {
        "pack": {"cells": cells, "chemistry": "nmc", "capacity_mah": 20000},
        "equalizer": {"kind": "external", "current_ma": 1000},
        "sensor": {"kind": "jk-balancer", "current": "ina228", "temperature": "ntc"},
    }


def jk_loop(**keys):
    """Four 20 Ah cells, 100 mV apart, on wires like those of a real unit."""
    start = {"sim__initial_mv": [3950, 4000, 3900, 3950], "sim__lead_mohm": 35}
    loop = ClosedLoop(sections(), dotted(start | keys))
    loop.unit = loop.plant.wires.rs485
    return loop


def switched_on(loop):
    return bool(loop.unit.settings[SWITCH].value)


def sealed(body):
    return bytes(body) + bytes([sum(body) % 256])


def changed(frame, **at):
    """`b21=0` sets byte 21, and the checksum is made good."""
    body = bytearray(frame[:-1])
    for name, value in at.items():
        body[int(name[1:])] = value
    return sealed(body)


class Script:
    """A HAL whose bus gives the driver whatever `answer(request)` lists as (delay_ms, bytes)."""

    def __init__(self, cells, answer, **settings):
        self.config = configure(sections(cells)) | dotted(settings)
        self.answer, self.now_ms, self._dt_ms = answer, 0, 0
        self.sent, self.errors, self.scans, self._coming = [], [], [], []
        self.readings = Readings(self.config)
        self.driver = JkBalancer(self, self.config)

    def rs485(self, baud):
        assert baud == 9600
        return self

    def write(self, data, count):
        self.sent.append((self.now_ms, bytes(data[:count])))
        for delay_ms, part in self.answer(bytes(data[:count])):
            self._coming += [(self.now_ms + delay_ms, byte) for byte in part]
        self._coming.sort(key=lambda pair: pair[0])
        return count

    def read(self, into):
        data = [byte for at_ms, byte in self._coming[: len(into)] if at_ms <= self.now_ms]
        del self._coming[: len(data)]
        into[: len(data)] = data
        return len(data)

    def run(self, ms, tick_ms=250):
        end_ms = self.now_ms + ms
        while self.now_ms < end_ms:
            self.readings.age(self._dt_ms)
            wait_ms = tick_ms
            try:
                wait_ms = min(wait_ms, self.driver.poll(self.readings, self._dt_ms))
            except OSError as error:
                self.errors.append(error.args[0])
            if self.readings.fresh:
                self.scans.append((list(self.readings.raw_mv), self.readings.age_ms[0]))
            self._dt_ms = max(1, wait_ms)
            self.now_ms += self._dt_ms
        return self

    def stall(self, ms):
        self.now_ms += ms
        self._dt_ms += ms

    def writes(self):
        return [request.hex(" ").upper() for _, request in self.sent if request != ASK]
