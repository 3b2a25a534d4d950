"""A program or a rig that was written for a release keeps working in every later one.

Each folder beside this file records one release; `freeze.py` writes it. Later code may add
anything, so the tests only look for what has gone or changed.
"""

import json
import runpy
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest

import evencell
import host_sim
from releases import surface

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/pins.json"))
HEALTHY_COUNTS = 2048  # what the ADC reads for an LFP cell at 3.3 V, behind the default divider


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def each(list_cases):
    """Run a test for every case that `list_cases(release)` gives, in every release."""
    cases = [(release, case) for release in RELEASES for case in list_cases(release)]
    names = [f"{release.name}-{case}" for release, case in cases]
    return pytest.mark.parametrize(("release", "case"), cases, ids=names)


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def lost(old, new, path=""):
    """What `old` has and `new` lacks, or has with another value. None matches any value."""
    if isinstance(old, dict):
        gone = [f"{path}{key} is gone" for key in old if key not in new]
        kept = [key for key in old if key in new]
        return gone + [text for key in kept for text in lost(old[key], new[key], f"{path}{key}: ")]
    if isinstance(old, list):
        return [f"{path}{item} is gone" for item in old if item not in new]
    return [] if old == new or None in (old, new) else [f"{path}was {old}, is {new}"]


@pytest.fixture
def workspace(release, tmp_path, monkeypatch):
    """Work in a folder with the release's rigs and some logs, which its commands name."""
    for name in ("rigs", "examples"):
        shutil.copytree(release / name, tmp_path / name)
    surface.write_logs(tmp_path)
    monkeypatch.chdir(tmp_path)


@each(lambda release: sorted(p.relative_to(release).as_posix() for p in release.rglob("*.toml")))
def test_a_rig_file_still_runs(release, case):
    result = surface.simulate_briefly(release / case, seconds=2)
    assert result.duration_s == 2
    assert not result.violations
    assert "tick_error" not in [event["name"] for event in result.events]


@each(lambda release: sorted(path.name for path in release.glob("examples/boards/*.toml")))
def test_a_board_example_still_deploys(release, case):
    assert surface.default_pins(release / "examples/boards" / case, {})


@each_release
def test_shipped_rigs_keep_their_names(release):
    names = [line.split()[0] for line in surface.run("rigs")[1].splitlines()]
    assert not lost([path.stem for path in release.glob("rigs/*.toml")], names)


@each_release
def test_every_setting_and_choice_is_accepted(release, workspace):
    settings = recorded(release, "settings")
    for rigs in settings["overrides"].values():
        for overrides in rigs:
            surface.simulate_briefly({"format": 1} | settings["base"], overrides)


@each(lambda release: recorded(release, "pins")["pins"])
def test_default_pins_stay_where_boards_are_wired(release, case):
    record, moved = recorded(release, "pins"), []
    for title, pins in record["pins"][case].items():
        board, variant = title.split(", ")
        now = surface.pins_of_variant(release, case, board, record["variants"].get(variant))
        moved += lost(dict(pair.split("=") for pair in pins.split()), now, f"{title}: ")
    assert not moved


@each(lambda release: recorded(release, "flags"))
def test_every_flag_is_understood(release, case):
    problems = {line: surface.flag_problem(line) for line in recorded(release, "flags")[case]}
    assert not {line: problem for line, problem in problems.items() if problem}


def test_a_flag_that_does_not_exist_is_noticed():
    assert surface.flag_problem("simulate RIG --no-such-flag 1")
    assert surface.flag_problem("fit SLOW TEST --chemistry no-such-choice")


@each(lambda release: sorted({line.split()[0] for line in recorded(release, "outputs")}))
def test_outputs_keep_their_fields(release, case, workspace):
    for line, old in recorded(release, "outputs").items():
        if line.split()[0] == case:
            assert not lost(old, surface.outputs(line)), line


def test_the_deploy_script_is_still_the_deploy_command(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["deploy.py", "bleed", "--wiring"])
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(SystemExit) as end:
        runpy.run_path(str(HERE.parents[1] / "deploy.py"), run_name="__main__")
    assert end.value.code == 0
    assert "[board.pins]" in capsys.readouterr().out


def test_micropython_is_still_a_runtime(micropython):
    assert surface.run("simulate bleed --set sim.duration_s=1 --runtime micropython")[0] == 0


