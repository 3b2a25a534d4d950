"""The deployed files on real firmware, on emulated boards. These take minutes.

Each test is skipped unless its image is named in the environment: see docs/emulating.md.
"""

import json
import os
import re
from pathlib import Path

import pytest

from host_sim.cli import main
from host_sim.firmware.emulation import Emulation
from host_sim.firmware.terminal import serial_port
from host_sim.rig import load_rig
from support.boards.rigs import sixteen_cells

EXAMPLES = Path(__file__).parents[2] / "examples/boards"
# By the name of its example: the variable that names a board's image, and its [board].
BOARDS = {
    "pico": ("EVENCELL_MICROPYTHON_UF2", {"port": "rp2"}),
    "pico-circuitpython": ("EVENCELL_CIRCUITPYTHON_UF2", {"port": "circuitpython"}),
    "nucleo": ("EVENCELL_NUCLEO_IMAGE", {"port": "stm32", "model": "nucleo-f446re"}),
    "pyboard": ("EVENCELL_PYBOARD_IMAGE", {"port": "stm32", "model": "pybv11"}),
}
RIG = {
    "pack": {"cells": 3, "chemistry": "capacitor", "farads": 800, "rated_mv": 4200},
    "equalizer": {"kind": "sb-capacitor", "frequency_hz": 4000, "dead_ns": 500, "dwell_ms": 0},
    "balance": {"policy": "published", "start_mv": 60, "stop_mv": 30, "measure_ms": 1000},
    "sensor": {"kind": "adc", "multiplexer": False, "oversample": 2},
}
UNEVEN_MV, EVEN_MV = (3700, 3800, 3600), (3700, 3700, 3700)


def image_for(name):
    variable = BOARDS[name][0]
    return os.environ.get(variable) or pytest.skip(f"{variable} names no firmware image")


class Watched(Emulation):
    def __init__(self, name):
        super().__init__(load_rig(RIG | {"board": BOARDS[name][1]}), image_for(name))
        self.wires = self.plant.wires

    def feed(self, cell_mv):
        """Real cells would take minutes to even out, so their readings are replaced."""
        names = [name for name, kind in self.wiring.kinds.items() if kind == "adc"]
        for name, mv in zip(names, cell_mv, strict=True):
            self.wires.analog[name] = lambda mv=mv: round(mv / 2 / 3300 * 65536)

    def enabled(self):
        return [self.wires.levels.get(f"{way}_enable", 0) for way in ("charge", "discharge")]

    def switches(self, within_s):
        return self.run(within_s, lambda: self.wires.drive)

    def stops(self, within_s):
        stopped = self.run(within_s, lambda: not self.wires.drive)
        self.run(0.005)
        return stopped and not any(map(self.wires.levels.get, ("gate_high", "gate_low")))


def starts_and_balances(board, status):
    board.feed(UNEVEN_MV)
    assert board.start(), board.printed()
    assert board.run(3, lambda: all(board.enabled())) and board.switches(3), board.ask(status)
    drive = board.wires.drive
    assert (drive.hz, drive.duty) == (4000, 0.5) and 500 <= drive.dead_ns < 520
    assert re.search("3800|3799", board.ask(status))


def stops_once_even(board):
    board.feed(EVEN_MV)
    board.run(3)
    assert not board.switches(1.2) and all(board.enabled())


@pytest.mark.parametrize("name", ["pico", "nucleo"])
def test_micropython(name):
    with Watched(name) as board:
        starts_and_balances(board, "bms.status()")

        # The real calls of the HAL, with the heap locked.
        board.ask("import micropython as m, time")
        board.ask("g = lambda: m.heap_lock() or time.sleep_ms(300) or m.heap_unlock()")
        assert "Error" not in board.ask("g()") + board.ask("bms.why()")
        assert "saved" in board.ask("bms.set('stop_mv', 25); bms.save()")

        # A soft reset with the gates switching: boot.py takes them, and the controller starts again.
        assert board.switches(3)
        board.chip.type(b"\x04")
        assert board.run(1, lambda: not any(board.enabled())) and board.stops(0.2)
        assert board.switches(6), board.printed()
        assert "25" in board.ask("bms.get('stop_mv')")

        # Python hangs: the gates stop by themselves, and then the watchdog drops the enables.
        # Only an RP2's gates do so without any interrupt.
        hang = "machine.disable_irq()" if name == "pico" else "micropython.schedule(spin, 0)"
        board.ask("import machine, micropython; spin = lambda _: any(0 for _ in range(10**9))")
        assert board.switches(3) and not board.activity.resets
        board.chip.type(f"{hang}; spin(0)\r".encode())
        assert board.stops(0.5) and all(board.enabled())
        assert board.run(2, lambda: not any(board.enabled()))
        assert [cause for _, cause in board.activity.resets] == ["watchdog"]
        assert board.switches(10)
        stops_once_even(board)
        assert not board.plant.judge.violations


