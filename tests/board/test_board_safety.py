"""The running controller on each port's fake chip, through everything that can stop Python."""

import sys

import pytest

from host_sim.deploy.image import build
from host_sim.rig import load_rig
from support.boards.ports import FakePort

ENABLES = ("charge_enable", "discharge_enable")
MICROPYTHON = ["rp2", "stm32"]


class Board(FakePort):
    """Three uneven cells on a ladder whose first switch is on a shift register."""

    def __init__(self, family, monkeypatch, folder, kind="sb-capacitor", **pins):
        pins |= {"sb1": "Q3"} if kind == "sb-capacitor" else {}
        rig = {
            "pack": {"cells": 3, "chemistry": "capacitor", "farads": 800, "rated_mv": 4200},
            "equalizer": {"kind": kind},
            "sensor": {"kind": "adc", "multiplexer": False},
            "board": {"port": family, "pins": pins},
        }
        self.rig = load_rig(rig)
        self.image = build(self.rig)
        super().__init__(family, monkeypatch, folder, self.image.wiring.for_hal())
        for cell, mv in enumerate((3900, 3700, 3500), 1):
            self.set_analog(f"cell_adc{cell}", mv * 2048 // 3300)

    def boot_py(self):
        self.execute(self.image.boot)

    def launch(self):
        self.boot_py()
        self.bms = self.hal.launch(self.rig.config)
        self.controller = self.bms._app.controller
        self.chip.idle(1000)
        assert all(map(self.on, ENABLES)) and self.controller.equalizer.flowing
        return self

    def all_off(self):
        return self.wave() is None and not any(map(self.on, ENABLES))


@pytest.fixture
def board(monkeypatch, tmp_path):
    return lambda family, *kind, **pins: Board(family, monkeypatch, tmp_path, *kind, **pins)


@pytest.mark.parametrize("family", MICROPYTHON)
def test_the_controller_runs_behind_a_free_prompt(board, family):
    port = board(family).launch()
    assert port.wave() and port.on("sb1")
    port.set_analog("cell_adc2", 4300 * 2048 // 3300)
    port.chip.idle(5000)
    assert not port.on("charge_enable") and port.chip.resets == 0


@pytest.mark.parametrize("family", MICROPYTHON)
@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("where", ["controller", "app"])
def test_ctrl_c_or_an_exception_turns_all_off_until_reset(board, family, error, where):
    port = board(family).launch()

    def fail(*arguments):
        raise error

    with pytest.MonkeyPatch.context() as patch:
        if where == "controller":
            patch.setattr(port.controller.sensors[0], "poll", fail)
        else:
            patch.setattr(port.bms._app, "tick", fail)
        port.chip.idle(300)
    assert port.all_off()
    port.chip.idle(5000)
    assert port.all_off() and port.chip.resets == 0
    assert [fault.cause for fault in port.controller.faults()] == ["tick_error"]
    port.bms.reset()
    port.chip.idle(3000)
    assert all(map(port.on, ENABLES))


@pytest.mark.parametrize("family", MICROPYTHON)
def test_a_hang_stops_the_gates_and_then_the_watchdog_drops_the_rest(board, family):
    port = board(family).launch()
    port.stall(450)
    assert port.wave() is None and port.on("charge_enable")
    port.stall(1600)
    assert port.chip.resets == 1 and port.all_off() and not port.on("sb1")


@pytest.mark.parametrize("family", MICROPYTHON)
def test_a_soft_reset_never_leaves_a_gate_on(board, family):
    port = board(family).launch()
    port.chip.soft_reset()
    port.wave()  # which fails for a gate that is stuck on
    port.boot_py()
    assert port.all_off() and not port.on("sb1")
    port.boot()
    assert port.launch().wave()


@pytest.mark.parametrize("family", MICROPYTHON)
def test_after_a_soft_reset_the_relays_wait_for_the_current_to_end(board, family):
    port = board(family, "relay-inductor").launch()
    relays = [name for name in port.pins if name.startswith("relay") and port.on(name)]
    assert len(relays) == 3 and port.on("enable") and port.duty("reference")
    off_ms = {}

    def watch(pin):
        for name in (*relays, "enable", "reference"):
            if not port.on(name):
                off_ms.setdefault(name, port.chip.now_ms)

    port.chip.watchers.append(watch)
    port.chip.soft_reset()
    port.boot_py()
    waited_ms = min(off_ms[name] for name in relays) - max(off_ms["enable"], off_ms["reference"])
    assert waited_ms >= port.rig.config["equalizer.decay_ms"]


@pytest.mark.parametrize("family", MICROPYTHON)
def test_a_flash_write_pauses_the_equalizer_but_not_the_load(board, family):
    port = board(family).launch()
    during = []
    port.chip.flashing.append(lambda: during.append((port.wave(), port.on("discharge_enable"))))
    port.bms.save()
    assert set(during) == {(None, 1)}
    assert not port.chip.unsynced and (port.chip.resets, port.chip.watchdog_ms) == (0, 2000)


def test_an_stm32_s_gates_pause_for_any_flash_write(monkeypatch, tmp_path):
    port = FakePort("stm32", monkeypatch, tmp_path)
    port.hal.gates(100).complementary(20_000, 500)
    port.hal.save("state.a", b"x")
    assert port.wave() is None


@pytest.mark.parametrize("family", MICROPYTHON)
def test_stop_holds_all_off_and_keeps_the_watchdog_quiet(board, family):
    port = board(family).launch()
    sys.modules["evencell_board"].stop()
    port.chip.idle(10_000)
    assert port.all_off() and port.chip.resets == 0 and (port.folder / "state.a").exists()


@pytest.mark.parametrize("family", MICROPYTHON)
def test_slow_ticks_leave_time_for_the_console(board, family, monkeypatch):
    port, busy_ms = board(family).launch(), []

    def slow_tick():
        port.stall(80)
        busy_ms.append(80)
        return 10

    monkeypatch.setattr(port.bms._app, "tick", slow_tick)
    port.chip.idle(5000)
    assert 3500 < sum(busy_ms) < 4100


@pytest.fixture(params=MICROPYTHON)
def running(request, board):
    return board(request.param, "relay-inductor").launch()


def hurry(port, monkeypatch, takes_ms):
    """Make each tick take this long and ask for the next at once. Returns the queue after each."""
    queued = []

    def tick():
        port.stall(takes_ms)
        queued.append(len(port.chip.scheduled))
        return 1

    monkeypatch.setattr(port.bms._app, "tick", tick)
    return queued


def test_long_ticks_in_quick_succession_leave_the_scheduler_to_the_user(running, monkeypatch):
    queued = hurry(running, monkeypatch, 30)
    running.chip.idle(3000)
    assert len(queued) > 50 and max(queued) <= 1


def test_a_long_callback_of_the_users_is_not_crowded_by_ticks(running, monkeypatch):
    hurry(running, monkeypatch, 0)
    running.chip.idle(500)
    running.stall(200)
    assert all(running.chip.schedule(print, "") for _ in range(6))


def test_the_loop_goes_on_after_a_full_queue_has_dropped_it(running, monkeypatch):
    chip = running.chip
    while chip.schedule(id, None):
        pass
    running.stall(300)
    queued = hurry(running, monkeypatch, 0)
    chip.idle(260)
    assert queued
    chip.idle(500)
    assert len(queued) > 500


def test_the_loop_goes_on_after_ctrl_c_has_ended_its_callback_at_once(running):
    chip = running.chip
    running.stall(100)
    chip.scheduled.clear()
    chip.idle(5000)
    assert all(map(running.on, ENABLES)) and chip.resets == 0


def test_a_break_stops_the_gates_at_once_and_latches(board):
    port = board("stm32").launch()
    port.chip.outside[port.pins["gate_break"]] = 0
    assert port.wave() is None
    port.chip.outside.clear()
    port.hal.feed()
    assert port.wave() is None
    port.chip.idle(3000)
    assert port.all_off() and "gate_break" in repr(port.controller.faults())
    port.bms.reset()
    assert any(port.chip.idle(250) or port.wave() for _ in range(60))


def test_full_can_mailboxes_are_no_exception(monkeypatch, tmp_path):
    can = FakePort("stm32", monkeypatch, tmp_path).hal.can(500_000)
    assert [can.send(0x351, b"\x00") for _ in range(4)] == [True, True, True, False]


@pytest.mark.parametrize("family", [*MICROPYTHON, "circuitpython"])
def test_the_shift_registers_show_nothing_until_they_are_loaded(family, monkeypatch, tmp_path):
    port, seen = FakePort(family, monkeypatch, tmp_path), set()
    port.chip.watchers.append(lambda pin: seen.update(map(port.on, port.wiring["chain"])))
    port.hal.output("relay2", True)
    assert seen == {0} and port.chip.level(port.pins["shift_oe"]) == 0


@pytest.mark.parametrize("family", [*MICROPYTHON, "circuitpython"])
def test_a_stuck_bus_is_an_error_that_cannot_starve_the_watchdog(family, monkeypatch, tmp_path):
    port = FakePort(family, monkeypatch, tmp_path)
    port.chip.i2c[0x40] = type("Chip", (), {"exchange": lambda self, data, count: b""})()
    bus = port.hal.i2c()
    bus.write(0x40, b"\x00")
    port.chip.i2c_stuck = True
    for _ in range(5):
        with pytest.raises(OSError):
            bus.write(0x40, b"\x00")
    assert port.chip.now_ms <= 1000
    port.chip.i2c_stuck = False
    bus.write(0x40, b"\x00")


def run_circuitpython(port, monkeypatch, *steps):
    """Call each step, a second after the one before, from inside the loop."""
    steps, files = list(steps), ["code.py"]

    def sleep(seconds):
        before_s = port.chip.now_ms // 1000
        port.stall(round(1000 * seconds))
        if steps and port.chip.now_ms // 1000 > before_s:
            steps.pop(0)(files)

    port.clock.sleep = sleep
    monkeypatch.setattr(port.module, "os", type("os", (), {"listdir": lambda path: files}))
    monkeypatch.setattr(port.module, "sys", port.chip)
    port.chip.drive.readonly = True
    port.boot_py()
    port.chip.soft_reset()  # pins are released between boot.py and code.py
    port.hal.launch(port.rig.config)


@pytest.mark.parametrize(
    ("pins", "grounded", "answer"),
    [
        ({"deploy_jumper": 22}, False, "saved"),
        ({"deploy_jumper": 22}, True, "take the jumper off"),
        ({}, False, "wire a deploy_jumper"),
    ],
)
def test_circuitpython_serves_its_console_until_a_deploy(
    board, monkeypatch, capsys, pins, grounded, answer
):
    port = board("circuitpython", **pins)
    port.chip.outside = {22: 0} if grounded else {}

    def type_in(files):
        assert port.wave() and not port.chip.runtime.autoreload
        port.chip.typed = "status\r\nsave\r"

    run_circuitpython(port, monkeypatch, type_in, list.clear)
    said = capsys.readouterr().out
    assert "cell 3" in said and answer in said
    assert port.all_off() and port.chip.runtime.autoreload and port.chip.resets == 0
    assert port.chip.now_ms < 4500


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_circuitpython_turns_all_off_on_its_way_out(board, monkeypatch, error):
    port = board("circuitpython")

    def fail(files):
        assert port.wave()
        raise error

    with pytest.raises(error):
        run_circuitpython(port, monkeypatch, fail)
    assert port.all_off()
