"""`bench --device` and `simulate --runtime DEVICE`, on real MicroPython behind a pseudo-terminal."""

import io
import os
import sys
from contextlib import closing
from functools import partial

import pytest
import serial

from host_sim import simulate
from host_sim.cli import main
from host_sim.deploy.device import connect
from host_sim.errors import InputError
from host_sim.simulation.loop import ClosedLoop
from host_sim.simulation.runtimes import device
from support.boards.pty_board import PtyBoard
from support.boards.pty_console import pty_console
from support.runs import sections

RIG = sections("relay-inductor") | {"sensor": {"kind": "ltc6811", "current": "ina226"}}
SIM = {
    "sim.initial_mv": [3700, 3800, 3750, 3650],
    "sim.duration_s": 8,
    "sim.faults": [{"at_s": 3, "kind": "reset"}, {"at_s": 6, "kind": "open_wire", "cell": 2}],
}
DEPLOYED = """
pack = { cells = 2, chemistry = "nca", capacity_mah = 2900 }
equalizer = { kind = "bleed" }
sensor = { kind = "adc", multiplexer = false }
"""


@pytest.fixture
def board(tmp_path):
    with PtyBoard(tmp_path, analog={26: 2296, 27: 2420}) as board:
        yield board


@pytest.fixture
def bench_on(monkeypatch, capsys):
    def run(port, script):
        capsys.readouterr()
        monkeypatch.setattr(sys, "stdin", io.StringIO(script))
        return main(["bench", "--device", port]), *capsys.readouterr()

    return run


def asked(board, expression):
    with connect(board.port) as repl:
        return repl.run(f"import sys; print({expression})").strip()


def test_a_bare_board_gives_the_desktops_result_and_is_left_as_it_was(board, tmp_path):
    traces = "chip.mode, sys.path, sorted(sys.modules)"
    before = asked(board, traces), (tmp_path / "flash").read_bytes()
    result = simulate(RIG, SIM, runtime=board.port).as_dict()
    assert result == simulate(RIG, SIM).as_dict()
    assert result["charge_moved_mah"] > 0 and "open_wire" in str(result["events"])
    assert (asked(board, traces), (tmp_path / "flash").read_bytes()) == before


def test_a_run_that_is_broken_off_leaves_the_board_at_its_prompt(board):
    def interrupt():
        raise KeyboardInterrupt

    with closing(ClosedLoop(sections("bleed"), runtime=board.port)) as run:
        run.plant.probes.cell_volts = interrupt
        with pytest.raises(KeyboardInterrupt):
            run.advance(1)
    assert asked(board, "'evencell' in sys.modules") == "False"


def test_a_board_without_the_heap_says_so(board):
    asked(board, "globals().update(ballast=bytearray(__import__('gc').mem_free() - 60_000))")
    with pytest.raises(InputError, match="MemoryError"):
        simulate(RIG, SIM, runtime=board.port)


def test_a_port_without_a_prompt_is_named(monkeypatch):
    monkeypatch.setattr(device, "_PROMPT_S", 0.1)
    near, far = os.openpty()
    with pytest.raises(InputError, match="no MicroPython prompt"):
        simulate(RIG, SIM, runtime=os.ttyname(far))
    assert os.read(near, 100) == b"\r\x01"  # never Ctrl-C, never a reset
    os.close(near)
    os.close(far)


@pytest.mark.parametrize("delay_s", [0, 0.2])
def test_a_deployed_board_takes_bench_commands_and_is_never_borrowed(
    board, tmp_path, bench_on, delay_s
):
    bench = partial(bench_on, board.port)
    (tmp_path / "rig.toml").write_text(DEPLOYED)
    assert main(["deploy", str(tmp_path / "rig.toml"), "--device", board.port]) == 0
    board.delay_s = delay_s
    with pytest.raises(InputError, match="deployed controller"):
        simulate(RIG, SIM, runtime=board.port)
    status, out, _ = bench('bms.set("stop_mv", "7 mV")\nbms.get("stop_mv")\nbms.why()\n')
    assert status == 0 and "unsaved\n7\ncharge    on\n" in out
    status, _, err = bench('bms.set("stop_mv", 0)\n')
    assert status == 2 and "give 1 to 1000 mV" in err
    assert bench("bms.calibrate(cell=1, mv=3710)\nbms.drive(cell=1)\n")[2].endswith("afterwards\n")


@pytest.mark.parametrize(
    "late",
    [
        b'\r\nMicroPython v1.28.0\r\nType "help()" for more information.\r\n>>> ',
        b"\r\n>>> \r\n>>> ",
        b"6 * 7\r\nTraceback (most recent call last):\r\nMemoryError:\r\n>>> ",
    ],
    ids=["banner", "prompts", "answer to the same line"],
)
def test_late_output_from_micropython_is_not_taken_for_an_answer(board, bench_on, late):
    asked(board, 1)
    board.late, board.typed = late, b""
    assert bench_on(board.port, "6 * 7\n\nprint('last')\n") == (0, "42\nlast\n", "")
    assert not set(board.typed) & set(b"\x01\x02\x03\x04")  # no Ctrl-C, and no reset


@pytest.mark.parametrize("late", ["soft reboot\r\n\r\nbms> ", "get a\r\nerror: old\r\nbms> "])
def test_late_output_from_circuitpython_is_not_taken_for_an_answer(bench_on, late):
    with pty_console(late) as port:
        assert bench_on(port, "get a\n\nget b\n") == (0, "A\nB\n", "")


def test_a_prompt_that_comes_unasked_in_a_script_does_not_end_an_answer(board, monkeypatch, capsys):
    def script():
        yield "1 + 1\n"
        board.late = b"\r\nrestarted\r\n>>> "
        yield "2 + 2\n"

    stdin = type("Pipe", (io.StringIO,), {"__iter__": lambda self: script()})()
    monkeypatch.setattr(sys, "stdin", stdin)
    assert main(["bench", "--device", board.port]) == 0
    assert capsys.readouterr().out.endswith("\n4\n")


def test_readings_printed_in_the_middle_of_an_echo_lose_no_answer(bench_on):
    with pty_console(chatter="3700 3899 mV\n") as port:
        status, out, _ = bench_on(port, "get a\nget b\n")
    assert status == 0 and "\nA\n" in out and out.endswith("\nB\n")


def test_a_line_that_is_not_echoed_as_typed_is_still_answered(bench_on):
    with pty_console() as port:
        status, out, _ = bench_on(port, "get \u00b5\n")
    assert status == 0 and out.endswith("\n??\n")


def test_a_command_that_was_typed_and_not_entered_is_not_run(board, bench_on):
    asked(board, 1)
    with serial.Serial(board.port) as port:
        port.write(b"globals().update(ran=True)")
    assert bench_on(board.port, "'ran' in globals()\n") == (0, "False\n", "")


def test_a_board_is_at_its_prompt_by_the_time_its_port_is_closed(board):
    asked(board, 1)
    with connect(board.port):
        board.delay_s = 0.2
    with serial.Serial(board.port, timeout=1) as port:
        assert port.read(1) == b""
