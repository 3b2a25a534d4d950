"""Runs on MicroPython's unix port, whose collector is real: a deployed board with a full heap.

The argument names one of the functions below. The last line printed is its result, as JSON.
"""

import gc
import json
import os
import sys

import micropython
import null_machine

NAMES = {}
levels = {"charge": 0, "discharge": 0, "rises": 0}
hog = None


def drive_pin(pin, level=None):
    for name, place in (("charge", "X1"), ("discharge", "X2")):
        if pin.name == place:
            levels["rises"] += level > levels[name]
            levels[name] = level
    return 1


def idle(ms):
    for _ in range(ms // 50):
        null_machine.now_ms += 50
        timer = null_machine.timers[0]
        timer.callback(timer)


class Os:
    """The unix port has no `sync`."""

    def __getattr__(self, name):
        return getattr(os, name, lambda: None)


def start():
    sys.modules["os"] = Os()
    null_machine.Pin.__call__ = drive_pin
    null_machine.sleep_ms = idle
    # 3.826, 3.625 and 3.423 V, behind dividers of two.
    null_machine.codes.update({"X3": 38000, "X4": 36000, "X5": 34000})
    null_machine.install()
    sys.modules["gc"] = gc
    with open("main.py") as file:
        exec(file.read(), NAMES)
    idle(2000)
    return NAMES["bms"]


def outputs():
    return levels["charge"] + levels["discharge"]


def fill(piece_bytes=0, pieces=0):
    """Take all the heap but these pieces."""
    global hog
    gc.collect()
    kept = [bytearray(piece_bytes) for _ in range(pieces)]
    for size in (4096, 512, 64, 0):
        try:
            while True:
                hog = (hog, bytes(size)) if size else (hog,)
        except MemoryError:
            pass
    for i in range(pieces):
        kept[i] = None


def free():
    global hog
    hog = None
    gc.collect()


def loaded():
    return sorted(name for name in sys.modules if name.startswith("evencell_"))


def stop_with_a_locked_heap(bms):
    before = outputs()
    micropython.heap_lock()
    bms.status()
    bms.stop()
    at_once = outputs()
    rises = levels["rises"]
    idle(5000)
    bms.status()
    micropython.heap_unlock()
    idle(1000)
    rises = levels["rises"] - rises
    bms.status()
    bms.reset()
    idle(1000)
    return [before, at_once, rises, outputs()]


def stop_with_a_full_heap(bms):
    fill()
    bms.stop()
    idle(1000)
    stopped = outputs()
    bms.status()
    try:
        bms.reset()
    except MemoryError as error:
        print(error)
    idle(1000)
    refused = outputs()
    free()
    fill(1000, 6)  # too little to load any command
    bms.reset()
    idle(1000)
    running = outputs()
    free()
    return [stopped, refused, running]


def type_with_a_full_heap(bms):
    """The REPL compiles each line, as `exec` does."""
    fill()
    idle(1500)
    running = outputs()
    exec("bms.stop()", NAMES)
    stopped = outputs()
    free()
    return [running, stopped]


def stop_for_a_deploy(bms):
    stop = sys.modules["evencell_board"].stop
    micropython.heap_lock()
    stop()
    idle(1000)
    micropython.heap_unlock()
    return outputs()


def every_command(bms):
    commands = [
        lambda: bms.drive(cell=1, seconds=0.3),
        lambda: bms.help("stop_mv"),
        lambda: bms.set("stop_mv", 5),
        lambda: bms.save(),
        lambda: bms.why(),
        lambda: bms.watch(1),
        lambda: bms.calibrate(cell=1, mv=3830),
    ]
    outcomes = [set() for _ in commands]
    modules, off = set(), 0
    for spare in range(13):
        for i, command in enumerate(commands):
            outcome = "done"
            fill(3000, spare)
            try:
                command()
            except Exception as error:
                outcome = error
            idle(400)
            free()
            outcomes[i].add(str(outcome))
            modules.update(loaded())
            off += 2 - outputs()
    bms.status()
    return [[sorted(each) for each in outcomes], sorted(modules), off]


def lower_a_limit(bms):
    bms.set(cell_high_mv=3800, cell_high_release_mv=3700)
    bms.save()


def charge_after_a_start(bms):
    return [levels["rises"], levels["charge"], levels["discharge"]] + loaded()


print(json.dumps(globals()[sys.argv[1]](start())))
