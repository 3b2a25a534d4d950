"""Changes that keep a text's syntax, and so reach the checks behind its parser."""

import random
import re

from evencell.settings.resolve import MODULES
from host_sim.rig.sim_section import all_rows

_VALUE = re.compile(rb'"[^"\n]*"|\[[^][\n]*\d\]|-?\d[\d.]*|true|false|null')
_ODD = (
    b"0 -1 1 2 17 97 0.5 1e-300 1e308 1e999 -1e9 1073741824 9007199254740993 nan inf NaN Infinity "
    b'true null "" "x" [] {} [[]] [1] [1,2,3,4] [0,0] 1,5 1.234,5 1979-05-27 07:32:00'
).split() + [b"9" * 400]
_ROWS = [("sim", row) for row in all_rows()] + [
    (scope.partition(":")[0], row)
    for module in MODULES
    for scope, rows in module.TABLE.items()
    for row in rows
]


def _setting(draw: random.Random) -> tuple[bytes, bytes, bytes]:
    """A section, a key of it, and a value at the edge of its range or an odd one."""
    section, (name, _, low, high, *_) = draw.choice(_ROWS)
    edge = draw.choice(low if isinstance(low, tuple) else (low, high))
    value = repr(edge).lower().encode() if draw.random() < 0.7 else draw.choice(_ODD)
    return section.encode(), name.encode(), value


def mutated(target: str, data: bytes, draw: random.Random) -> bytes:
    section, name, value = _setting(draw)
    if target == "rigs" and draw.random() < 0.6:
        heading = b"[%s]\n" % section
        data += b"" if heading in data else heading
        return data.replace(heading, b"%s%s = %s\n" % (heading, name, value))
    if target == "console" and draw.random() < 0.6:
        return data[:1] + b"set %s.%s %s\nsave\n" % (section, name, value) + data[1:]
    if not (spans := [match.span() for match in _VALUE.finditer(data)]):
        return data
    start, end = draw.choice(spans)
    return data[:start] + draw.choice(_ODD) + data[end:]
