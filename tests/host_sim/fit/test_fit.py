import json
from math import exp

import numpy as np
import pytest

from evencell.cells.presets import PRESETS
from host_sim.cli import main
from host_sim.fit.presets import preset
from host_sim.rig import load_rig

CAPACITY_AH, OHM, PAIRS = 2.0, 0.040, ((0.015, 10), (0.030, 240))


def ocv_v(soc):
    return 3.4 + 0.5 * soc + 0.3 * soc**3 - 0.4 * exp(-20 * soc)


def write(path, steps, start=1.0, half_gap_v=0.0, sign=1):
    """A log of an exact two-pair cell. `steps` are (seconds, amps)."""
    time_s, soc, drops_v, side = 0, start, [0.0, 0.0], 0.0
    lines = ["time_s,current_a,voltage_v"]
    for dt_s, amps in [(0, 0), *steps]:
        time_s += dt_s
        step = amps * dt_s / 3600 / CAPACITY_AH
        soc, side = soc + step, max(-1, min(1, side + 25 * step))
        for k, (ohm, tau_s) in enumerate(PAIRS):
            drops_v[k] += (amps * ohm - drops_v[k]) * (1 - exp(-dt_s / tau_s))
        volts = ocv_v(soc) + amps * OHM + sum(drops_v) + side * half_gap_v
        lines.append(f"{time_s},{sign * amps},{volts:.4f}")
    path.write_text("\n".join(lines) + "\n")
    return str(path)


SLOW = [(120, -0.1)] * 600
PULSES = ([(2, -4)] * 45 + [(10, 0)] * 40 + [(2, 2)] * 10 + [(10, 0)] * 10) * 16


def fitted(capsys, *args):
    assert main(["fit", *args, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("half_gap_v", [0, 0.015])
def test_a_known_cell_is_recovered(tmp_path, capsys, half_gap_v):
    slow = write(tmp_path / "slow.csv", SLOW, half_gap_v=half_gap_v)
    charge = write(tmp_path / "up.csv", [(120, 0.1)] * 600, 0.0, half_gap_v)
    pulses = write(tmp_path / "pulses.csv", PULSES, half_gap_v=half_gap_v)
    found = fitted(capsys, slow, pulses, "--charge", charge)
    pack = found["pack"]
    assert (pack["capacity_mah"], pack["fast_s"], pack["slow_s"]) == (2000, 10, 240)
    assert [pack[f"{name}_mohm"] for name in ("resistance", "fast", "slow")] == pytest.approx(
        [40, 15, 30], rel=0.03
    )
    assert pack["hysteresis_mv"] == pytest.approx(1000 * half_gap_v, abs=1)
    for pct in range(10, 96, 5):
        mv = np.interp(pct, pack["curve_pct"], pack["curve_mv"])
        assert mv == pytest.approx(1000 * ocv_v(pct / 100), abs=3)
    assert all(row["rms_mv"] < 2 for row in found["errors"])


def test_the_output_is_a_rig_and_a_plot(tmp_path, capsys):
    logs = write(tmp_path / "slow.csv", SLOW), write(tmp_path / "pulses.csv", PULSES[:900], 0.8)
    out, plot = tmp_path / "cell.toml", tmp_path / "cell.png"
    assert main(["fit", *logs, "--out", str(out), "--plot", str(plot), "--chemistry", "nmc"]) == 0
    config = load_rig(out).config
    assert config["pack.chemistry"] == "nmc"
    assert config["pack.resistance_mohm"] == pytest.approx(40, rel=0.03)
    assert plot.read_bytes().startswith(b"\x89PNG") and "pulses.csv" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("slow", "test", "extra", "words"),
    [
        ({"steps": PULSES}, {"steps": SLOW}, [], "name the slow discharge first"),
        ({"steps": SLOW}, {"steps": SLOW}, [], "give a pulse or drive test"),
        ({"steps": SLOW[:150]}, {"steps": PULSES}, [], "slow discharge's 0.500 Ah"),
        ({"steps": SLOW, "sign": -1}, {"steps": PULSES}, [], "positive current"),
        ({"steps": SLOW}, {"steps": PULSES, "sign": -1}, [], "positive current"),
        ({"steps": SLOW}, {"steps": PULSES[:5]}, [], "give a whole test"),
        ({"steps": SLOW}, {"steps": PULSES[:600]}, ["--start-pct", "55"], "of one cell"),
        ({"steps": SLOW}, {"steps": PULSES}, ["--start-pct", "nan"], "0 to 100"),
    ],
)
def test_unfit_input_is_refused_and_nothing_is_lost(tmp_path, capsys, slow, test, extra, words):
    logs = write(tmp_path / "slow.csv", **slow), write(tmp_path / "test.csv", **test)
    out = tmp_path / "cell.toml"
    out.write_text("mine")
    assert main(["fit", *logs, *extra, "--out", str(out)]) == 2
    assert words in capsys.readouterr().err and out.read_text() == "mine"


@pytest.mark.parametrize("chemistry", ["nca", "lfp"])
def test_the_presets_are_what_fit_makes(shared, chemistry):
    for key, value in preset(shared / "data", chemistry).items():
        assert PRESETS[chemistry][key] == pytest.approx(value, abs=0.11), key
