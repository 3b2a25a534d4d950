"""Read a .mpy file of version 6, and write it again.

The layout is in MicroPython's py/persistentcode.c and py/bc.h, and the opcodes in py/bc0.h.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from itertools import accumulate

from ..errors import InputError

_SINGLETONS, _TEXT, _BYTES, INTEGER, _TUPLE = range(5), 5, 6, 7, 10  # kinds of constant
# Opcodes, by their operand.
_WITH_NAME, _WITH_NUMBER, _JUMPS = range(0x10, 0x20), range(0x20, 0x40), range(0x40, 0x50)
_SIGNED_JUMPS, _WITH_EXTRA_BYTE = range(0x40, 0x45), (0x20, 0x21, 0x40)
LOAD_CONSTANT = 0x23
_LONGEST_NAME = 255
KEYWORD_ONLY = 0x08  # in a signature's later bytes: a bit of the count of such arguments

# The number of each name, and of each constant.
Tables = tuple[dict[bytes, int], dict[bytes, int]]


@dataclass(eq=False)
class Instruction:
    opcode: int
    operand: bytes = b""  # a name or a constant stands here itself, in place of its number
    extra: bytes = b""
    target: "Instruction | None" = None
    line: int = 1


@dataclass(eq=False)
class Function:
    signature: bytes
    name: bytes
    arguments: list[bytes]
    cells: bytes
    code: list[Instruction]
    inner: "list[Function]"
    size: int  # in bytes, as it was read

    def walk(self) -> "Iterator[Function]":
        yield self
        for function in self.inner:
            yield from function.walk()

    def starts(self, tables: Tables) -> list[int]:
        """Where each instruction begins."""
        return list(accumulate(map(len, _assembled(self.code, tables)[:-1]), initial=0))

    def body(self, tables: Tables) -> bytes:
        """What a board keeps of it, in one piece of heap."""
        code = _assembled(self.code, tables)
        info = b"".join(_encoded(tables[0][name]) for name in (self.name, *self.arguments))
        info += _line_table(self.code, list(accumulate(map(len, code[:-1]), initial=0)))
        data, size, cells = bytearray(self.signature), len(info), len(self.cells)
        while size or cells:
            data.append((size & 0x3F) << 1 | cells & 1 | 0x80 * (size > 0x3F or cells > 1))
            size, cells = size >> 6, cells >> 1
        return b"".join([data, info, self.cells, *code])

    def written(self, tables: Tables) -> bytes:
        body, inner = self.body(tables), [each.written(tables) for each in self.inner]
        head = _encoded(len(body) << 3 | 4 * bool(inner))
        return head + body + (_encoded(len(inner)) + b"".join(inner) if inner else b"")


def _encoded(value: int) -> bytes:
    shifts = range(7 * ((value.bit_length() - 1) // 7), 0, -7)
    return bytes([*(value >> shift & 0x7F | 0x80 for shift in shifts), value & 0x7F])


def number_in(field: bytes) -> int:
    return sum((byte & 0x7F) << 7 * i for i, byte in enumerate(reversed(field)))


def name_entry(text: str) -> bytes:
    return _encoded(len(text.encode()) << 1) + text.encode() + b"\0"


def name_text(entry: bytes) -> str:
    """Empty for one of the firmware's numbered names."""
    reader = _Reader(entry)
    reader.field()
    return reader.read()[:-1].decode()


def _argument_count(signature: bytes) -> int:
    later = list(enumerate(signature[1:]))
    by_place = signature[0] & 3 | sum((byte & 4) << i for i, byte in later)
    return by_place + sum((byte & KEYWORD_ONLY) >> 3 << i for i, byte in later)


class _Reader(BytesIO):
    def field(self) -> bytes:
        """Bytes up to the first whose top bit is clear."""
        field = self.read(1)
        while field[-1] & 0x80:
            field += self.read(1)
        return field

    def number(self) -> int:
        return number_in(self.field())

    def name_entry(self) -> bytes:
        size = self.number()
        return _encoded(size) + self.read(0 if size & 1 else (size >> 1) + 1)

    def constant(self, texts: dict[bytes, bytes], in_tuple: bool = False) -> bytes:
        """Notes in `texts` each text that had better be a name, with its entry as one."""
        kind = self.read(1)
        if kind[0] in _SINGLETONS:
            return kind
        size = self.number()
        head = kind + _encoded(size)
        if kind[0] == _TUPLE:
            return head + b"".join(self.constant(texts, True) for _ in range(size))
        body = self.read(size + (kind[0] in (_TEXT, _BYTES)))
        # A name is never freed, and the sentences in a tuple are the help, which must be.
        if kind[0] == _TEXT and size <= _LONGEST_NAME and not (in_tuple and b" " in body):
            texts[head + body] = _encoded(size << 1) + body
        return head + body

    def function(self, names: list[bytes], constants: list[bytes]) -> Function:
        head = self.number()
        end = self.tell() + (head >> 3)
        signature, sizes = self.field(), self.field()
        info_size = sum((byte >> 1 & 0x3F) << 6 * i for i, byte in enumerate(sizes))
        info = _Reader(self.read(info_size))
        name, *arguments = (names[info.number()] for _ in range(1 + _argument_count(signature)))
        cells = self.read(sum((byte & 1) << i for i, byte in enumerate(sizes)))
        code = self._code(end, names, constants, info.lines())
        inner = [self.function(names, constants) for _ in range(self.number() if head & 4 else 0)]
        return Function(signature, name, arguments, cells, code, inner, head >> 3)

    def lines(self) -> dict[int, int]:
        """The line that begins at each place in a function's code."""
        at, line, lines = 0, 1, {}
        for byte in iter(lambda: self.read(1), b""):
            if byte[0] & 0x80:
                at, line = at + (byte[0] & 15), line + (byte[0] << 4 & 0x700 | self.read(1)[0])
            else:
                at, line = at + (byte[0] & 31), line + (byte[0] >> 5)
            lines[at] = line
        return lines

    def _code(
        self, end: int, names: list[bytes], constants: list[bytes], lines: dict[int, int]
    ) -> list[Instruction]:
        code: dict[int, Instruction] = {}
        start, line, jumps = self.tell(), 1, {}
        while (at := self.tell()) < end:
            line = lines.get(at - start, line)
            each = code[at] = Instruction(self.read(1)[0], line=line)
            if each.opcode in _WITH_NAME or each.opcode == LOAD_CONSTANT:
                each.operand = (names if each.opcode in _WITH_NAME else constants)[self.number()]
            elif each.opcode in _WITH_NUMBER:
                each.operand = self.field()
            elif each.opcode in _JUMPS:
                offset, zero = self.read(1)[0], 0x40
                if offset & 0x80:
                    offset, zero = offset & 0x7F | self.read(1)[0] << 7, 0x4000
                jumps[each] = self.tell() + offset - zero * (each.opcode in _SIGNED_JUMPS)
            each.extra = self.read(each.opcode in _WITH_EXTRA_BYTE)
        for each, at in jumps.items():
            each.target = code[at]
        return list(code.values())


