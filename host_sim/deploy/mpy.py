"""Write a .mpy file of version 6 again, with the same instructions in fewer bytes.

The layout is in MicroPython's py/persistentcode.c and py/bc.h, and the opcodes in py/bc0.h.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from itertools import accumulate

_SINGLETONS, _TEXT, _BYTES, _INTEGER, _TUPLE = range(5), 5, 6, 7, 10  # kinds of constant
# Opcodes, by their operand.
_WITH_NAME, _WITH_NUMBER, _JUMPS = range(0x10, 0x20), range(0x20, 0x40), range(0x40, 0x50)
_SIGNED_JUMPS, _WITH_EXTRA_BYTE = range(0x40, 0x45), (0x20, 0x21, 0x40)
_LOAD_NAME_AS_TEXT, _LOAD_INTEGER, _LOAD_CONSTANT, _STORE_NAME = 0x10, 0x22, 0x23, 0x16
_LONGEST_NAME = 255
_KEYWORD_ONLY = 0x08  # in a signature's later bytes: a bit of the count of such arguments
_MODULE = b"\x2d"  # `__module__`, as one of the firmware's numbered names
# `self`, and the arguments that the linker has numbered since no call spells them out.
_NEVER_SPELLED = re.compile(rb"\x82\x13|._\d+\0", re.DOTALL)


@dataclass(eq=False)
class _Instruction:
    opcode: int
    operand: bytes = b""  # a name or a constant stands here itself, in place of its number
    extra: bytes = b""
    target: "_Instruction | None" = None
    line: int = 1


@dataclass
class _Function:
    signature: bytes
    name: bytes
    arguments: list[bytes]
    cells: bytes
    code: list[_Instruction]
    inner: "list[_Function]"

    def walk(self) -> "Iterator[_Function]":
        yield self
        for function in self.inner:
            yield from function.walk()


def _encoded(value: int) -> bytes:
    shifts = range(7 * ((value.bit_length() - 1) // 7), 0, -7)
    return bytes([*(value >> shift & 0x7F | 0x80 for shift in shifts), value & 0x7F])


def _argument_count(signature: bytes) -> int:
    later = list(enumerate(signature[1:]))
    by_place = signature[0] & 3 | sum((byte & 4) << i for i, byte in later)
    return by_place + sum((byte & _KEYWORD_ONLY) >> 3 << i for i, byte in later)


class _Reader(BytesIO):
    def field(self) -> bytes:
        """Bytes up to the first whose top bit is clear."""
        field = self.read(1)
        while field[-1] & 0x80:
            field += self.read(1)
        return field

    def number(self) -> int:
        return sum((byte & 0x7F) << 7 * i for i, byte in enumerate(reversed(self.field())))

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

    def function(self, names: list[bytes], constants: list[bytes]) -> _Function:
        head = self.number()
        end = self.tell() + (head >> 3)
        signature, sizes = self.field(), self.field()
        info_size = sum((byte >> 1 & 0x3F) << 6 * i for i, byte in enumerate(sizes))
        info = _Reader(self.read(info_size))
        name, *arguments = (names[info.number()] for _ in range(1 + _argument_count(signature)))
        cells = self.read(sum((byte & 1) << i for i, byte in enumerate(sizes)))
        code = self._code(end, names, constants, info.lines())
        inner = [self.function(names, constants) for _ in range(self.number() if head & 4 else 0)]
        return _Function(signature, name, arguments, cells, code, inner)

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
    ) -> list[_Instruction]:
        code: dict[int, _Instruction] = {}
        start, line, jumps = self.tell(), 1, {}
        while (at := self.tell()) < end:
            line = lines.get(at - start, line)
            each = code[at] = _Instruction(self.read(1)[0], line=line)
            if each.opcode in _WITH_NAME or each.opcode == _LOAD_CONSTANT:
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


def _line_table(starts: dict[_Instruction, int]) -> bytes:
    table, at, line = bytearray(), 0, 1
    for each, start in starts.items():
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


def _assembled(function: _Function, names: dict[bytes, int], constants: dict[bytes, int]) -> bytes:
    operands = {each: each.operand for each in function.code}
    for each in function.code:
        if each.opcode in _WITH_NAME or each.opcode == _LOAD_CONSTANT:
            table = names if each.opcode in _WITH_NAME else constants
            operands[each] = _encoded(table[each.operand])
    # A jump that grows by a byte may make others grow.
    before = None
    while operands != before:
        before = dict(operands)
        sizes = (1 + len(operands[each]) + len(each.extra) for each in operands)
        starts = dict(zip(operands, accumulate(sizes, initial=0), strict=False))
        for each in function.code:
            if each.target:
                end = starts[each] + 1 + len(operands[each])
                operands[each] = _offset(each.opcode, starts[each.target] - end)
    info = b"".join(_encoded(names[name]) for name in (function.name, *function.arguments))
    info += _line_table(starts)
    data, info_size, cells = bytearray(function.signature), len(info), len(function.cells)
    while info_size or cells:
        data.append((info_size & 0x3F) << 1 | cells & 1 | 0x80 * (info_size > 0x3F or cells > 1))
        info_size, cells = info_size >> 6, cells >> 1
    data += info + function.cells
    data += b"".join(bytes([each.opcode]) + operands[each] + each.extra for each in operands)
    inner = [_assembled(each, names, constants) for each in function.inner]
    head = _encoded(len(data) << 3 | 4 * bool(inner))
    return head + data + (_encoded(len(inner)) + b"".join(inner) if inner else b"")


def _numbered(names: list[bytes], other_bytes: Counter[int]) -> list[bytes]:
    """The table for these uses of names. The first entry, the file's name, must stay first.

    Only a number below 128 takes one byte, so the commonest names get those. They compress best
    as the bytes that are common in the code anyway, and the rest in alphabetical order.
    """
    common = [name for name, _ in Counter(names).most_common() if name != names[0]][:127]
    numbers = sorted(range(len(common)), key=lambda i: -other_bytes[i + 1])
    first = [name for _, name in sorted(zip(numbers, common, strict=True))]
    return list(dict.fromkeys([names[0], *first, *sorted(names, key=lambda name: name[1:])]))


def shrink(data: bytes, named: bool = True) -> bytes:
    """Texts become names, of which MicroPython keeps one copy for all modules, with no object.

    A name is also quicker as the key of a dict.
    """
    reader = _Reader(data)
    header = reader.read(4)
    if header[:2] != b"M\x06":
        return data  # another layout, which is left as it is
    name_count, constant_count = reader.number(), reader.number()
    texts: dict[bytes, bytes] = {}
    names = [reader.name_entry() for _ in range(name_count)]
    constants = [reader.constant(texts) for _ in range(constant_count)]
    module = reader.function(names, constants)

    for function in module.walk():
        function.name = function.name if named else names[0]
        # The default of an argument after `*` is found by its name.
        if not any(byte & _KEYWORD_ONLY for byte in function.signature[1:]):
            function.arguments = [
                names[0] if _NEVER_SPELLED.fullmatch(name) else name for name in function.arguments
            ]
        # A class begins by setting `__module__` and `__qualname__`, which nothing reads.
        if [(each.opcode, each.operand) for each in function.code[1:2]] == [(_STORE_NAME, _MODULE)]:
            del function.code[:4]
    code = [each for function in module.walk() for each in function.code]
    integers = Counter(each.operand for each in code if each.opcode == _LOAD_INTEGER)
    for each in code:
        if each.opcode == _LOAD_INTEGER:
            # A place among the constants takes 4 bytes, and each use of it one.
            is_negative = each.operand[0] & 0x40
            if integers[each.operand] * (len(each.operand) - 1) > 12 and not is_negative:
                digits = b"%d" % _Reader(each.operand).number()
                each.opcode, each.operand = _LOAD_CONSTANT, bytes([_INTEGER, len(digits)]) + digits
        elif each.opcode == _LOAD_CONSTANT and each.operand in texts:
            each.opcode, each.operand = _LOAD_NAME_AS_TEXT, texts[each.operand]
    uses = [
        names[0],
        *(name for function in module.walk() for name in (function.name, *function.arguments)),
    ]
    uses += [each.operand for each in code if each.opcode in _WITH_NAME]
    names = _numbered([*uses, *texts.values()], Counter(each.opcode for each in code))
    constants = list(dict.fromkeys(each.operand for each in code if each.opcode == _LOAD_CONSTANT))
    numbers = ({entry: i for i, entry in enumerate(table)} for table in (names, constants))
    sizes = _encoded(len(names)) + _encoded(len(constants))
    return header + sizes + b"".join(names + constants) + _assembled(module, *numbers)
