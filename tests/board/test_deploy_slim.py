"""The forms that are made smaller for a board still do the same. Run on MicroPython."""

from dataclasses import replace

from host_sim.deploy.image import build
from host_sim.rig import load_rig
from tests.fixtures.device.recording import on_32_bits, on_board
from tests.fixtures.packs import uneven_rig

RIG = {
    "pack": {"cells": 2, "chemistry": "nca", "capacity_mah": 2900},
    "equalizer": {"kind": "bleed"},
    "sensor": {"kind": "adc", "multiplexer": False},
}
EVERY_COMMAND = """
import builtins
said, say = [], print
builtins.print = lambda *words, **options: said.append(" ".join(map(str, words)))
null_machine.codes.update({26: 36740, 27: 38726})
stored = {}  # in place of a drive
class File:
    def __init__(self, name):
        self.read = lambda: stored[name]
        self.write = lambda data: stored.update({name: data})
    def __enter__(self):
        return self
    def __exit__(self, *_):
        pass
def open_file(name, mode, real=open):
    return File(name) if mode == "wb" or name in stored else real(name, mode)
builtins.open = open_file
kept = {name: getattr(os, name) for name in ("getcwd", "stat", "listdir")}
sys.modules["os"] = type("os", (), dict(kept, sync=int))
if "main.py" in os.listdir():
    exec(open("main.py", "r").read())
else:
    from evencell_board import rig
    bms = rig.start()
timer = null_machine.timers[0]

def wait(seconds):
    for _ in range(20 * seconds):
        null_machine.now_ms += 50
        timer.callback(timer)

wait(1); bms.help(); bms.help("stop_mv"); bms.get(); bms.why(); bms.status(); bms.watch(1)
bms.set(stop_mv="4 mV"); bms.unset("stop_mv"); bms.drive(cell=1, seconds=1); wait(2); bms.auto()
bms.help("limits.charge_ma"); bms.help("cells"); bms.set("cell_high_mv", 4200); bms.save()
for key, value in ("start_mv", 9), ("start_mv", 10**6), ("pack.cells", 3), ("limits", 1):
    try:
        bms.set(key, value)
    except ValueError as error:
        print(error)
bms.stop(); wait(1); bms.calibrate(cell=1, mv=3720); bms.reset(); wait(2); bms.history()
say(json.dumps([said, bms.readings()["cell_mv"], len(stored)]))
"""


def test_the_linked_program_drives_the_same_outputs():
    played = on_32_bits(uneven_rig("coupled-charger", 6), 70, "linked")
    assert played["same"] and played["run"].plant.totals.moved_c > 10


def test_the_commands_of_the_bench_print_the_same():
    image = build(load_rig(RIG))
    plain = {path: text.encode() for path, text in (image.first | image.later).items()}
    forms = plain, image.files, replace(image, always_link=True).files
    whole, compiled, linked = (on_board(files, EVERY_COMMAND)[0] for files in forms)
    assert whole == compiled == linked
    said, cell_mv, stored_files = linked
    assert "drive ended: time is up" in said and cell_mv[0] == 3720 and stored_files == 4
    assert "Spread at rest that ends it: 1 to 1000 mV" in said
