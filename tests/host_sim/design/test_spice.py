import shutil

import pytest

from host_sim.cli import main
from host_sim.design import KINDS
from host_sim.design.ngspice import cell_currents
from tests.fixtures import spice

RUNS = spice.stored()
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def points_of(kind):
    return [point for point in spice.POINTS if point.kind == kind]


@pytest.mark.parametrize("point", spice.POINTS, ids=lambda point: point.key)
def test_the_plant_is_within_a_tenth_of_ngspice(point):
    run = RUNS[point.key]
    assert run["netlist"] == spice.digest(point), "run `python -m benchmarks.spice --run`"
    assert spice.error(spice.plant_currents(point), run["cell_a"]) < 0.1


@needs_ngspice
@pytest.mark.parametrize("kind", KINDS)
def test_ngspice_repeats_a_stored_run(kind):
    point = points_of(kind)[0]
    assert spice.error(cell_currents(spice.netlist(point)), RUNS[point.key]["cell_a"]) < 0.02


@needs_ngspice
@pytest.mark.parametrize("kind", KINDS)
def test_a_designs_netlist_runs_and_raises_the_lowest_cell(kind, tmp_path):
    path = tmp_path / "design.cir"
    assert main(["design", kind, "--cells", "4", "--spice", str(path)]) == 0
    amps = cell_currents(path.read_text())
    assert amps[0] > 0 > amps[1]
