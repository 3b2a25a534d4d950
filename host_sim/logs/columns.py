"""What each column of a log holds, from its name or from `--columns`."""

import fnmatch
import re
import unicodedata
from dataclasses import dataclass, field, replace

from ..errors import InputError
from ..text import shown

# fmt: off
# For each role, the spellings of a unit and its size in s, A, V, Ah or degrees.
_SPELLINGS = {
    "time": {"s sec secs second seconds": 1.0, "ms msec millis millisecond milliseconds": 1e-3,
             "us": 1e-6, "min mins minute minutes": 60.0, "h hr hrs hour hours": 3600.0,
             "d day days": 86400.0},
    "current": {"a amp amps ampere amperes": 1.0, "ma milliamp milliamps milliampere": 1e-3,
                "ca": 1e-2, "ua": 1e-6},
    "cells": {"v volt volts": 1.0, "mv millivolt millivolts": 1e-3, "uv": 1e-6},
    "temperature": {"c degc celsius degreesc degreecelsius oc": 1.0, "dc": 0.1,
                    "f degf fahrenheit": 5 / 9, "k kelvin": 1.0},
    "charge": {"ah amphours amperehour": 1.0, "mah": 1e-3},
    "balancing": {},
}
# fmt: on
UNITS = {
    role: {word: size for words, size in table.items() for word in words.split()}
    for role, table in _SPELLINGS.items()
}
ZERO_C = {"f": 32.0, "degf": 32.0, "fahrenheit": 32.0, "k": 273.15, "kelvin": 273.15}
_ADVISED = {
    "time": "s, ms, min or h",
    "current": "A or mA",
    "cells": "V or mV",
    "temperature": "C, F or K",
    "charge": "Ah or mAh",
}

_PACK = "(?:pack|battery|batt|bat|total|measured|terminal|cell)?"
_VOLTAGE = "(?:voltage|volts?|spannung|tension|v|u)"
_TEMPERATURE = "(?:temperature|temperatur|temp|t)"
_NUMBER = r"(?P<number>\d{1,4})"
_CHANNEL = r"(?P<bank>[a-h]?)" + _NUMBER
# Each row: a role, a rank, and a pattern for the column's name. The name is matched in lower case,
# without its unit, and with only its letters and digits. For each role, the matching columns with
# the lowest rank are used.
_NAMES = (
    ("time", 0, "(?:test|total|elapsed|run|up|relative)time|elapsed"),
    ("time", 1, "time|zeit|temps|tiempo"),
    ("time", 2, "(?:datetime|dateandtime|timestamp|(?:unix|epoch|real)(?:time)?|time)(?:utc)?"),
    ("time", 3, "date|datum"),
    ("time", 4, "t|"),
    ("current", 0, _PACK + "(?:current|curr|strom|courant|corriente|i)(?:measured|pack|batt?)?"),
    ("current", 1, "(?:(?P<out>dis)?charg(?:e|ing)|load)(?:current)?|amps"),
    ("cells", 0, f"(?:cell|zelle){_VOLTAGE}?{_CHANNEL}{_VOLTAGE}??"),
    ("cells", 0, f"(?:aux)?{_VOLTAGE}(?:cell)?{_NUMBER}"),
    ("cells", 0, f"(?:cell|voltage)(?P<unit>m?v){_NUMBER}"),
    ("cells", 1, f"{_PACK}(?:{_VOLTAGE}|ecell)(?:measured|pack|batt?|cell)?"),
    ("temperature", 0, f"(?:surface|cell|pack|battery|batt|aux|external)?{_TEMPERATURE}(?:t?{_CHANNEL})?"),
    ("temperature", 0, f"cell{_NUMBER}{_TEMPERATURE}"),
    ("temperature", 1, f"(?:ambient|chamber){_TEMPERATURE}"),
    ("charge", 0, "net(?:capacity|charge)|amphours(?=ah)|"),
    ("balancing", 0, "balancing"),
)  # fmt: skip
_PATTERNS = [
    (role, rank, re.compile(f"(?:{name})(?P<last>{'|'.join(UNITS[role])})?"))
    for role, rank, name in _NAMES
]


