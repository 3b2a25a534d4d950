"""`bench --device` and `simulate --runtime DEVICE`, on real MicroPython behind a pseudo-terminal."""

import io
import os
import sys
from contextlib import closing

import pytest

from host_sim import simulate
from host_sim.cli import main
from host_sim.deploy.device import connect
from host_sim.errors import InputError
from host_sim.simulation.loop import ClosedLoop
from host_sim.simulation.runtimes import device
from support.boards.pty_board import PtyBoard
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


def test_a_deployed_board_takes_bench_commands_and_is_never_borrowed(
    board, tmp_path, monkeypatch, capsys
):
    def bench(script):
        capsys.readouterr()
        monkeypatch.setattr(sys, "stdin", io.StringIO(script))
        return main(["bench", "--device", board.port]), *capsys.readouterr()

    (tmp_path / "rig.toml").write_text(DEPLOYED)
    assert main(["deploy", str(tmp_path / "rig.toml"), "--device", board.port]) == 0
    with pytest.raises(InputError, match="deployed controller"):
        simulate(RIG, SIM, runtime=board.port)
    status, out, _ = bench('bms.set("stop_mv", "7 mV")\nbms.get("stop_mv")\nbms.why()\n')
    assert status == 0 and "unsaved\n7\ncharge    on\n" in out
    status, _, err = bench('bms.set("stop_mv", 0)\n')
    assert status == 2 and "give 1 to 1000 mV" in err
    assert bench("bms.calibrate(cell=1, mv=3710)\nbms.drive(cell=1)\n")[2].endswith("afterwards\n")
