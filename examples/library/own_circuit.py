"""A circuit of your own, run from your own loop: one charger, which relays put across a cell.

From the checkout:  MICROPYPATH=.frozen:lib micropython examples/library/own_circuit.py
"""

from own_hal import PrintingHal

from evencell import Controller, Loop, configure

RIG = {
    "pack": {"cells": 3, "chemistry": "capacitor", "farads": 100, "rated_mv": 2700},
    "equalizer": {"kind": "custom", "transfers": "pack-to-cell", "current_ma": 500, "channels": 1},
    "sensor": {"kind": "custom"},
}


class SharedCharger:
    def __init__(self, hal):
        self.charger = hal.output("charger")
        self.outputs = [hal.output(f"relay{cell}", selector=True) for cell in (1, 2, 3)]
        # The controller moves these only while the charger is off.
        self.relays = [output.set for output in self.outputs]

    def route(self, levels, closed):
        for i, level in enumerate(levels):
            closed[i] = 1 if level else 0

    def start(self, levels):
        self.charger.set(1)

    def stop(self):
        self.charger.set(0)


class PretendPack:
    """Stands in for the capacitors, their sensor and the clock."""

    def __init__(self):
        self.now_ms = 0
        self.true_mv = [2400.0, 2340.0, 2370.0]

    def cell_mv(self):
        return [round(mv) for mv in self.true_mv]

    def wait(self, ms, circuit):
        self.now_ms += ms
        if circuit.charger.level:
            # 500 mA raises 100 F by 5 mV a second, and all three cells pay for it.
            for i, relay in enumerate(circuit.outputs):
                self.true_mv[i] += (5 * relay.level - 2) * ms / 1000


pack = PretendPack()
hal = PrintingHal(lambda: pack.now_ms)
circuit = SharedCharger(hal)
bms = Controller(hal, configure(RIG), sensor=pack, circuit=circuit)
loop = Loop(bms)
try:
    while pack.now_ms < 60_000:
        pack.wait(loop.step(), circuit)  # on a board: time.sleep_ms(loop.step())
finally:
    loop.stop()
print("cells", bms.cell_mv, "mV:", bms.why()["balance"])