@dataclass(frozen=True)
class Column:
    role: str
    index: int
    name: str
    unit: str = ""  # a key of UNITS[role], or empty if unknown
    sign: int = 1
    stated: bool = False  # the user or the format gave the sign, so it is not checked
    absent: float | None = None  # what this logger writes where it has no sensor
    rank: int = 0
    order: tuple[str, int] = ("", -1)


@dataclass
class Choices:
    """`--columns`, parsed. A role maps to its names, unit and sign (0 if not given)."""

    roles: dict[str, tuple[str, str, int]] = field(default_factory=dict)
    decimal: str = ""
    dates: str = ""


def squashed(name: str) -> str:
    # First remove the degree sign, in whatever form a wrong code page left it.
    name = re.sub(r"[^\0-\x7f]+(?=[CF]\b)", "", name[:200])
    name = unicodedata.normalize("NFKD", name).lower().replace("μ", "u")
    return re.sub("[^a-z0-9]", "", re.sub(r"\bin\b|h+:m+(in)?:s+(\.[m0]+s?)?", "", name))


def recognise(index: int, name: str) -> Column | None:
    key = squashed(name)
    for role, rank, pattern in _PATTERNS:
        match = pattern.fullmatch(key) if key else None
        if not match:
            continue
        parts = match.groupdict()
        unit = parts.get("unit") or parts["last"] or ("a" if key == "amps" else "")
        if role == "time" and key == unit and len(key) < 5:
            continue  # a bare "min" or "d" could be anything
        if role == "current" and rank and not unit and "current" not in key:
            continue
        unit = unit or ("v" if role == "cells" and re.search(r"\dv$", key) else "")
        order = (parts.get("bank") or "", int(parts.get("number") or -1))
        sign = -1 if parts.get("out") else 1
        return Column(role, index, name.strip(), unit, sign, rank=rank, order=order)
    return None


def parse_choices(text: str | None) -> Choices:
    choices = Choices()
    for item in re.split(r",(?=\s*\w+\s*=)", text) if text else ():
        key, equals, value = (part.strip() for part in item.partition("="))
        key = key.lower()
        key = {"voltage": "cells", "cell": "cells", "temp": "temperature"}.get(key, key)
        if key == "decimal" and value.lower() in ("point", "comma"):
            choices.decimal = "." if value.lower() == "point" else ","
        elif key == "dates" and value.lower() in ("dmy", "mdy"):
            choices.dates = value.lower()
        elif equals and key in _ADVISED:
            choices.roles[key] = _choice(key, value)
        else:
            raise InputError(
                f"--columns {shown(item)}: write ROLE=NAME:UNIT, where ROLE is one of "
                f"{', '.join(_ADVISED)}; or decimal=point|comma, or dates=dmy|mdy"
            )
    return choices


def _choice(role: str, value: str) -> tuple[str, str, int]:
    names, unit, signs = value, "", ""
    if match := re.fullmatch(r"(.*):\s*([-+]?)([°µμ\w]*)", value):
        names, signs, unit = match[1].strip(), match[2], squashed(match[3])
    if unit and unit not in UNITS[role]:
        raise InputError(f"--columns {role}={shown(value)}: unknown unit; use {_ADVISED[role]}")
    if names[:1] in ("+", "-"):
        names, signs = names[1:], signs or names[0]
    if signs and role not in ("current", "charge"):
        raise InputError(f"--columns {role}={shown(value)}: takes no sign; remove it")
    return names, unit, {"": 0, "+": 1, "-": -1}[signs]


