"""Calibration at the bench, with the plant's true values as the meter."""

import pytest

from evencell.bench import BenchApp
from host_sim.plant.faults import Fault
from host_sim.rig import load_rig
from support.bench import started
from support.runs import loop, violated

ADC = {"sensor__kind": "adc", "sim__divider_error_pct": 2, "balance__policy": "off"}


def error_mv(run):
    run.advance(3)
    read_mv = run.app.bms.readings()["cell_mv"]
    return max(abs(mv - 1000 * v) for mv, v in zip(read_mv, run.plant.terminal_v, strict=True))


def calibrated():
    run = loop("bleed", **ADC)
    assert error_mv(run) > 15
    run.app.bms.set("stop_mv", 20)
    for i, volts in enumerate(run.plant.terminal_v):
        run.app.bms.calibrate(cell=i + 1, mv=1000 * volts)
    return run


def redeployed(run, **overrides):
    return BenchApp(run.hal, load_rig(run.rig, overrides).config)


def test_a_calibration_is_stored_at_once_and_alone():
    run = calibrated()
    run.restart()
    assert error_mv(run) < 4
    assert run.app.bms.get("stop_mv") != 20


def test_a_calibration_outlives_a_new_rig_but_not_a_new_sensor():
    run = calibrated()
    gains = run.app.bms.get("cell_gain_ppm")
    app = redeployed(run, **{"pack.chemistry": "lfp", "balance.stop_mv": 12})
    assert app.bms.get("cell_gain_ppm") == gains
    for change in {"sensor.kind": "ads1115"}, {"sensor.divider": 2.1}:
        app = redeployed(run, **change)
        assert "sensor.cell_gain_ppm" in app.changes().dropped and app.config == app.rig


def test_the_current_is_calibrated_from_two_points():
    chips = {"sensor__kind": "ltc6811", "sensor__current": "ina226", "sim__shunt_error_pct": 5}
    run = loop("bleed", **chips)
    for amps in (0, 2):
        run.plant.demand(amps)
        run.advance(3)
        run.app.bms.calibrate(ma=1000 * amps)
    run.plant.demand(-3)
    run.advance(3)
    assert run.app.bms.readings()["pack_ma"] == pytest.approx(-3000, abs=10)


@pytest.mark.parametrize(
    "arguments",
    [{"cell": 1, "mv": 3.9}, {"cell": 9, "mv": 3900}, {"cell": 1}, {}, {"what": "traps"}],
)
def test_a_bad_point_changes_nothing(arguments):
    run = loop("bleed", **ADC)
    run.advance(3)
    with pytest.raises(ValueError):
        run.app.bms.calibrate(**arguments)
    assert run.app.config == run.app.rig and not run.hal.files


def test_a_calibration_cannot_paper_over_lost_settings():
    app = started({"settings.a": b"?", "settings.b": b"?"})
    with pytest.raises(ValueError, match="settings_lost"):
        app.bms.calibrate(ma=0)


def sweeping():
    faults = [{"at_s": 0, "kind": "drifted_trap", "cell": 2, "pct": -6}]
    run = loop("wave-trap", 2, balance__policy="off", sim__faults=faults)
    run.advance(2)
    run.app.bms.calibrate("traps")
    return run


def test_the_sweep_finds_a_drifted_trap_and_is_stored():
    run = sweeping()
    nominal_hz = run.app.bms.get("trap_hz")
    run.advance(40)
    run.restart()
    run.advance(2)
    assert run.app.bms.get("trap_hz")[1] / nominal_hz[1] == pytest.approx(0.94, abs=0.025)
    assert not violated(run.plant)


def test_a_fault_ends_the_sweep_and_nothing_is_stored(capsys):
    run = sweeping()
    run.plant.inject(Fault("dead_bus", 3))
    run.advance(10)
    assert "sweep failed: sensor_stale" in capsys.readouterr().out
    assert run.app.config == run.app.rig and not run.hal.files
