"""Say where an exception came from, on any of the three interpreters."""

import io
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def traceback_of(error: BaseException) -> str:
    if sys.implementation.name == "micropython":
        text: "Any" = io.StringIO()  # type: ignore[call-arg, unused-ignore]
        sys.print_exception(error, text)  # type: ignore[attr-defined, unused-ignore]
        return text.getvalue()
    return "".join(__import__("traceback").format_exception(error))


def describe(error: BaseException) -> str:
    """The error with its file, line and function. Only its kind, if the heap is too full."""
    try:
        frames = traceback_of(error).split("\n  File ")
        return repr(error) + (" at " + frames[-1].split("\n")[0] if frames[1:] else "")
    except Exception:
        return type(error).__name__
