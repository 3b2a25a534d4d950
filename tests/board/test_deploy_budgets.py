"""Files, heap and allocation of what deploy makes. The heap is that of 32-bit MicroPython."""

import math

from evencell.protection.faults import FAULTS
from host_sim.deploy.image import build
from host_sim.deploy.sources import BOARD, PACKAGES
from host_sim.rig import load_rig
from support.boards.ports import PICO_PINS, PYBOARD_PINS, WIRING
from tests.fixtures.device.recording import heap_bytes, on_32_bits, on_board

CHIPS = {"kind": "ltc6811", "current": "ina226", "shunt_mohm": 2, "temperature": "monitor"}
PICO_HEAP = 245_952  # with MicroPython 1.25
NUCLEO_SECTORS, STORED_FILES = 92, 4  # on its drive, after the folders
# Every call that a tick or the loop can make, with changing arguments.
EVERY_CALL = """
def calls(hal, signals, i):
    enable, relay, shifted, stop, adc, pwm, gates, i2c, spi, other, uart, rs485, can = signals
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
    rs485.write(data, 4)
    rs485.read(data)
    can and can.send(0x351, data)
    hal.off()

data = bytearray(8)
for port, wiring in WIRINGS.items():
    hal = __import__("evencell_board." + port, None, None, ["Hal"]).Hal(wiring)
    signals = (
        hal.output("enable"), hal.output("relay1", True), hal.output("relay2", True),
        hal.input("stop"), hal.adc("cell_adc"), hal.pwm("reference"), hal.gates(100), hal.i2c(),
        hal.spi("monitor_cs", 1_000_000, 3), hal.spi("can_cs", 1_000_000, 0), hal.uart(115_200),
        hal.rs485(9600), port == "stm32" and hal.can(500_000),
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


def rig_with(kind, cells, model, *parts):
    return load_rig(
        {
            "pack": {"cells": cells, "chemistry": "nca", "capacity_mah": 2900},
            "equalizer": {"kind": kind},
            "sensor": CHIPS,
            "board": {"port": "stm32", "model": model},
            **{part: {} for part in parts},
        }
    )


# At the first release, these rigs had the least heap to spare on emulated boards with real
# firmware. The figures are what they took here, on WebAssembly.
def test_the_largest_rig_that_started_on_a_nucleo_keeps_half_of_its_spare_heap():
    rig = rig_with("relay-inductor", 16, "nucleo-f446re", "current_limits", "can")
    # With this much in use here, an emulated Nucleo still started with `spare` bytes taken away.
    measured, spare = 78_320, 3000
    assert heap_bytes(rig)[0] <= measured + spare // 2


def test_without_its_bench_it_keeps_every_limit_and_drives_the_same_outputs():
    rig = rig_with("relay-inductor", 16, "nucleo-f446re", "current_limits", "can")
    image = build(rig)
    assert not image.has_bench
    script = """
import evencell, evencell_board
[step() for step in evencell_board.steps]
print(json.dumps(evencell_board.CONFIG))
"""
    (board,) = on_board(image.files, script)
    # A monitor whose key is missing would never trip, and nothing would say so.
    limits = {key for row in FAULTS for key in row[4:] if key in rig.config}
    assert limits and {key: board[key] for key in limits} == {k: rig.config[k] for k in limits}
    assert on_32_bits(rig, 5)["same"]


def test_the_largest_rig_whose_bench_worked_on_a_pyboard_keeps_half_of_its_spare_heap():
    rig = rig_with("wave-trap", 16, "pybv11", "current_limits", "charging")
    released, spare = 96_816, 3920
    assert heap_bytes(rig, "bms.status(); bms.get('stop_mv')")[1] <= released + spare // 2


def test_the_most_files_that_ran_on_a_nucleo_leave_room_on_its_drive_for_what_it_stores():
    files = build(
        rig_with("wave-trap", 4, "nucleo-f446re", "current_limits", "can", "thermal")
    ).files
    sectors = sum(math.ceil(len(data) / 512) for data in files.values())
    assert sectors + STORED_FILES <= NUCLEO_SECTORS


def sources():
    """The whole library, as mip installs it."""
    return {
        path.relative_to(package.parent).as_posix(): path.read_bytes()
        for package in PACKAGES.values()
        for path in package.rglob("*.py")
    }


def test_the_library_as_source_leaves_a_quarter_of_a_picos_heap():
    example = (BOARD.with_name("docs") / "library.md").read_text().split("```python")[1]
    script = example.split("```")[0] + "bms.get('stop_mv')\n"
    (used,) = on_board(
        sources(), script + "playback.heap.collect()\nprint(playback.heap.mem_alloc())"
    )
    assert used < 0.75 * PICO_HEAP


def test_no_call_of_a_hal_allocates():
    wirings = {"rp2": WIRING | {"pins": PICO_PINS}, "stm32": WIRING | {"pins": PYBOARD_PINS}}
    (writes,) = on_board(sources(), f"WIRINGS = {wirings}\n{EVERY_CALL}")
    assert writes > 100


def test_the_deployed_loop_drives_the_gates_with_the_heap_locked():
    rig = {
        "pack": {"cells": 3, "chemistry": "nca", "capacity_mah": 2900},
        "equalizer": {"kind": "sb-capacitor"},
        "sensor": {"kind": "adc", "multiplexer": False},
    }
    (leases,) = on_board(build(load_rig(rig)).files, WHOLE_LOOP)
    assert leases > 1000
