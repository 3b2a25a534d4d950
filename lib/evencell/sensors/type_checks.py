"""Check what a user's own sensor or HAL gives, so that a slip is named where it is made."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MV = "whole mV, such as 3700"
MA = "whole mA, such as -1500"
DC = "whole tenths of a degree C, such as 250"
COUNTS = "a whole number from 0 to 65535"
_COROUTINE_FLAG = 0x80


def check_value(source: str, value: "Any", wanted: str) -> None:
    if type(value) is not int:
        raise TypeError("%s gave %r; it must give %s" % (source, value, wanted))


def check_values(source: str, values: "Any", count: int, wanted: str) -> None:
    try:
        fits = len(values) == count
    except TypeError:
        fits = False
    if not fits:
        raise TypeError("%s gave %r; it must give a list of %d values" % (source, values, count))
    for value in values:
        if type(value) is not int:
            raise TypeError("%s gave %r; each must be %s" % (source, values, wanted))


def _is_async(function: "Any") -> bool:
    flags = getattr(getattr(function, "__code__", None), "co_flags", 0)
    # CPython marks it with a flag, and MicroPython and CircuitPython with a type.
    return bool(flags & _COROUTINE_FLAG) or type(function).__name__ in ("generator", "coroutine")


def check_methods(name: str, thing: "Any", methods: "tuple[str, ...]") -> None:
    if isinstance(thing, type):
        raise TypeError("%s: give an object, not the class %s" % (name, thing.__name__))
    for method in methods:
        if not callable(getattr(thing, method, None)):
            raise TypeError("%s: has no method %s(); see docs/library.md" % (name, method))
        if _is_async(getattr(type(thing), method, None)) or _is_async(getattr(thing, method)):
            raise TypeError("%s: %s() is async, so it would never run; use def" % (name, method))
