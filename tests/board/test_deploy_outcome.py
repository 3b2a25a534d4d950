"""A deploy over a running controller, and what it says when it fails.

The board is real MicroPython with a fake chip. The controller is a stand-in, which copies quickly.
"""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from mpremote.transport import TransportError

from host_sim.deploy.device import Device, connect
from host_sim.deploy.image import MARK
from host_sim.deploy.install import install
from host_sim.deploy.outcome import Outcome
from host_sim.errors import InputError
from support.boards.pty_board import NUCLEO, PtyBoard

# PC8 is an enable. PC9 is a switch in a monitor chip: only `stop` can open it.
BOOT = "from machine import Pin\nPin('PC8', Pin.OUT, value=0)\n"
START = """import machine, sys
class evencell_board:
    def stop():
        for pin in 'PC8', 'PC9':
            machine.Pin(pin, machine.Pin.OUT, value=0)
sys.modules['evencell_board'] = evencell_board
for pin in 'PC8', 'PC9':
    machine.Pin(pin, machine.Pin.OUT, value=1)
dog = machine.WDT(timeout=2000)
timer = machine.Timer(-1, period=100, callback=lambda timer: dog.feed())
"""
BMS = "class bms:\n    def status():\n        {}\n"
HEALTHY = START + BMS.format("print('running')")
# The fake chip needs some heap back to keep its pins through a soft reset.
FILL_HEAP = """
import sys
def free():
    global ballast
    ballast = None
    keep_pins()
ballast, keep_pins = None, sys.atexit(free)
for size in 4096, 256, 16:
    try:
        while True:
            ballast = ballast, bytes(size)
    except MemoryError:
        pass
"""


@pytest.fixture
def board(tmp_path):
    with PtyBoard(tmp_path, NUCLEO) as board:
        assert deploy(board, HEALTHY) == "running"
        yield board


def deploy(board, main_py, library=()):
    """The status, or the message of a failure."""
    files = {"boot.py": MARK + BOOT, "main.py": MARK + main_py} | dict.fromkeys(library, "")
    image = SimpleNamespace(starter="main.py", files={p: t.encode() for p, t in files.items()})
    outcome = Outcome()
    try:
        with outcome.told_on_failure(), connect(board.port, outcome) as device:
            device.firmware()
            install(image, device)
            return device.restart()
    except InputError as error:
        return str(error)


def ask(board, code):
    with connect(board.port) as device:
        return device.run(code).strip()


def outputs_on(board):
    return ask(board, "print(*sorted(pin for pin in chip.mode if chip.level(pin)))")


def fail_writes(monkeypatch):
    monkeypatch.setattr(Device, "write", lambda device, *_: device.run("raise OSError(28)"))


def test_a_full_heap_is_freed_without_a_reset_by_the_watchdog(board):
    ask(board, FILL_HEAP)
    assert deploy(board, HEALTHY.replace("running", "new")) == "new"
    assert ask(board, "print(chip.resets)") == "0"


def test_a_failed_copy_says_which_outputs_are_off(board, monkeypatch):
    with monkeypatch.context() as patch:
        fail_writes(patch)
        said = deploy(board, HEALTHY)
    assert "not running and its outputs are off" in said and "monitor" not in said
    assert outputs_on(board) == ""

    deploy(board, HEALTHY)
    ask(board, FILL_HEAP)
    fail_writes(monkeypatch)
    assert "monitor chip's own switches may stay on" in deploy(board, HEALTHY)
    assert outputs_on(board) == "PC9"


def test_a_failed_status_is_told_from_a_failed_start(board):
    said = deploy(board, START + BMS.format("raise MemoryError"))
    assert "MemoryError" in said and "is running, and its outputs may be on" in said
    assert outputs_on(board) == "PC8 PC9"

    said = deploy(board, START + "raise MemoryError")
    assert "did not start: MemoryError" in said and "outputs are off" in said
    assert outputs_on(board) == ""


def test_neither_a_refusal_nor_a_lost_board_is_called_off(board, monkeypatch):
    ask(board, "with open('boot.py', 'w') as file: file.write('mine = 1')")
    said = deploy(board, HEALTHY)
    assert "Nothing was written" in said and "outputs may be on" in said
    assert outputs_on(board) == "PC8 PC9"

    def unplugged(device, path):
        raise TransportError("timeout")

    ask(board, "import os; os.remove('boot.py')")
    monkeypatch.setattr(Device, "remove", unplugged)
    assert "may be running, and its outputs may be on" in deploy(board, HEALTHY)


def test_an_older_layout_leaves_no_file_or_folder(board):
    deploy(board, HEALTHY, ["lib/evencell/bench/a.py", "lib/evencell_board/b.py", "lib/mine.py"])
    deploy(board, HEALTHY, ["lib/evencell/bench.mpy"])
    listed = ask(board, "import os; print(*sorted(os.listdir('lib') + os.listdir('lib/evencell')))")
    assert listed == "bench.mpy evencell mine.py"


def test_a_user_s_program_and_its_error_are_not_the_controller_s(board):
    announced = HEALTHY + "print('Running evencell_user.py')\n"
    assert deploy(board, announced + "raise ValueError") == "running"
    kept = {"evencell_user.py": b"mine", "settings.a": b"saved"}
    with connect(board.port) as device:
        device.halt()
        for path, data in kept.items():
            device.write(path, data)
    deploy(board, HEALTHY)
    with connect(board.port) as device:
        assert {path: device.read(path) for path in kept} == kept


def test_a_program_that_keeps_the_prompt_is_left_running():
    heard = [b"soft reboot", b"\r\nRunning evencell_user.py", b"\r\nits own output"]
    transport = Mock(read_until=Mock(side_effect=heard))
    device = Device("port", transport, Outcome())
    transport.reset_mock()
    assert "controller is running" in device.restart()
    transport.enter_raw_repl.assert_not_called()
