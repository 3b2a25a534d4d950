"""What deploy writes to a folder or a CIRCUITPY drive, and what it leaves alone."""

import ast
import subprocess
import sys

import pytest
from serial import Serial

from host_sim.cli import main
from host_sim.deploy import drive
from host_sim.deploy.image import build
from host_sim.deploy.install import Folder, install
from host_sim.deploy.package import manifest
from host_sim.deploy.sources import BOARD, literal
from host_sim.errors import InputError
from host_sim.rig import load_rig, shipped_rigs
from support.boards.pty_console import pty_console

CIRCUITPYTHON = ["--set", "board.port=circuitpython"]


def tree(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def image(name, port="rp2"):
    return build(load_rig(name, {"board.port": port}))


def test_deploy_py_writes_exactly_the_board_s_files(tmp_path):
    command = [sys.executable, BOARD.with_name("deploy.py"), "bleed", "--to", "out"]
    subprocess.run(command, cwd=tmp_path, check=True)
    files = tree(tmp_path / "out")
    assert files == image("bleed").files
    assert files["lib/evencell/__init__.mpy"][:2] == b"M\x06"


def test_only_the_modules_that_a_rig_needs_go():
    files = {path.replace(".mpy", ".py") for path in image("bleed").files}
    assert {path for path in files if "/equalizers/" in path or "/settings/" in path} == {
        f"lib/evencell/{name}.py"
        for name in (
            "equalizers/__init__",
            "equalizers/bleed",
            "equalizers/families/__init__",
            "equalizers/families/circuit",
            "equalizers/families/per_cell",
            "settings/__init__",
            "settings/changes",
            "settings/check",
            "settings/ranges",
            "settings/restoring",
        )
    }
    assert not [path for path in files if "trap" in path or "stm32" in path or "shift" in path]
    assert "lib/evencell/bench/trap_sweep.mpy" in image("wave-trap").files


def config_in(source):
    return ast.literal_eval(next(n for n in ast.parse(source).body if type(n) is ast.Assign).value)


@pytest.mark.parametrize("name", shipped_rigs())
def test_the_board_gets_the_settings_that_were_simulated(name):
    assert config_in(image(name).first["evencell_board/rig.py"]) == load_rig(name).config


def test_making_the_sources_smaller_leaves_the_settings_alone():
    source = image("wave-trap").plain["evencell_board/rig.py"]
    assert config_in(source) == load_rig("wave-trap").config


def test_names_from_users_stay_text(tmp_path):
    hostile = "'\"\n#é\u2028); import os #"
    assert ast.literal_eval(literal({"name": hostile})) == {"name": hostile}
    with pytest.raises(ValueError):
        literal(float("nan"))
    rig = tmp_path / "x'); import os #.toml"
    rig.write_text(shipped_rigs()["bleed"].read_text())
    assert build(load_rig(rig)).files == image("bleed").files


def test_another_rig_replaces_the_code_and_keeps_all_else(tmp_path):
    kept = {"settings.a": b"1", "state.b": b"2", "lib/mine.py": b"3"}
    install(image("wave-trap"), Folder(tmp_path))
    for path, data in kept.items():
        (tmp_path / path).write_bytes(data)
    install(image("bleed"), Folder(tmp_path))
    assert tree(tmp_path) == image("bleed").files | kept


def test_cut_at_any_step_the_controller_is_whole_or_does_not_start(tmp_path):
    old, new = image("wave-trap"), image("bleed")

    class Cut(Folder):
        def write(self, path, data):
            self.left -= 1
            super().write(path, data if self.left else data[: len(data) // 2])
            if not self.left:
                raise KeyboardInterrupt

    for writes in (1, 2, 3, *range(4, len(new.files) + 3, 4), len(new.files) + 1):
        folder = Cut(tmp_path / str(writes))
        install(old, Folder(folder.name))
        folder.left = writes
        try:
            install(new, folder)
        except KeyboardInterrupt:
            files = tree(tmp_path / str(writes))
            assert "main.py" not in files
            assert files["boot.py"] in (old.files["boot.py"], new.files["boot.py"])
            install(new, Folder(folder.name))
        assert tree(tmp_path / str(writes)) == new.files
    assert folder.left > 0


def test_a_bad_copy_or_a_full_drive_is_refused(tmp_path, monkeypatch):
    folder = Folder(tmp_path)
    monkeypatch.setattr(folder, "room", lambda: (20_000, 512))
    with pytest.raises(InputError, match="short of room"):
        install(image("bleed"), folder)
    assert not tree(tmp_path)
    monkeypatch.undo()
    monkeypatch.setattr(folder, "write", lambda path, data: Folder.write(folder, path, data[1:]))
    with pytest.raises(InputError, match="reads back wrong"):
        install(image("bleed"), folder)
    assert "main.py" not in tree(tmp_path)


@pytest.mark.parametrize("name", ["main.py", "boot.py"])
def test_a_user_s_own_file_is_never_lost(tmp_path, capsys, name):
    own = {name: b"import machine\nrun()\n", name + ".bak": b"older"}
    for path, data in own.items():
        (tmp_path / path).write_bytes(data)
    assert main(["deploy", "bleed", "--to", str(tmp_path)]) == 2
    assert f"{name} is your own" in capsys.readouterr().err and tree(tmp_path) == own
    assert main(["deploy", "bleed", "--to", str(tmp_path), "--force"]) == 0
    files = tree(tmp_path)
    assert (files[name + ".bak"], files[name + ".bak.bak"]) == (b"older", own[name])


def test_a_fresh_pyboard_s_files_are_nobody_s(tmp_path):
    (tmp_path / "boot.py").write_bytes(
        b"# boot.py\r\n\r\nimport pyb\r\npyb.country('US') # ISO\r\n"
    )
    (tmp_path / "main.py").write_bytes(b"# main.py -- put your code here!\r\n")
    install(image("bleed"), Folder(tmp_path))
    assert tree(tmp_path) == image("bleed").files


def test_a_checkout_is_not_taken_for_a_board(tmp_path):
    for path in ("pyproject.toml", "lib/evencell/hal.py"):
        Folder(tmp_path).write(path, b"precious")
    with pytest.raises(InputError, match="own source"):
        install(image("bleed"), Folder(tmp_path), force=True)


@pytest.fixture
def circuitpy(tmp_path, monkeypatch):
    (tmp_path / "boot_out.txt").write_text("Adafruit CircuitPython 9.1.4\nUID:E66038B7\n")
    (tmp_path / "code.py").write_text('print("Hello World!")\n')
    monkeypatch.setattr(drive, "_NOTICE_S", 0)
    monkeypatch.setattr(drive, "_mounts", lambda: [tmp_path, tmp_path / "unplugged"])
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    return tmp_path


def test_circuitpython_goes_to_its_drive_as_its_own_bytecode(circuitpy, capsys):
    assert main(["deploy", "bleed", *CIRCUITPYTHON]) == 0
    assert "Reset the board" in capsys.readouterr().out
    files = tree(circuitpy)
    assert files.pop("boot_out.txt") and files == image("bleed", "circuitpython").files
    assert {data[:2] for path, data in files.items() if path.startswith("lib/")} == {b"C\x06"}


def test_circuitpython_s_settings_gain_a_larger_stack_once_and_lose_nothing(circuitpy):
    (circuitpy / "settings.toml").write_bytes(b'MINE = "kept"')
    for _ in range(2):
        install(image("bleed", "circuitpython"), Folder(circuitpy))
    assert tree(circuitpy)["settings.toml"] == b'CIRCUITPY_PYSTACK_SIZE = 4096\nMINE = "kept"'


@pytest.mark.parametrize("prompts", [1, 2], ids=["alone", "after a late prompt"])
def test_circuitpython_s_own_console_shows_the_status(circuitpy, monkeypatch, capsys, prompts):
    # The stand-in starts up at the first key that it gets, which must be Ctrl-D and not Ctrl-C.
    write = Serial.write
    monkeypatch.setattr(Serial, "write", lambda port, data: write(port, data.strip(b"\x03")))
    with pty_console("soft reboot\r\nbms> " * prompts) as ours:
        ports = [("other", "0123"), (ours, "e66038b7")]
        ports = [type("Port", (), {"device": name, "serial_number": uid}) for name, uid in ports]
        monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
        assert main(["deploy", "bleed", *CIRCUITPYTHON]) == 0
    assert capsys.readouterr().out.endswith("\nfault     none\n")


def test_a_drive_that_cannot_take_it_is_explained(circuitpy, monkeypatch, capsys):
    assert main(["deploy", "bleed", *CIRCUITPYTHON, "--device", str(circuitpy / "lib")]) == 2
    assert "no CIRCUITPY drive" in capsys.readouterr().err
    monkeypatch.setattr(drive.os, "access", lambda path, mode: False)
    assert main(["deploy", "bleed", *CIRCUITPYTHON, "--device", str(circuitpy)]) == 2
    assert "deploy_jumper" in capsys.readouterr().err


def test_freezing_replaces_its_own_files_and_no_others(tmp_path):
    assert main(["deploy", "wave-trap", "--freeze", str(tmp_path)]) == 0
    assert main(["deploy", "bleed", "--freeze", str(tmp_path)]) == 0
    files = tree(tmp_path)
    assert {"manifest.py", "modules/boot.py", "modules/main.py"} < set(files)
    assert "modules/evencell/equalizers/bleed.py" in files
    assert not [path for path in files if "trap" in path]
    (tmp_path / "manifest.py").write_text("mine")
    assert main(["deploy", "bleed", "--freeze", str(tmp_path)]) == 2


def test_package_json_lists_every_module():
    listed = BOARD.with_name("package.json").read_text()
    assert listed == manifest(), "run: python -m host_sim.deploy.package"
