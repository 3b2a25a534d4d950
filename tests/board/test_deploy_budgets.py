"""Files, heap and allocation of what deploy makes. The last two run on 32-bit MicroPython."""

import pytest

from host_sim.deploy.image import build
from host_sim.deploy.sources import PACKAGES
from host_sim.rig import load_rig, shipped_rigs
from support.boards.ports import PICO_PINS, PYBOARD_PINS, WIRING
from support.boards.rigs import sixteen_cells
from tests.fixtures.device.recording import heap_bytes, on_board

KIB = 1024
# Every call that a tick or the loop can make, with changing arguments.
EVERY_CALL = """
def calls(hal, signals, i):
    enable, relay, shifted, stop, adc, pwm, gates, i2c, spi, other, uart, can = signals
    hal.ticks_ms()
    enable.set(i & 1)
    relay.set(i & 1)
    shifted.set(i & 1)
    stop.get()
    adc.read()
    pwm.set(1000 + i, 1000)
    gates.complementary(4000, 999)
    gates.push_pull(4000, 500_000_000)
    gates.complementary(250_000, 500)
    hal.feed()
    hal.broken()
    i2c.write_read(0x40, data, data)
    spi.transfer(data, data)
    other.transfer(data, data)
    uart.write(data, 4)
    can and can.send(0x351, data)
    hal.off()

data = bytearray(8)
for port, wiring in WIRINGS.items():
    hal = __import__("evencell_board." + port, None, None, ["Hal"]).Hal(wiring)
    signals = (
        hal.output("enable"), hal.output("relay1", True), hal.output("relay2", True),
        hal.input("stop"), hal.adc("cell_adc"), hal.pwm("reference"), hal.gates(100), hal.i2c(),
        hal.spi("monitor_cs", 1_000_000, 3), hal.spi("can_cs", 1_000_000, 0), hal.uart(115_200),
        port == "stm32" and hal.can(500_000),
    )
    hal.feed()
    null_machine.now_ms = 2**30 - 1
    micropython.heap_lock()
    calls(hal, signals, 1)
    calls(hal, signals, 2)
    micropython.heap_unlock()
print(null_machine.writes)
"""
WHOLE_LOOP = """
null_machine.codes.update({26: 38000, 27: 36000, 28: 34000})
exec(open("/input/main.py").read())
timer = null_machine.timers[0]
for step in range(1500):
    null_machine.now_ms += 20
    if step == 200:
        before = null_machine.writes
        micropython.heap_lock()
    timer.callback(timer)
micropython.heap_unlock()
print(null_machine.writes - before)
"""


@pytest.mark.parametrize("name", shipped_rigs())
def test_each_shipped_rig_with_16_cells_takes_at_most_48_kib_of_files(name):
    image = build(sixteen_cells(name))
    assert {"evencell/balancing/planned.py", "evencell/estimation/state_of_charge.py"} < set(
        image.first
    )
    assert sum(map(len, image.files.values())) <= 48 * KIB


def test_the_largest_rig_and_its_bench_stay_within_their_heap():
    started, benched = heap_bytes(sixteen_cells("rc-hybrid"), "bms.status()")
    assert started <= 74 * KIB and benched <= 88 * KIB


def test_no_call_of_a_hal_allocates():
    paths = [*PACKAGES["evencell_board"].glob("*.py"), PACKAGES["evencell"] / "integers.py"]
    files = {f"{path.parent.name}/{path.name}": path.read_bytes() for path in paths}
    wirings = {"rp2": WIRING | {"pins": PICO_PINS}, "stm32": WIRING | {"pins": PYBOARD_PINS}}
    (writes,) = on_board(files, f"WIRINGS = {wirings}\n{EVERY_CALL}")
    assert writes > 100


def test_the_deployed_loop_drives_the_gates_with_the_heap_locked():
    rig = {
        "pack": {"cells": 3, "chemistry": "nca", "capacity_mah": 2900},
        "equalizer": {"kind": "sb-capacitor"},
        "sensor": {"kind": "adc", "multiplexer": False},
    }
    (leases,) = on_board(build(load_rig(rig)).files, WHOLE_LOOP)
    assert leases > 1000
