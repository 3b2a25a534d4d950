"""Make a .mpy file take less of a board's heap, with the same instructions."""

import re
from collections import Counter, defaultdict
from itertools import count, pairwise

from .mpy import (
    INTEGER,
    KEYWORD_ONLY,
    LOAD_CONSTANT,
    Function,
    Program,
    name_entry,
    name_text,
    number_in,
    parse,
)

_LOAD_NAME_AS_TEXT, _LOAD_INTEGER, _STORE_NAME = 0x10, 0x22, 0x16
_MODULE = b"\x2d"  # `__module__`, as one of the firmware's numbered names
# `self`, and the arguments that the linker has numbered since no call spells them out.
_NEVER_SPELLED = re.compile(rb"\x82\x13|._\d+\0", re.DOTALL)
_BLOCK = 16  # bytes in which the heap is handed out
_LONGEST_STRETCH = 31  # bytes of code that one byte of a line table can cover

# By the function's name and the line that a traceback shows: the lines of the source that it may be.
Marks = dict[tuple[str, int], set[int]]


def _tighten(program: Program) -> list[Function]:
    """Returns the functions, less the bodies of classes."""
    functions = []
    for function in program.module.walk():
        # The default of an argument after `*` is found by its name.
        if not any(byte & KEYWORD_ONLY for byte in function.signature[1:]):
            function.arguments = [
                program.file if _NEVER_SPELLED.fullmatch(name) else name
                for name in function.arguments
            ]
        # A class begins by setting `__module__` and `__qualname__`, which nothing reads.
        if [(each.opcode, each.operand) for each in function.code[1:2]] == [(_STORE_NAME, _MODULE)]:
            del function.code[:4]
        else:
            functions.append(function)
    code = [each for function in program.module.walk() for each in function.code]
    integers = Counter(each.operand for each in code if each.opcode == _LOAD_INTEGER)
    for each in code:
        if each.opcode == _LOAD_INTEGER:
            # A place among the constants takes 4 bytes, and each use of it one.
            is_negative = each.operand[0] & 0x40
            if integers[each.operand] * (len(each.operand) - 1) > 12 and not is_negative:
                digits = b"%d" % number_in(each.operand)
                each.opcode, each.operand = LOAD_CONSTANT, bytes([INTEGER, len(digits)]) + digits
        elif each.opcode == LOAD_CONSTANT and each.operand in program.texts:
            each.opcode, each.operand = _LOAD_NAME_AS_TEXT, program.texts[each.operand]
    return functions


def shrink(data: bytes) -> bytes:
    """Texts become names, of which MicroPython keeps one copy for all modules, with no object.

    A name is also quicker as the key of a dict. Tracebacks stay as they were.
    """
    program = parse(data)
    _tighten(program)
    return program.written(program.tables())


def _stretches(starts: list[int], lines: list[int], most: int | None) -> set[int]:
    """Where in a function's code each new stretch begins. Each takes a byte, of `most` at most."""
    every = [at for at, (a, b) in zip(starts[1:], pairwise(lines), strict=True) if a != b]
    if (
        most is None
        or sum(-((a - b) // _LONGEST_STRETCH) for a, b in pairwise([0, *every])) <= most
    ):
        return set(every)
    begun = [0]
    for left in range(most + 1, 1, -1):
        end = begun[-1] + min(_LONGEST_STRETCH, (starts[-1] - begun[-1]) // left)
        reach = [at for at in every if begun[-1] < at <= begun[-1] + _LONGEST_STRETCH]
        fallback = max(at for at in starts if at <= end)
        begun.append(min(reach, key=lambda at: abs(at - end), default=fallback))
    return set(begun) - {0}


def marked(data: bytes, file: str, lines: str, stays: bool = True) -> tuple[bytes, Marks]:
    """As `shrink`, with marks in place of the names of functions and of line numbers.

    A function is named by some word that the file has anyway, and its stretches of code count as
    lines 1, 2, 3 and so on. With `lines` "all", each line is a stretch. With "free", there are as
    many as fit in the function's last block of heap. With "none", it is all one stretch.

    Unless the module `stays` loaded, its texts do not become names, since a name is never freed.
    """
    program = parse(data)
    program.file = name_entry(file)
    if not stays:
        program.texts.clear()
    functions = _tighten(program)
    true_lines = {function: [each.line for each in function.code] for function in functions}
    for function in program.module.walk():
        function.name = program.file
        for each in function.code:
            each.line = 1
    names, _ = tables = program.tables()
    room = {function: -len(function.body(tables)) % _BLOCK for function in functions}
    words = (name for name in list(names)[1:] if re.fullmatch(r"[\w.]+", name_text(name)))
    extra = (name for i in count() if (name := name_entry(f"_{i}")) not in names)
    marks: Marks = defaultdict(set)
    # The first words take one byte, and the rest two.
    for function in sorted(functions, key=lambda function: room[function] > 0):
        blocks = (len(function.body(tables)) + room[function]) // _BLOCK
        function.name = next(words, None) or next(extra)
        names.setdefault(function.name, len(names))
        free = max(0, blocks * _BLOCK - len(function.body(tables)))
        starts = function.starts(tables)
        begun = _stretches(starts, true_lines[function], {"free": free, "none": 0}.get(lines))
        stretch = 1
        for each, at, line in zip(function.code, starts, true_lines[function], strict=True):
            stretch += at in begun
            each.line = stretch
            marks[name_text(function.name), stretch].add(line)
    return program.written(tables), dict(marks)
