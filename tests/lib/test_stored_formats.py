"""What a released version stored must open for ever. Add samples; never change one."""

from pathlib import Path

from host_sim.simulation.loop import ClosedLoop

SAMPLE = Path(__file__).parent / "stored" / "format1"


def opened():
    run = ClosedLoop(SAMPLE / "rig.toml")
    run.hal.files.update({path.name: path.read_bytes() for path in SAMPLE.glob("*.[ab]")})
    run.runtime.start(run.hal, run.rig.config, lambda *event: None)
    return run


def test_format_1_settings_and_calibration():
    app = opened().app
    assert app.changes().stored == {
        "limits.cell_high_mv": 3600,
        "limits.charge_ma": 5000,
        "equalizer.heat_mw": 900,
        "sensor.cell_gain_ppm": [-9849, 0, 0, 0],
        "sensor.current_offset_ma": 40,
    }
    assert app.config == app.rig | app.changes().stored


def test_format_1_state_and_latches():
    run = opened()
    parts = run.controller.parts
    assert parts["estimator"].cell_ppm == [771052, 765052, 753052, 771052]
    assert parts["health"].cell_uohm == [2351, 2312, 2400, 2381]
    assert run.controller.protection.history[0][1].cause == "pack_mismatch"
    run.advance(40)
    assert [(reason.cause, reason.detail) for reason in run.controller.faults()] == [
        ("discharge_overcurrent", "locked out"),
        ("stopped", "at the bench"),
    ]
