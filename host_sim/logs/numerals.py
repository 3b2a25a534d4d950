"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable

from .columns import UNITS, ZERO_C, Column, squashed

_PARTS = re.compile(r"([-+(]?) ?([.,]?\d[\d.,' ]{0,40})(e[-+]?\d{1,4})?(-?) ?([^\d()]{0,14})(\)?)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*")
# No real value is larger than these, in A, V, degrees and Ah. Instruments write larger ones to mark
# an overload.
_LARGEST = {"current": 1e5, "cells": 1e5, "temperature": 1e4, "charge": 1e9, "time": 1e20}


def _parts(text: str) -> tuple[int, str, str, str] | None:
    """Sign, digits with their marks, exponent and unit."""
    text = unicodedata.normalize("NFKC", text[:80]).strip().lower()
    match = _PARTS.fullmatch(text.replace("−", "-").replace("–", "-").replace("’", "'"))
    if not match or (match[1] == "(") != bool(match[6]):
        return None
    unit = squashed(match[5])
    if match[5].strip() and not unit:
        return None
    sign = -1 if match[1] in ("-", "(") or match[4] else 1
    return sign, match[2].strip(), match[3] or "", unit


def parse(text: str, decimal: str) -> tuple[float, str] | None:
    """The number and the unit typed beside it, or None."""
    parts = _parts(text)
    if not parts:
        return None
    sign, digits, exponent, unit = parts
    whole, _, fraction = digits.partition(decimal)
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    if not (whole + fraction).isdecimal():
        return None
    return sign * float(f"{whole}.{fraction}{exponent}"), unit


def decimal_marks(texts: Iterable[str]) -> tuple[Counter[str], dict[str, str]]:
    """Count the evidence for each decimal mark.

    Also return, for each mark, an ambiguous value such as 1,234.
    """
    votes: Counter[str] = Counter()
    open_cases: dict[str, str] = {}
    for parts in filter(None, map(_parts, texts)):
        marks = re.sub("[^.,]", "", parts[1])
        if len(marks) == 1 and _GROUPED.fullmatch(parts[1]) and not parts[2]:
            open_cases.setdefault(marks, parts[1])
        elif len(marks) > 1 and len(set(marks)) == 1:
            if _GROUPED.fullmatch(parts[1]):
                votes[".,".replace(marks[0], "")] += 1
        elif marks:
            votes[marks[-1]] += 1
    return votes, open_cases


def reader(column: Column, decimal: str) -> Callable[[str], float | None]:
    """A function from a field's text to a finite value in the role's base unit, or to None."""
    units, absent = UNITS[column.role], column.absent
    size, zero = column.sign * units.get(column.unit, 1.0), ZERO_C.get(column.unit, 0.0)
    largest = _LARGEST.get(column.role, math.inf)
    comma = decimal == ","

    def read(text: str) -> float | None:
        try:
            if "_" in text or (comma and "." in text):
                raise ValueError
            number = float(text.replace(",", ".") if comma else text)
            value = (number - zero) * size
        except ValueError:
            parsed = parse(text, decimal) if text else None
            if not parsed or (parsed[1] and parsed[1] not in units):
                return None
            number, unit = parsed[0], parsed[1] or column.unit
            value = (number - ZERO_C.get(unit, 0.0)) * column.sign * units.get(unit, 1.0)
        return value + 0.0 if -largest < value < largest and number != absent else None

    return read
