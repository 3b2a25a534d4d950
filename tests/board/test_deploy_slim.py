"""The sources that are made smaller for CircuitPython still do the same. Run on MicroPython."""

from host_sim.deploy.image import build
from host_sim.deploy.slim import slim
from host_sim.rig import load_rig
from tests.fixtures.device.recording import on_32_bits, on_board
from tests.fixtures.packs import uneven_rig

EVERY_COMMAND = """
import builtins
said, say = [], print
builtins.print = lambda *words, **options: said.append(" ".join(map(str, words)))
null_machine.codes.update({26: 36740, 27: 38726})
from evencell_board import rig
stored = {}  # in place of a drive
rig.Hal.save = lambda hal, name, data: stored.update({name: data})
rig.Hal.load = lambda hal, name: stored.get(name)
bms = rig.start()
timer = null_machine.timers[0]

def wait(seconds):
    for _ in range(20 * seconds):
        null_machine.now_ms += 50
        timer.callback(timer)

wait(1); bms.help(); bms.help("stop_mv"); bms.get(); bms.why(); bms.status(); bms.watch(1)
bms.set(stop_mv="4 mV"); bms.unset("stop_mv"); bms.drive(cell=1, seconds=1); wait(2); bms.auto()
bms.stop(); wait(1); bms.calibrate(cell=1, mv=3720); bms.reset(); wait(2); bms.history()
say(json.dumps([said, bms.readings()["cell_mv"]]))
"""


def test_they_drive_the_same_outputs():
    played = on_32_bits(uneven_rig("coupled-charger", 6), 70, "slim")
    assert played["same"] and played["run"].plant.totals.moved_c > 10


def test_the_commands_of_the_bench_print_the_same():
    rig = {
        "pack": {"cells": 2, "chemistry": "nca", "capacity_mah": 2900},
        "equalizer": {"kind": "bleed"},
        "sensor": {"kind": "adc", "multiplexer": False},
    }
    image = build(load_rig(rig))
    plain = image.first | image.later
    whole, slimmed = (
        on_board({path: text.encode() for path, text in sources.items()}, EVERY_COMMAND)[0]
        for sources in (plain, slim(plain))
    )
    said, cell_mv = slimmed
    assert slimmed == whole and "drive ended: time is up" in said and cell_mv[0] == 3720
