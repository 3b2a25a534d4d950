"""Deploy with the real mpremote to real MicroPython behind a pseudo-terminal."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from host_sim.cli import main
from host_sim.deploy import device
from host_sim.deploy.sources import BOARD
from host_sim.serial_port import find_port
from support.boards.pty_board import NUCLEO, PICO, PtyBoard

RIG = """
[pack]
cells = 2
chemistry = "nca"
capacity_mah = 2900
[equalizer]
kind = "bleed"
[sensor]
kind = "adc"
multiplexer = false
"""
# 3.70 and 3.90 V, halved, in steps of 3.3 V / 4096.
CODES = (2296, 2420)
FIRST_EXAMPLE = BOARD.parent / "tests/releases/06858c1/library-example.txt"
NUCLEO_BOARD = ["--set", "board.port=stm32", "--set", "board.model=nucleo-f446re"]
LOWER_LIMIT = ["--set", "limits.cell_high_mv=4100"]


class Bench:
    def __init__(self, board, rig, capsys):
        self._board, self._rig, self._capsys = board, rig, capsys

    def deploy(self, *options):
        status = main(["deploy", str(self._rig), "--device", self._board.port, *options])
        said = self._capsys.readouterr()
        return status, said.out + said.err

    def run(self, code, restart=False):
        with device.connect(self._board.port) as board:
            if restart:
                board.restart()
            return board.run(code).strip()

    def driven_high(self):
        return self.run("print(sorted(p for p in chip.mode if chip.level(p)))")


@pytest.fixture
def bench(request, tmp_path, capsys):
    machine = getattr(request, "param", PICO)
    pins = ("PA0", "PA1") if machine == NUCLEO else (26, 27)
    (tmp_path / "rig.toml").write_text(RIG)
    with PtyBoard(tmp_path, machine, dict(zip(pins, CODES, strict=True))) as board:
        yield Bench(board, tmp_path / "rig.toml", capsys)


@pytest.mark.parametrize(
    ("bench", "board"), [(PICO, []), (NUCLEO, NUCLEO_BOARD)], indirect=["bench"]
)
def test_a_saved_setting_outlives_a_restart_and_a_deploy(bench, board):
    status, said = bench.deploy(*board)
    assert status == 0, said
    assert "verified" in said and "3700" in said and "3899" in said
    assert "saved" in bench.run("bms.set('stop_mv', 7); bms.save(); bms.set('start_mv', 55)")
    assert bench.run("print(bms.get('stop_mv'), bms.get('start_mv'))", restart=True) == "7 30"

    # This time a controller is running, with its watchdog.
    assert bench.run("print(chip.watchdog_ms)") == "2000"
    status, said = bench.deploy(*board, *LOWER_LIMIT)
    assert status == 0, said
    assert (
        bench.run("print(bms.get('stop_mv'), bms.get('cell_high_mv'), chip.resets)") == "7 4100 0"
    )


def test_every_command_of_the_bench_survives_linking(bench):
    assert bench.deploy()[0] == 0
    said = bench.run(
        "import time\n"
        "bms.help(); bms.help('stop_mv'); bms.get(); bms.why(); bms.watch(1)\n"
        "bms.set(stop_mv='4 mV'); bms.unset('stop_mv')\n"
        "bms.drive(cell=1, seconds=1); time.sleep_ms(2000); bms.auto()\n"
        "bms.stop(); time.sleep_ms(1000); bms.calibrate(cell=1, mv=3720); bms.reset()\n"
        "time.sleep_ms(2000); bms.history(); print(bms.readings()['cell_mv'])"
    )
    assert "drive ended: time is up" in said and "tick_error" not in said
    assert said.endswith("[3720, 3899]")


def test_an_interrupted_deploy_leaves_all_off_and_the_next_repairs_it(bench, monkeypatch):
    assert bench.deploy()[0] == 0
    assert bench.driven_high() == "[5, 10, 11]"  # the fuller cell's resistor, and both enables
    write = device.Device.write

    def cut(self, path, data):
        write(self, path, data[:1000])
        if len(data) > 1000:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(device.Device, "write", cut)
        assert bench.deploy(*LOWER_LIMIT)[0] == 130
    assert bench.driven_high() == "[]"
    assert "main.py" not in bench.run("import os; print(os.listdir())")
    assert bench.deploy(*LOWER_LIMIT)[0] == 0
    assert bench.run("print(bms.get('cell_high_mv'))") == "4100"
    assert bench.driven_high() == "[5, 10, 11]"


def test_refusals_leave_the_board_as_it_was(bench):
    bench.run("with open('main.py', 'w') as f: f.write('mine = 1')")
    status, said = bench.deploy()
    assert status == 2 and "main.py is your own" in said
    status, said = bench.deploy("--force", *NUCLEO_BOARD)
    assert status == 2 and "board.model" in said
    assert bench.deploy("--force")[0] == 0
    assert bench.run("print(open('main.py.bak').read())") == "mine = 1"

    status, said = bench.deploy("--set", "board.pins.bleed1=5")
    assert status == 2 and "bleed2 is on GP5 and would move to GP4" in said
    assert bench.driven_high() == "[5, 10, 11]"


def test_a_controller_that_cannot_start_is_reported(bench):
    bench.run("import os; os.mkdir('evencell'); open('evencell/__init__.py', 'w').close()")
    status, said = bench.deploy()
    assert status == 2 and "did not start" in said and "ImportError" in said


def test_mip_installs_a_library_that_runs(tmp_path):
    with PtyBoard(tmp_path, analog={26: 2048, 27: 2048}) as board:
        command = [sys.executable, "-m", "mpremote", "connect", board.port, "mip", "install"]
        subprocess.run([*command, BOARD.with_name("package.json")], check=True, timeout=120)
        with device.connect(board.port) as connected:
            connected.run(FIRST_EXAMPLE.read_text())
            said = connected.run("import time; time.sleep_ms(1000); bms.status()")
            assert "charge    on" in said

            # After a soft reset, the manual's example. This board has no chips on its buses.
            connected.halt()
            manual = BOARD.with_name("docs").joinpath("library.md").read_text()
            connected.run(manual.split("```python")[1].split("```")[0])
            said = connected.run("import time; time.sleep_ms(5000); bms.status()")
            assert "sensor_stale" in said and "tick_error" not in said


def test_a_port_that_is_not_there_or_is_ambiguous(tmp_path, monkeypatch, capsys):
    assert main(["deploy", "bleed", "--device", str(tmp_path / "nothing")]) == 2
    assert "cannot be opened" in capsys.readouterr().err
    ports = [SimpleNamespace(device=name, vid=vid) for name, vid in (("a", 0x2E8A), ("modem", 7))]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    assert find_port() == "a"
    ports.append(SimpleNamespace(device="b", vid=0xF055))
    with pytest.raises(ValueError, match=r"several boards \(a, b\)"):
        find_port()