def _offset(opcode: int, offset: int) -> bytes:
    signed = opcode in _SIGNED_JUMPS
    if 0 <= offset + 0x40 * signed < 0x80:
        return bytes([offset + 0x40 * signed])
    offset += 0x4000 * signed
    return bytes([offset & 0x7F | 0x80, offset >> 7])


def _line_table(code: list[Instruction], starts: list[int]) -> bytes:
    table, at, line = bytearray(), 0, 1
    for each, start in zip(code, starts, strict=True):
        while line < each.line:
            size, lines = start - at, each.line - line
            if lines > 6 and size < 16:
                lines = min(lines, 0x7FF)
                table += bytes([0x80 | lines >> 4 & 0x70 | size, lines & 0xFF])
            else:
                size, lines = min(size, 31), min(lines, 3) * (size <= 31)
                table.append(lines << 5 | size)
            at, line = at + size, line + lines
    return bytes(table)


def _assembled(code: list[Instruction], tables: Tables) -> list[bytes]:
    operands = {each: each.operand for each in code}
    for each in code:
        if each.opcode in _WITH_NAME or each.opcode == LOAD_CONSTANT:
            operands[each] = _encoded(tables[each.opcode == LOAD_CONSTANT][each.operand])
    # A jump that grows by a byte may make others grow.
    before = None
    while operands != before:
        before = dict(operands)
        sizes = (1 + len(operands[each]) + len(each.extra) for each in operands)
        starts = dict(zip(operands, accumulate(sizes, initial=0), strict=False))
        for each in code:
            if each.target:
                end = starts[each] + 1 + len(operands[each])
                operands[each] = _offset(each.opcode, starts[each.target] - end)
    return [bytes([each.opcode]) + operands[each] + each.extra for each in code]


def _numbered(names: list[bytes], other_bytes: Counter[int]) -> list[bytes]:
    """The table for these uses of names. The first entry, the file's name, must stay first.

    Only a number below 128 takes one byte, so the commonest names get those. They compress best
    as the bytes that are common in the code anyway, and the rest in alphabetical order.
    """
    common = [name for name, _ in Counter(names).most_common() if name != names[0]][:127]
    numbers = sorted(range(len(common)), key=lambda i: -other_bytes[i + 1])
    first = [name for _, name in sorted(zip(numbers, common, strict=True))]
    return list(dict.fromkeys([names[0], *first, *sorted(names, key=lambda name: name[1:])]))


@dataclass
class Program:
    header: bytes
    file: bytes  # the name that tracebacks show
    texts: dict[bytes, bytes]  # each constant that had better be a name, with its entry as one
    module: Function
    names: list[bytes]  # as they were read
    constants: list[bytes]

    def tables(self) -> Tables:
        functions = list(self.module.walk())
        code = [each for function in functions for each in function.code]
        uses = [self.file, *(name for each in functions for name in (each.name, *each.arguments))]
        uses += [each.operand for each in code if each.opcode in _WITH_NAME]
        names = _numbered([*uses, *self.texts.values()], Counter(each.opcode for each in code))
        constants = dict.fromkeys(each.operand for each in code if each.opcode == LOAD_CONSTANT)
        return {x: i for i, x in enumerate(names)}, {x: i for i, x in enumerate(constants)}

    def written(self, tables: Tables) -> bytes:
        sizes = b"".join(_encoded(len(table)) for table in tables)
        return self.header + sizes + b"".join([*tables[0], *tables[1], self.module.written(tables)])


def parse(data: bytes) -> Program:
    reader = _Reader(data)
    header = reader.read(4)
    if header[1] != 6:
        raise InputError(f"mpy-cross: makes files of version {header[1]}; install one that makes 6")
    name_count, constant_count = reader.number(), reader.number()
    texts: dict[bytes, bytes] = {}
    names = [reader.name_entry() for _ in range(name_count)]
    constants = [reader.constant(texts) for _ in range(constant_count)]
    return Program(header, names[0], texts, reader.function(names, constants), names, constants)
