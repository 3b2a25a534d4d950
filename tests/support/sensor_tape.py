"""Runs on both CPython and MicroPython: the drivers on a recorded bus."""

from evencell.loader import load
from evencell.sensors.readings import Readings


class Tape:
    """A HAL, and each of its signals, that gives back what another one answered."""

    def __init__(self, answers):
        self._answers, self._at = answers, 0

    def read(self):
        answer = self._answers[self._at]
        self._at += 1
        if answer is None:
            raise OSError(19)
        return answer

    ticks_ms = read

    def transfer(self, data, into):
        answer = self.read()
        for i in range(len(into)):
            into[i] = answer[i]

    def write(self, address, data):
        self.read()

    def write_read(self, address, data, into):
        self.transfer(data, into)

    def _claim(self, *_):
        return self

    has = spi = i2c = adc = output = _claim

    def set(self, level):
        pass


def exercise(hal, config, ticks, sleep, lock, result):
    """Poll and bleed; call `lock` once all is read. `result` gets the scans and their sum."""
    readings = Readings(config)
    drivers = [load("sensors." + name)(hal, config) for name in config["sensor.drivers"]]
    wait_ms = scans = total = 0
    locked = False
    for tick in range(ticks):
        dt_ms, wait_ms = wait_ms, 250
        readings.age(dt_ms)
        for driver in drivers:
            try:
                wait_ms = min(wait_ms, driver.poll(readings, dt_ms))
            except OSError:
                assert not locked
            if tick % 20 == 19 and hasattr(driver, "bleed"):
                for i in range(config["pack.cells"]):
                    driver.bleed(i, (i + tick // 20) % 3 == 0)
                driver.flush()
        if not (locked or readings.never_read):
            locked = True
            lock()
        if locked and readings.fresh:
            scans += 1
            total += readings.sum_mv + readings.pack_ma + readings.pack_mv + sum(readings.temp_dc)
            total %= 1_000_003
        sleep(wait_ms)
    result[0], result[1] = scans, total
