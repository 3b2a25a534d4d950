"""Rebuild `evencell.cells.fitted` from the measured tests: `python -m host_sim.fit.presets DATA`."""

import argparse
from pathlib import Path
from typing import Any

from evencell.cells import fitted

from ..errors import InputError
from ..output import replacing
from .model import fit
from .records import read_record, read_records

# Folder, slow discharge, slow charge, and the pulse and drive tests.
# The Panasonic cell's slow charge counts 13 % less than its discharge, so it shows no hysteresis.
SOURCES = {
    "nca": ("panasonic_18650pf", "25c_c20_discharge_charge", None, ("25c_hppc", "25c_la92")),
    "lfp": (
        "a123_26650",
        "25c_c30_discharge",
        "25c_c30_charge",
        ("25c_dyn50_part1", "25c_dyn50_part2"),
    ),
}
_HEAD = '''"""Cell models written by `python -m host_sim.fit.presets`. Resistances are for a cell of 1 Ah.

NCA: Phillip Kollmeyer, "Panasonic 18650PF Li-ion Battery Data", doi 10.17632/wykht8y7tg.1.
LFP: Aloisio Kawakita de Souza, "Lithium-ion Battery OCV and Dynamic Test Data of a LiFePO4
cylindrical cell", doi 10.17632/p8kf893yv3.1. Both CC BY 4.0; neither author endorses this project.
The first and last points of each curve are extensions, not measurements.
"""

# fmt: off
'''


def preset(data: Path, chemistry: str) -> dict[str, Any]:
    folder, discharge, charge, tests = SOURCES[chemistry]
    pack = fit(
        read_record(data / folder / f"{discharge}.csv"),
        read_records([data / folder / f"{name}.csv" for name in tests]),
        read_record(data / folder / f"{charge}.csv") if charge else None,
    ).pack
    capacity_ah = pack.pop("capacity_mah") / 1000
    return {
        f"pack.{key}": round(value * capacity_ah, 1) if key.endswith("_mohm") else value
        for key, value in pack.items()
    }


def _source(data: Path) -> str:
    lines = []
    for chemistry in SOURCES:
        lines.append(f"{chemistry.upper()} = {{")
        for key, value in preset(data, chemistry).items():
            text = repr(value)
            if isinstance(value, list):
                rows = [", ".join(map(str, value[i : i + 13])) for i in range(0, len(value), 13)]
                text = "[\n" + "".join(f"        {row},\n" for row in rows) + "    ]"
            lines.append(f'    "{key}": {text},')
        lines.append("}")
    return _HEAD + "\n".join(lines) + "\n# fmt: on\n"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m host_sim.fit.presets", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of tests that docs/cells.md describes")
    try:
        with replacing(fitted.__file__) as scratch:
            scratch.write_text(_source(parser.parse_args().data))
    except InputError as error:
        parser.error(str(error))
    print(f"wrote {fitted.__file__}")


if __name__ == "__main__":
    main()