def test_circuitpython():
    with Watched("pico-circuitpython") as board:
        starts_and_balances(board, "status")
        assert "deploy_jumper" in board.ask("save")
        stops_once_even(board)
        board.feed(UNEVEN_MV)
        board.run(1)
        said = board.ask("drive link=1")
        assert board.switches(3), said
        board.chip.type(b"\x03")
        assert board.run(1, lambda: not any(board.enabled())) and board.stops(0.01)
        assert not board.plant.judge.violations


@pytest.mark.parametrize("name", ["pico", "nucleo"])
def test_the_figures_taken_from_outside_agree_with_the_boards_own(name):
    with Watched(name) as board:
        board.feed(EVEN_MV)
        assert board.start()
        board.ask("import gc, time")
        from_s = board.time_s
        own_free = int(board.ask("gc.collect(); gc.collect(); print(gc.mem_free())"))
        assert board.activity.timing(from_s, board.time_s).collections == 2
        assert board.heap().free_bytes == pytest.approx(own_free, abs=512)

        board.ask("now = time.ticks_ms; spin = lambda end: any(now() > end for _ in range(10**9))")
        from_s = board.time_s
        board.ask("spin(now() + 200)")
        board.run(from_s + 1 - board.time_s)
        quiet_pct = board.activity.timing(board.time_s - 0.6, board.time_s).busy_pct
        busy_pct = board.activity.timing(from_s, board.time_s).busy_pct
        assert busy_pct == pytest.approx(20 + 0.8 * quiet_pct, abs=4) and quiet_pct < 15


@pytest.mark.parametrize("name", BOARDS)
def test_the_command_runs_each_example_in_closed_loop(name, capsys):
    status = "status" if name == "pico-circuitpython" else "bms.status()"
    flags = ["--firmware", image_for(name), "--duration-s", "1", "--type", status, "--json"]
    assert main(["emulate", str(EXAMPLES / f"{name}.toml"), *flags]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["charge_enable"] and report["discharge_enable"]
    assert report["commands"] > 20 and not report["lost_commands"]
    assert report["timing"]["balancing_pct"] > 0 and len(report["timing"]["ticks_ms"]) >= 3
    assert re.search("fault +none", report["typed"][0]["answer"])


@pytest.mark.parametrize("name", ["pico", "nucleo"])
def test_a_start_that_ends_in_a_traceback_is_no_start(name):
    rig = load_rig(EXAMPLES / f"{name}.toml")
    with Emulation(rig, image_for(name), {"main.py": b"1 / 0"}) as board:
        assert not board.start() and "ZeroDivisionError" in board.printed()


@pytest.mark.parametrize("name", ["pico", "nucleo"])
def test_lines_can_be_typed_across_a_reset_and_within_a_statement(name):
    rig = load_rig(EXAMPLES / f"{name}.toml")
    with Emulation(rig, image_for(name), {"main.py": b"x = 6"}) as board:
        board.start()
        lines = ["x = 0; import machine; machine.reset()", "for i in [7]: print(i * x)", ""]
        assert [board.ask(line) for line in lines][-1].endswith("42") and board.time_s < 2
        assert [cause for _, cause in board.activity.resets] == ["software"]


def test_watching_a_collection_whose_stack_overflows_does_not_disturb_it():
    files = {"main.py": b"import gc; many = [[n] for n in range(500)]"}
    with Emulation(load_rig(EXAMPLES / "nucleo.toml"), image_for("nucleo"), files) as board:
        board.start()
        assert board.ask("gc.collect(); gc.collect(); print(many[-1])") == "[499]"
        assert len(board.activity.collections_s) == 2 and not board.activity.resets


def test_deploy_reaches_a_new_nucleo_through_its_serial_port():
    rig = EXAMPLES / "nucleo.toml"
    with Emulation(load_rig(rig), image_for("nucleo"), {}) as board:
        assert not board.start()
        with serial_port(board) as device:
            assert main(["deploy", str(rig), "--device", device]) == 0
        assert board.run(3, lambda: board.plant.wires.levels.get("charge_enable"))


def test_the_largest_rig_starts_and_shows_its_status_on_a_pyboard():
    with Emulation(sixteen_cells("rc-hybrid", port="stm32"), image_for("pyboard")) as board:
        assert board.start(), board.printed()
        said = board.ask("bms.status()")
        assert "Error" not in said and "fault" in said
