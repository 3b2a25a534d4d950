"""Rigs as people save them and get them wrong; and outputs that a failure must not destroy."""

import os

import pytest

from host_sim import InputError
from host_sim.output import refuse_overwriting, replacing
from host_sim.rig import load_rig
from support.logs import refusal, saved

RIG = """# Zoë's pack, 25 °C
[pack]
cells = 4
chemistry = "nca"
capacity_mah = 2900
[equalizer]
kind = "bleed"
[sim]
duration_s = 1
"""
SAME = {
    **{code: RIG.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850")},
    "crlf": RIG.replace("\n", "\r\n"),
    "cr": RIG.replace("\n", "\r"),
    "capitals": RIG.upper(),
    "pasted": "```toml\n" + RIG.replace(" =", "\xa0=\u200b") + "```\n",
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_rigs_settings(tmp_path, name):
    rig = load_rig(saved(tmp_path, SAME[name], "rig.toml"))
    assert rig.config == load_rig(saved(tmp_path, RIG, "clean.toml")).config
    assert (rig.config["pack.capacity_mah"], rig.sim["duration_s"]) == (2900, 1)


@pytest.mark.parametrize(
    ("lines", "key", "fix"),
    [
        ("[balance]\nstart_vm = 30", "balance.start_vm", "did you mean balance.start_mv?"),
        ("[limits]\nstop_mv = 5", "limits.stop_mv", "did you mean balance.stop_mv?"),
        ("[limit]\ncharge_ma = 5", "limit.charge_ma", "did you mean limits?"),
        ("[limits]\ncell_high_mv = 4.2", "limits.cell_high_mv", "write 4200"),
        ("[limits]\ncell_low_mv = 3", "limits.cell_low_mv", "write 3000"),
        ("[limits]\ncell_low_mv = 2.8", "limits.cell_low_mv", "write 2800"),
        ("[balance]\nstop_mv = 0.01", "balance.stop_mv", "write 10"),
        ("initial_mv = 3.7", "sim.initial_mv", "write 3700"),
        ("[limits]\ncell_high_release_mv = 4300", "cell_high_release_mv", "must be below"),
        ("[limits]\ncell_low_release_mv = 2900", "cell_low_release_mv", "must be below"),
        ("initial_soc_pct = [50, 60, 70]", "sim.initial_soc_pct", "give one, or 4"),
        ("noise_mv = nan", "sim.noise_mv", "give 0.0 to 1000"),
        ("current_ma = [[0, -inf]]", "sim.current_ma", "out of range"),
        ("[limits]\ncharge_ma = inf", "limits.charge_ma", "give 1 to"),
        ('load_csv = "none.csv"', "sim.load_csv", "check the name"),
        ("noise_mv = 1,5", "line 10", "decimals with a point"),
        ("noise_mv = 2 mV", "line 10", "the number alone"),
        ("noise_mv =", "line 10", "give a value"),
        ("[balance]\npolicy = “off”", "line 11", 'straight "quotes"'),
        ("[health]\nenabled = True", "line 11", "lower case"),
        ('load_csv = "C:\\Users\\me.csv"', "line 10", "single quotes"),
        ("my first pack", "line 10", "begin a comment with #"),
        ("DURATION_S = 2", "sim.duration_s", "given twice"),
        pytest.param("seed = " + "[" * 20 + "]" * 20, "sim.seed", "8 levels", id="deep"),
        pytest.param("seed = " + "[" * 9999 + "]" * 9999, "nest", "8 levels", id="deeper"),
        pytest.param("a." * 500_000 + "a = 1", "nests", "8 levels", id="long key"),
        pytest.param(f'seed = "{"x" * 9999}"', "sim.seed", "give 0 to", id="long value"),
        pytest.param("#" * 4_000_000, "over 4 MB", "sim.load_csv", id="large"),
    ],
)
def test_a_wrong_rig_exits_2_with_the_key_and_the_fix(tmp_path, capsys, lines, key, fix):
    message = refusal(capsys, "simulate", saved(tmp_path, RIG + lines + "\n", "rig.toml"))
    assert "rig.toml: " in message and key in message and fix in message
    assert len(message) < 800


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("pack.cells=97", "give 1 to 96"),
        ("sim.duration_s=1e9", "give 0.001 to 31622400 s"),
        ("pack.chemistry=lead", "use one of nca"),
        ("stop_mv=5", "name the section"),
        ("balance.stop_mv", "write KEY=VALUE"),
        ("format=2", "reads format 1"),
    ],
)
def test_a_wrong_override_exits_2(tmp_path, capsys, override, message):
    path = saved(tmp_path, RIG, "rig.toml")
    assert message in refusal(capsys, "simulate", path, "--set", override)


def test_an_empty_incomplete_or_missing_rig_exits_2(tmp_path, capsys):
    path = saved(tmp_path, RIG.replace('chemistry = "nca"', ""), "rig.toml")
    assert "pack.chemistry: missing" in refusal(capsys, "simulate", path)
    assert "is empty" in refusal(capsys, "simulate", saved(tmp_path, "\n", "rig.toml"))
    assert "did you mean bleed?" in refusal(capsys, "simulate", "bled")


def test_set_takes_a_bare_word_as_text_and_anything_else_as_toml(tmp_path):
    overrides = ["pack.chemistry=lfp", 'balance.policy="off"', "sim.leak_ma=[1, 2, 3, 4.5]"]
    rig = load_rig(saved(tmp_path, RIG, "rig.toml"), overrides)
    assert (rig.config["pack.chemistry"], rig.config["balance.policy"]) == ("lfp", "off")
    assert rig.sim["leak_ma"] == [1, 2, 3, 4.5]


def test_an_output_changes_only_when_its_run_succeeds(tmp_path):
    path = saved(tmp_path, "old", "out.csv")
    path.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    (tmp_path / "link.csv").symlink_to(path)
    with replacing(tmp_path / "link.csv") as scratch:
        scratch.write_text("new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


def test_an_output_that_cannot_be_written_is_refused_before_the_run(tmp_path):
    for path, message in (tmp_path, "is a folder"), (tmp_path / "no/out.csv", "check its folder"):
        with pytest.raises(InputError, match=message), replacing(path):
            pytest.fail("the run began")


def test_no_output_may_be_an_input_under_another_name(tmp_path):
    path = saved(tmp_path, RIG, "rig.toml")
    os.link(path, tmp_path / "same.csv")
    for outputs in [tmp_path / "same.csv"], [tmp_path / "a.png", tmp_path / "x/../a.png"]:
        with pytest.raises(InputError, match="already uses"):
            refuse_overwriting([path], outputs)
