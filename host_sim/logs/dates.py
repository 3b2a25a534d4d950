"""Dates and clock times, as seconds. No result depends on this computer's zone or language."""

import re
from datetime import date
from itertools import pairwise

from ..errors import InputError
from ..text import shown

_MONTHS = "janfebmaraprmayjunjulaugsepoctnovdec"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9})[-/., ] ?(\d{1,4})(?:(?:t|,? |_)(.+))?"
)
_CLOCK = re.compile(
    r"(?:(?P<days>\d{1,4}) ?(?:d|days?),? ?)?(?P<a>\d{1,6}):(?P<b>[0-5]?\d)(?::(?P<c>[0-6]?\d))?"
    r"(?:[.,:](?P<fraction>\d{1,9}))? ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)?"
    r"(?:(?P<side>[-+])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?"
)


def _clock_s(text: str, pair_s: float) -> float | None:
    """A clock time in seconds.

    For a time with only two fields, `pair_s` is the unit of the first: minutes or hours, in
    seconds. It is 0 if that is unknown.
    """
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    first, second = int(match["a"]), int(match["b"])
    if match["half"]:
        first = first % 12 + (12 if match["half"] == "p" else 0)
    first_s = 3600 if match["c"] or match["half"] else 60 if match["fraction"] else pair_s
    if not first_s:
        return None
    seconds = (first + second / 60) * first_s + float(f"{match['c'] or 0}.{match['fraction'] or 0}")
    zone_s = 3600 * int(match["zone_h"] or 0) + 60 * int(match["zone_min"] or 0)
    return seconds + 86400 * int(match["days"] or 0) + (zone_s if match["side"] == "-" else -zone_s)


def _day(a: str, b: str, c: str, order: str) -> int:
    if a.isalpha():
        month, day, year = a, b, c
    elif len(a) > 2:
        year, month, day = a, b, c
    elif b.isalpha() or order == "dmy":
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
    number = _MONTHS.index(month[:3]) // 3 + 1 if month.isalpha() else int(month)
    full_year = int(year) + (2000 if len(year) <= 2 else 0)
    return (date(full_year, number, int(day)) - date(1970, 1, 1)).days


def _tidy(text: str) -> str:
    return " ".join(text[:80].strip('="').lower().split())


def seconds(text: str, order: str, pair_s: float = 0) -> float | None:
    """Since 1970 for a date, and since 0:00:00 for a time alone. None if it is neither."""
    text = _tidy(text)
    match = _DATE.fullmatch(text)
    if not match:
        return _clock_s(text, pair_s)
    clock_s = _clock_s(match[5], 3600) if match[5] else 0
    try:
        day = _day(match[1], match[3], match[4], order)
    except ValueError:
        return None
    return None if clock_s is None else 86400 * day + clock_s


def day_order(texts: list[str]) -> str:
    """Whether these dates, in the file's order, are "dmy" or "mdy"."""
    if any((match := _DATE.fullmatch(_tidy(text))) and match[2] == "." for text in texts[:5]):
        return "dmy"
    steps = {}
    for order in ("dmy", "mdy"):
        times = [time_s for text in texts if (time_s := seconds(text, order)) is not None]
        steps[order] = [round(abs(b - a)) for a, b in pairwise(times)]
    if len(steps["dmy"]) != len(steps["mdy"]) or steps["dmy"] == steps["mdy"]:
        return max(steps, key=lambda order: len(steps[order]))
    # With day and month swapped, a log that runs through midnight jumps by a month.
    unbroken = [order for order in steps if max(steps[order]) < 86400]
    if len(unbroken) != 1:
        raise InputError(
            f"the date {shown(texts[-1])} could have the day or the month first; "
            "write dates as 2024-01-31, or give --columns dates=dmy or dates=mdy"
        )
    return unbroken[0]
