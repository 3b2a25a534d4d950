"""The estimate of heap and flash, and what deploy does with it."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from host_sim.cli import deploy, main
from host_sim.deploy import advice
from host_sim.deploy.estimate import Budget, estimate
from host_sim.deploy.footprint import code_of, objects_bytes
from host_sim.deploy.image import MARK, build
from host_sim.deploy.models import MODELS
from host_sim.deploy.sources import bytecode
from host_sim.deploy.units import MAIN
from host_sim.rig import load_rig
from tests.board.test_deploy_budgets import rig_with
from tests.fixtures.device.recording import on_board

CLASSES = "from array import array\n" + "".join(
    f"class Part{i}:\n"
    "    def __init__(self, cells):\n"
    f"        self.cell_mv{i}, self.flags = array('i', [0] * cells), bytearray(cells)\n"
    f"        self.history = [[{i}] * 5 for _ in range(cells // 4)]\n"
    + "".join(
        f"    def method_{i}_{j}(self, mv):\n        return [mv * {j} + x for x in self.flags]\n"
        for j in range(i % 7)
    )
    for i in range(60)
)
MAKE = "[getattr(parts, 'Part%d' % i)(24) for i in range(60)]"
WEIGH = "\nplayback.heap.collect()\nprint(playback.heap.mem_alloc())"


def test_code_and_objects_weigh_what_they_do_in_32_bit_micropython():
    data = bytecode("parts.py", CLASSES)
    scripts = "pass", "import parts", f"import parts\nmade = {MAKE}"
    bare, loaded, made = on_board({"parts.mpy": data}, *(script + WEIGH for script in scripts))
    parts = SimpleNamespace()
    exec(CLASSES, vars(parts))
    assert code_of([data]).heap_bytes == pytest.approx(loaded - bare, rel=0.1)
    assert objects_bytes(eval(MAKE, {"parts": parts})) == pytest.approx(made - loaded, rel=0.05)


def test_the_tightest_rig_is_refused_only_where_it_cannot_start():
    """On emulated firmware it starts on a Nucleo, and runs out of memory with 3000 bytes less."""
    image = build(rig_with("relay-inductor", 16, "nucleo-f446re", "current_limits", "can"))
    assert not estimate(image).refusal()
    assert "of heap" in estimate(image, heap_bytes=84_000).refusal()


def small_image(rig, *_):
    """A real one takes seconds to make."""
    files = {"boot.py": MARK.encode(), "main.py": MARK.encode()}
    return SimpleNamespace(
        wiring=build(rig).wiring,
        starter="main.py",
        linked=False,
        has_bench=True,
        compiled={MAIN: [bytecode("parts.py", CLASSES)]},
        files=files,
        frozen=lambda: files,
    )


def test_every_model_has_its_sizes_and_a_connected_board_overrules_them():
    image = small_image(load_rig("bleed"))
    assert estimate(image).starts and estimate(image, heap_bytes=20_000).refusal()
    for port, models in MODELS.items():
        for model in models:
            wiring = replace(image.wiring, port=port, model=model)
            moved = SimpleNamespace(**vars(image) | {"wiring": wiring})
            assert 80_000 < estimate(moved).start.room < 520 * 1024


@pytest.fixture
def deploy_with(tmp_path, capsys, monkeypatch):
    def run(options, **budgets):
        found = replace(estimate(small_image(load_rig("bleed"))), **budgets)
        monkeypatch.setattr(deploy, "_build", small_image)
        monkeypatch.setattr(deploy, "estimate", lambda *_: found)
        monkeypatch.setattr(deploy, "what_would_fit", lambda *_: "Advice.")
        monkeypatch.setattr(deploy, "remedy", lambda *_: "remedy")
        status = main(["deploy", "bleed", *options.split(), str(tmp_path / "out")])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("option", ["--to", "--freeze"])
@pytest.mark.parametrize("budget", ["start", "flash"])
def test_a_refusal_writes_nothing_and_can_be_overruled(deploy_with, tmp_path, option, budget):
    beyond_error = {budget: Budget(need=91_001, room=90_000, error=1000)}
    status, out, err = deploy_with(option, **beyond_error)
    assert (status, out) == (2, "") and "Advice." in err and "--ignore-estimate" in err
    assert not list(tmp_path.iterdir())
    status, _, err = deploy_with(f"--ignore-estimate {option}", **beyond_error)
    assert status == 0 and "warning: this rig cannot start" in err


def test_doubt_and_the_bench_only_warn_and_stdout_stays_as_released(deploy_with):
    status, quiet, err = deploy_with("--to")
    assert status == 0 and "heap" in err and "flash" in err and "warning" not in err
    assert "heap" not in quiet and quiet.splitlines()[0].endswith("KiB, verified")
    for budgets, warning in (
        ({"start": Budget(91_000, 90_000, 1000)}, "may not start"),
        ({"start": Budget(89_001, 90_000, 1000)}, "may not start"),
        ({"bench": Budget(99_000, 90_000, 1000)}, "will run out of heap"),
        ({"bench": None}, "only stop, status and reset"),
        ({"flash": Budget(90_000, 90_000, 0)}, "too full to store"),
        ({"left_out": ["evencell_help0", "evencell_help1"]}, "parts of the bench: help;"),
    ):
        status, out, err = deploy_with("--to", **budgets)
        assert (status, out) == (0, quiet) and warning in err


def test_advice_names_only_what_the_estimate_accepts(monkeypatch):
    def fits_without_charging_or_on_a_pico(image, frozen):
        starts = image.wiring.model.name == "pico" or not image.config.get("charging.enabled")
        return SimpleNamespace(starts=starts)

    monkeypatch.setattr(advice, "estimate", fits_without_charging_or_on_a_pico)
    rig = rig_with("bleed", 4, "nucleo-f446re", "telemetry", "charging", "thermal")
    found = replace(estimate(small_image(rig)), start=Budget(90_001, 90_000, 0))
    assert advice.what_would_fit(rig, found) == (
        "It would fit with enabled = false in [telemetry], [charging]; "
        'or with board.port = "rp2" and board.model = "pico".'
    )
    monkeypatch.setattr(advice, "estimate", lambda image, frozen: SimpleNamespace(starts=frozen))
    assert advice.what_would_fit(rig, found).startswith("It would fit with --freeze;")
