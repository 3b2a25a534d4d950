"""The bench's table of settings, as source that takes little of a board's heap."""

from typing import Any

from evencell.settings.live import live_table

from .sources import literal

TABLE = "evencell_board.table"
_PAGE = 25  # texts of help that are loaded together

# A row is made when it is asked for, and the help texts are loaded only when one is shown.
# Keys are named by their place in CONFIG, whose texts are loaded already.
_SOURCE = """from .rig import CONFIG
def _keys():
    keys = sorted(CONFIG)
    keys += {unset}
    return [keys[i] for i in {keys}], [(keys[a], keys[b]) for a, b in zip({lower}, {higher})]
_KEYS, _ORDER = _keys()
_LOW, _HIGH = {low}, {high}
class _Help:
    def __init__(self, number):
        self._number = number
    def __str__(self):
{pages}class _Rows:
    def __iter__(self):
        return iter(_KEYS)
    def __getitem__(self, key):
        i = _KEYS.index(key)
        return "", None, _LOW[i], _HIGH[i], True, _Help(i)
    def get(self, key):
        return self[key] if key in _KEYS else None
TABLE = _Rows(), _ORDER
"""
_TURN_TO = """        if self._number < {end}:
            from .help{page} import TEXTS as TEXTS{page}
            return TEXTS{page}[self._number - {start}]
"""


def table_modules(config: dict[str, Any]) -> dict[str, str]:
    """Sources by module. `TABLE` in the first reads like what `live_table` returns."""
    rows, order = live_table(config)
    unset = sorted({*rows, *(key for pair in order for key in pair)} - set(config))
    place = {key: i for i, key in enumerate(sorted(config) + unset)}
    values = {
        "unset": unset,
        "keys": [place[key] for key in rows],
        "lower": [place[lower] for lower, _ in order],
        "higher": [place[higher] for _, higher in order],
        "low": [row[2] for row in rows.values()],
        "high": [row[3] for row in rows.values()],
    }
    texts, pages, helps = tuple(row[5] for row in rows.values()), "", {}
    for page, start in enumerate(range(0, len(texts), _PAGE)):
        pages += _TURN_TO.format(page=page, start=start, end=start + _PAGE)
        helps[f"evencell_board.help{page}"] = f"TEXTS = {literal(texts[start : start + _PAGE])}\n"
    literals = {name: literal(value) for name, value in values.items()}
    return {TABLE: _SOURCE.format(pages=pages, **literals)} | helps
