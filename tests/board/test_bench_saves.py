"""A write stalls an STM32, so the controller takes readings before the next one."""

import pytest

from evencell.store import Store
from host_sim.deploy.image import build
from host_sim.rig import load_rig
from support.bench import StillHal, run_for, started
from support.boards.ports import FakePort

RIG = {
    "pack": {"cells": 3, "chemistry": "nca", "capacity_mah": 2900},
    "equalizer": {"kind": "bleed"},
    "sensor": {"kind": "adc", "multiplexer": False},
    "limits": {"voltage_delay_ms": 0, "stale_ms": 4000},
    "board": {"port": "stm32"},
}


@pytest.fixture
def port(monkeypatch, tmp_path):
    return FakePort("stm32", monkeypatch, tmp_path, build(load_rig(RIG)).wiring.for_hal())


def test_a_cell_that_goes_too_high_during_a_save_is_cut_off_before_the_save_ends(port):
    for cell in (1, 2, 3):
        port.set_analog(f"cell_adc{cell}", 3700 * 2048 // 3300)
    port.module.Hal.idle = lambda hal, ms: port.chip.idle(ms)  # the fake's `sleep_ms` runs no timer
    bms, charging = port.hal.launch(load_rig(RIG).config), []
    port.chip.idle(1000)

    def on_write():
        charging.append(bool(port.on("charge_enable")))
        port.set_analog("cell_adc2", 4280 * 2048 // 3300)

    port.chip.flashing.append(on_write)
    bms.save()
    assert (len(charging), charging[0], charging[-1]) == (3, True, False)
    assert [fault.cause for fault in bms._app.controller.faults()] == ["cell_high"]


def test_a_file_is_emptied_first_only_if_it_must_shrink(port, monkeypatch):
    base, modes = port.module.MachineHal.__base__.save.__globals__, []
    real = base["open"]
    monkeypatch.setitem(base, "open", lambda path, mode: modes.append(mode) or real(path, mode))
    for data in (b"first", b"equal", b"longer", b"less"):
        port.hal.save("x", data)
        assert (port.folder / "x").read_bytes() == data
    assert modes == ["wb", "r+b", "r+b", "wb"]


def test_a_latch_reaches_both_copies_with_ticks_in_between():
    app = started()
    hal = app.controller.hal
    app.controller.protection.report("no_progress")
    run_for(app, 1)
    assert hal.writes == ["state.a"]
    run_for(app, 20)
    assert hal.writes == ["state.a", "state.b"]
    for name in hal.writes:
        record = Store(StillHal({name: hal.files[name]}), "state").load()
        assert [fields[0] for fields in record["latched"]] == ["no_progress"]
