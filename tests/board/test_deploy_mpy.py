"""Bytecode that was written again runs on MicroPython as its source does on CPython."""

import json

import pytest

from host_sim.deploy.shrink import marked, shrink
from host_sim.deploy.sources import bytecode
from host_sim.errors import InputError
from tests.fixtures.device.recording import on_board

# The loops have bodies of every length around 64 and 128 bytes, where a jump needs a second byte.
LOOPS = "".join(
    f"""
def loop{size}(box):
    for i in (1, 2, 3):
        try:
            if i == 2:
                continue
            {"box.rare = i; " * (size // 4)}{"i = -i; " * (size % 4)}
        finally:
            box.total += i
        while i < 3:
            i += 2; {"box.rare = i; " * (size // 4)}{"i = -(-i); " * (size % 4)}
    return box.total or box.rare
"""
    for size in (*range(44, 64), *range(108, 128))
)
NAMES = "".join(f"    name{i} = {i}\n" for i in range(200))
SOURCE = f"""
class Box:
    total = rare = 0
{NAMES}
    def __enter__(self):
        return self
    def __exit__(self, *_):
        self.rare = -1
def closure(a, b, *, _2=3, _3=5):
    return lambda _0, _1=6, named=7: [a, b, _2, _3, _0, _1, named]
{LOOPS}
with Box() as box:
    loops = [globals()[name](box) for name in sorted(globals()) if name.startswith("loop")]
RESULT = [
    loops, box.rare, Box.name0, Box.name199, closure(b=1, a=2)(4, named=8), 1 << 40, 0.5,
    {"-70000, 1 << 29, 64, 8192, " * 20}
    list(("a_long_text.in_a_tuple", None, True)), "a_long_text.by_itself", "text with \u00b5 in it",
    list(b"some bytes"), "{"x" * 255}", "{"y" * 256}",
]
"""


def test_it_is_smaller_and_does_the_same():
    scope = {}
    exec(SOURCE, scope)
    whole = bytecode("program", SOURCE)
    script = "import program\nprint(json.dumps(program.RESULT))"
    for small in shrink(whole), marked(whole, "program", "free")[0]:
        assert on_board({"program.mpy": small}, script) == [json.loads(json.dumps(scope["RESULT"]))]
    assert len(small) < len(whole)


def test_a_file_of_another_version_is_refused():
    with pytest.raises(InputError, match="version 7"):
        shrink(b"M\x07anything")
