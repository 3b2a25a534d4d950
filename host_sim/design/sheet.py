"""What every calculator shares: the pack it designs for, and the sheet that it fills in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import floor, log10
from typing import TYPE_CHECKING, Any

from evencell.settings.core import CHEMISTRIES

from ..errors import InputError
from ..rig import Rig, Sections, load_rig

if TYPE_CHECKING:
    from evencell.settings.check import Row

Values = dict[str, Any]

# fmt: off
# Requirements have the form of the settings table. A default of None is calculated from the others.
PACK: "tuple[Row, ...]" = (
    ("cells", None, 2, 96, False, "Cells in series"),
    ("chemistry", None, CHEMISTRIES, None, False, "Chemistry of the cells"),
    ("capacity_mah", None, 50, 2_000_000, False, "Capacity of one cell"),
    ("farads", None, 1.0, 100000.0, False, "Or the capacitance of a capacitor cell"),
    ("rated_mv", None, 1000, 5500, False, "And its rated voltage"),
    ("resistance_mohm", None, 0.0, 10000.0, False, "Series resistance of one cell"),
    ("rating_ma", None, 1, 1_000_000, False, "Most current that a cell may be charged with"),
)
# fmt: on
_E12 = (1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)
E24 = tuple(sorted(_E12 + (1.1, 1.3, 1.6, 2.0, 2.4, 3.0, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1)))


@dataclass(frozen=True)
class PackSpec:
    cells: int
    full_v: float
    empty_v: float
    working_v: float  # the lowest cell voltage at which it must still balance
    trip_v: float  # the highest cell voltage that protection allows
    cell_ohm: float
    rating_a: float  # infinite for a capacitor without one
    config: Values  # the controller's settings for this pack, with the kind's defaults
    sections: Sections

    def rig(self, equalizer: Values) -> Rig:
        return loaded(self.sections | {"equalizer": self.sections["equalizer"] | equalizer})


@dataclass(frozen=True)
class Figure:
    section: str
    key: str  # ends in its unit, if it has one
    value: float | Sequence[float]
    text: str


@dataclass
class Sheet:
    figures: list[Figure] = field(default_factory=list)
    equalizer: Values = field(default_factory=dict)  # the rig's section
    pins: Values = field(default_factory=dict)  # optional signals, on a Pico
    notes: list[str] = field(default_factory=list)

    def add(self, section: str, *rows: tuple[str, float | Sequence[float], str]) -> None:
        self.figures += [Figure(section, *row) for row in rows]

    def __getitem__(self, key: str) -> Any:
        return {figure.key: figure.value for figure in self.figures}[key]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def loaded(sections: Sections) -> Rig:
    """Load a rig. Errors name requirements where they can, since the user wrote no rig."""
    try:
        return load_rig(sections)
    except InputError as error:
        text = str(error).removeprefix("rig: ")
        raise InputError(re.sub(r"\bpack\.(\w+)", lambda key: flag(key[1]), text)) from None


def require(holds: bool, constraint: str, problem: str, fix: str) -> None:
    if not holds:
        raise InputError(f"{constraint} fails: {problem}; {fix}")


def require_rating(pack: PackSpec, amps: float, fix: str) -> None:
    problem = f"{amps:.3g} A in a cell rated {pack.rating_a:.3g} A"
    require(amps <= pack.rating_a, "cell rating", problem, f"{fix} or raise --rating-ma")


def preferred_below(value: float, series: tuple[float, ...] = _E12) -> float:
    """The largest standard value that is not above `value`."""
    decade = 10.0 ** floor(log10(value) + 1e-9)
    return rounded(decade * max(step for step in series if step * decade <= value * (1 + 1e-8)))


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def switch_rating_mv(stress_v: float) -> int:
    """The standard MOSFET voltage rating that leaves a margin of a third for ringing."""
    ratings_v = (12, 20, 30, 40, 60, 80, 100, 150, 200, 250, 400, 650, 900)
    fitting = [volts for volts in ratings_v if volts >= 1.5 * stress_v]
    require(bool(fitting), "switch voltage", f"the switches see {stress_v:.0f} V", "lower --cells")
    return 1000 * fitting[0]
