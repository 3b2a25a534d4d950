"""A sensor of your own, with the controller as one asyncio task among others.

From the checkout:  MICROPYPATH=.frozen:lib micropython examples/library/own_sensor_asyncio.py
"""

import asyncio
from time import ticks_ms

from own_hal import PrintingHal

from evencell import Controller, Loop, configure

RIG = {
    "pack": {"cells": 3, "chemistry": "lfp", "capacity_mah": 3000},
    "equalizer": {"kind": "bleed"},
    "sensor": {"kind": "custom", "current": "custom", "period_ms": 200},
}
true_mv = [3300, 3305, 3298]  # stands in for the cells


class SlowSensor:
    def __init__(self):
        self._scan_mv = None

    async def measure(self):
        while True:
            await asyncio.sleep(0.2)  # a real one would wait for its chip here
            self._scan_mv = list(true_mv)

    def cell_mv(self):
        # Each scan is handed over only once, so the controller notices if `measure` stops.
        scan_mv, self._scan_mv = self._scan_mv, None
        return scan_mv

    def pack_ma(self):
        return 0


async def until(condition):
    while not condition():
        await asyncio.sleep(0.1)


async def main():
    asyncio.create_task(sensor.measure())
    asyncio.create_task(loop.run())

    await until(lambda: bms.soc_pct is not None and bms.why()["charge"] is None)
    print("cells", bms.cell_mv, "mV, current", bms.pack_ma, "mA, charge", bms.soc_pct, "%")

    true_mv[1] = 3700
    await until(lambda: "cell_high" in [fault.cause for fault in bms.faults()])
    print("charging is off:", bms.why()["charge"])


sensor = SlowSensor()
bms = Controller(PrintingHal(ticks_ms), configure(RIG), sensor=sensor)
loop = Loop(bms)
try:
    asyncio.run(main())
finally:
    loop.stop()  # MicroPython does not cancel the other tasks when `main` ends
