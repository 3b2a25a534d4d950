"""The plant's currents against switching-level ngspice runs: `python -m benchmarks.spice`.

The runs are stored, each with a digest of its netlist. `--run` repeats those whose netlist has
changed, and `--run all` every one.
"""

import json
from argparse import ArgumentParser

from host_sim.design import KINDS
from host_sim.design.ngspice import cell_currents
from host_sim.output import replacing
from tests.fixtures.spice import (
    POINTS,
    STORED,
    digest,
    error,
    netlist,
    plant_currents,
    stored,
)


def _store(every: bool) -> None:
    before, lines = stored(), []
    for point in POINTS:
        run = before.get(point.key)
        if every or not run or run["netlist"] != digest(point):
            cell_a = [round(amps, 6) for amps in cell_currents(netlist(point))]
            run = {"netlist": digest(point), "cell_a": cell_a}
        lines.append(f"  {json.dumps(point.key)}: {json.dumps(run)}")
    with replacing(STORED) as path:
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--run", nargs="?", const="changed", choices=("changed", "all"))
    if which := parser.parse_args().run:
        _store(which == "all")
    runs = stored()
    print(
        f"{'The largest current of each run':<46}{'ngspice (A)':>12}{'plant (A)':>12}  worst cell"
    )
    for kind in KINDS:
        for point in (point for point in POINTS if point.kind == kind):
            amps, spice_a = plant_currents(point), runs[point.key]["cell_a"]
            cell = spice_a.index(max(spice_a, key=abs))
            print(
                f"{point.key:<46}{spice_a[cell]:12.4f}{amps[cell]:12.4f}{error(amps, spice_a):10.1%}"
            )


if __name__ == "__main__":
    main()