def pick(names: str, header: list[str]) -> list[int]:
    """The indexes of the columns given as NAME, number, FIRST..LAST or a pattern with *.

    Numbers count from 1, and + joins several.
    """
    keys = [name.strip().casefold() for name in header]

    def one(name: str) -> int:
        name = name.strip().casefold()
        if name.isdecimal() and len(name) < 6 and 0 < int(name) <= len(keys):
            return int(name) - 1
        return keys.index(name) if name and name in keys else -1

    places: list[int] = []
    for part in [names] if one(names) >= 0 else names.split("+"):
        first, dots, last = part.partition("..")
        if one(part) >= 0:
            found = [one(part)]
        elif dots and 0 <= one(first) <= one(last):
            found = list(range(one(first), one(last) + 1))
        else:
            pattern = part.strip().casefold().replace("[", "[[]")
            found = [i for i, key in enumerate(keys) if key and fnmatch.fnmatchcase(key, pattern)]
        if not found:
            return []
        places += found
    return places


def listing(header: list[str]) -> str:
    names = [shown(name, 24) for name in header if name.strip()]
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def assign(header: list[str], found: list[Column], choices: Choices) -> dict[str, list[Column]]:
    """Each role's columns: those the user names, or else the best of those `found`."""
    named = {}
    for role, (names, _, _) in choices.roles.items():
        if names:
            named[role] = [] if names.lower() == "none" else pick(names, header)
            if not named[role] and names.lower() != "none":
                raise InputError(f"no column {shown(names)}; choose from {listing(header)}")
    taken = {i for places in named.values() for i in places}
    roles = {}
    for role in UNITS:
        known = {column.index: column for column in found if column.role == role}
        if role in named:
            columns = [known.get(i) or Column(role, i, header[i].strip()) for i in named[role]]
        else:
            columns = _best(role, [c for c in known.values() if c.index not in taken])
        _, unit, sign = choices.roles.get(role, ("", "", 0))
        roles[role] = [
            replace(c, unit=unit or c.unit, sign=sign or c.sign, stated=c.stated or bool(sign))
            for c in columns
        ]
        if len(columns) > {"time": 2, "current": 1, "charge": 1}.get(role, len(columns)):
            raise InputError(
                f"{listing([c.name for c in columns])} could each be the {role}; "
                f"keep one, or choose with --columns {role}=NAME"
            )
    return roles


def _best(role: str, columns: list[Column]) -> list[Column]:
    if not columns:
        return []
    rank = min(column.rank for column in columns)
    best = sorted((c for c in columns if c.rank == rank), key=lambda column: column.order)
    if role in ("time", "charge", "balancing"):
        first = max(best, key=lambda column: bool(column.unit))
        dates = [c for c in columns if c.rank == 3 and rank == 1 and not first.unit]
        return dates[:1] + [first]
    if role == "current":
        return [column for column in best if column.unit] or best
    if role == "temperature":
        # A column named only T could as well be the time.
        return [column for column in best if squashed(column.name) != "t"]
    orders = [column.order for column in best]
    # A tester's lettered channels may skip a number; cells may not.
    gap = any(not b[0] and b[1] > a[1] + 1 for a, b in zip(orders, orders[1:], strict=False))
    if role == "cells" and (gap or len(set(orders)) < len(orders)):
        raise InputError(
            f"{listing([c.name for c in best])} do not number the cells once each, without gaps; "
            "name them cell1_v, cell2_v, ..., or choose with --columns cells=NAME+NAME"
        )
    return best


def unit_wanted(columns: list[Column]) -> str:
    """The error message for columns whose unit is unknown."""
    example = {role: advice.replace(",", " ").split()[0] for role, advice in _ADVISED.items()}
    roles = {column.role: column for column in reversed(columns)}
    needs = " and ".join(f"{shown(c.name)} ({_ADVISED[c.role]}?)" for c in reversed(roles.values()))
    flag = ",".join(f"{role}=:{example[role]}" for role in reversed(roles))
    return f"no unit for {needs}; add it to the header, or give it as in --columns {flag}"