@each_release
def test_bench_commands_keep_their_arguments_and_readings(release, workspace):
    old = recorded(release, "bench")
    del old["scripts"]
    assert not lost(old, surface.bench_names("rigs/bleed.toml", old["commands"]))


@each(lambda release: recorded(release, "bench")["scripts"])
def test_a_bench_script_still_runs(release, case, workspace):
    surface.bench(case, recorded(release, "bench")["scripts"][case])


@each_release
def test_telemetry_keeps_its_fields(release, monkeypatch, tmp_path):
    old = recorded(release, "telemetry")
    assert not lost(old["fields"], surface.telemetry(old["rig"], monkeypatch, tmp_path))


@each_release
def test_python_names_keep_their_arguments(release):
    for name, old in recorded(release, "python")["arguments"].items():
        new = surface.python_arguments(name)
        assert not lost(old, new), name
        added = new.keys() - old.keys() - {"*", "**"}
        assert all("optional" in new[argument] for argument in added), name


@each_release
def test_a_result_keeps_its_attributes(release):
    result = surface.simulate_briefly(release / "rigs/bleed.toml")
    assert isinstance(result, host_sim.Result)
    for name in recorded(release, "python")["result"]:
        assert getattr(result, name) == result.as_dict()[name]


def test_bad_input_is_reported_as_before():
    with pytest.raises(host_sim.InputError):
        host_sim.simulate("bleed", ["balance.stop_mv=-1"])
    with pytest.raises(ValueError, match="pack.cells"):
        evencell.configure(
            {"pack": {"cells": 0, "chemistry": "lfp"}, "equalizer": {"kind": "bleed"}}
        )
    assert surface.run("simulate bleed --set balance.stop_mv=-1")[0] == 2


def library_example(release, monkeypatch, folder, launch=True):
    """Run the manual's example on a fake board. Return the board and the example's variables."""
    board = surface.fake_board("rp2", monkeypatch, folder)
    board.chip.analog.update({26: HEALTHY_COUNTS, 27: HEALTHY_COUNTS})
    source, names = (release / "library-example.txt").read_text(), {}
    exec(source if launch else source.replace(".launch(config)", ""), names)
    return board, names


@each_release
def test_the_library_example_runs_and_stops(release, monkeypatch, tmp_path):
    board, names = library_example(release, monkeypatch, tmp_path)
    enables = [names["pins"][name] for name in ("charge_enable", "discharge_enable")]
    board.chip.idle(3000)
    assert len(names["bms"].readings()["cell_mv"]) == 2
    assert [board.chip.level(pin) for pin in enables] == [1, 1]
    import_module("evencell_board").stop()
    board.chip.idle(1000)
    assert [board.chip.level(pin) for pin in enables] == [0, 0]


@pytest.mark.parametrize("port", ["rp2", "stm32", "circuitpython"])
def test_every_port_launches_in_the_same_way(port, monkeypatch, tmp_path):
    surface.fake_board(port, monkeypatch, tmp_path)
    hal = import_module(f"evencell_board.{port}").Hal
    assert surface.arguments(hal)["wiring"][:2] == ["position 1", "by name"]
    assert surface.arguments(hal.launch)["config"][:2] == ["position 2", "by name"]


@each_release
def test_a_controller_in_a_loop_of_ones_own(release, monkeypatch, tmp_path):
    board, names = library_example(release, monkeypatch, tmp_path, launch=False)
    controller = evencell.Controller(hal=names["Hal"](names["wiring"]), config=names["config"])
    charge_enable = names["pins"]["charge_enable"]

    def run_for(ms):
        end_ms = board.chip.now_ms + ms
        while board.chip.now_ms < end_ms:
            board.chip.stall(controller.tick())

    run_for(3000)
    assert controller.faults() == []
    assert controller.why()["charge"] is controller.why()["discharge"] is None
    assert controller.why()["balance"].cause
    controller.off()
    assert board.chip.level(charge_enable) == 0

    board.chip.analog[27] = HEALTHY_COUNTS * 115 // 100
    run_for(6000)
    fault = next(fault for fault in controller.faults() if fault.cause == "cell_high")
    assert (fault.cell, fault.limit) == (2, 3650)
    assert fault.value > fault.limit
    assert controller.why()["charge"].cause == "cell_high"
    controller.reset()
