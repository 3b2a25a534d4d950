"""Check one value against its row of the settings table. The bench uses this on the board."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Config = dict[str, Any]
    # name, default, lowest, highest, live, help
    Row = tuple[str, Any, Any, Any, bool, str]
    # lower key, higher key
    Order = tuple[str, str]
    # the rows that can change at the bench, by key, and the ordered pairs that include them
    Table = tuple[dict[str, Row], list[Order]]

# A key's last word is its unit. This lists each such word, followed by how it is printed.
_UNITS = (
    "uv uV mv mV ma mA mah mAh ms ms s s us us ns ns hz Hz khz kHz c C pct % ppm ppm mw mW ohm Ohm"
)
_UNITS += " mohm mOhm uohm uOhm kohm kOhm uh uH uf uF nf nF farads F"


class SettingError(ValueError):
    """A value that cannot be used. The message names the key, and says how to fix it."""


def unit(key: str) -> str:
    words = _UNITS.split()
    suffix = key.replace(".", "_").split("_")[-1]
    for i in range(0, len(words), 2):
        if words[i] == suffix:
            return words[i + 1]
    return ""


def checked(key: str, row: "Row", value: "Any") -> "Any":
    """`value` in the row's type, or SettingError.

    The row's lowest value gives the type: a number, a bool, a tuple of choices, or a list of one
    number for a key that takes a list or one value for all.
    """
    low, high = row[2], row[3]
    if isinstance(low, tuple):
        if isinstance(value, str) and value.lower() in low:
            return value.lower()
        raise SettingError("%s: %r is unknown; use one of %s" % (key, value, ", ".join(low)))
    if isinstance(low, bool):
        if isinstance(value, bool):
            return value
        raise SettingError("%s: %r is not true or false" % (key, value))
    if isinstance(low, list):
        low = low[0]
        if isinstance(value, (list, tuple)):
            return [number(key, item, low, high) for item in value]
    return number(key, value, low, high)


def number(key: str, value: "Any", low: "Any", high: "Any") -> "Any":
    """`value` in the type of `low`, or SettingError."""
    name = unit(key)
    wanted = ("%s to %s %s" % (low, high, name)).strip()
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise SettingError("%s: %r is not a number; give %s" % (key, value, wanted))
    whole = isinstance(low, int)
    in_range = low <= value <= high
    if in_range and (not whole or value == int(value)):
        return int(value) if whole else float(value)
    hint = ""
    if name[:1] == "m" and low <= value * 1000 <= high:
        hint = " (for %s %s write %d)" % (value, name[1:], round(value * 1000))
    problem = "is not a whole number" if in_range else "is out of range"
    raise SettingError("%s: %r %s; give %s%s" % (key, value, problem, wanted, hint))


def check_order(config: "Config", order: "tuple[Order, ...] | list[Order]") -> None:
    """Each pair's first value must lie below its second."""
    for lower, higher in order:
        a, b = config.get(lower), config.get(higher)
        if a is not None and b is not None and a >= b:
            raise SettingError(
                "%s (%s) must be below %s (%s); change one of them" % (lower, a, higher, b)
            )
