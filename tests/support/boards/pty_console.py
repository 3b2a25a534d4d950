"""The `bms> ` console of a CircuitPython board, behind a pseudo-terminal."""

import os
import subprocess
import sys
import tty
from contextlib import contextmanager
from pathlib import Path

import evencell

_PROGRAM = """
import os, sys
from evencell.bench.console import Console

class Bms:
    def status(self):
        print("fault     none")

    def get(self, key):
        return key.upper()

console = Console(Bms())
late, chatter = sys.argv[1:]
while character := os.read(0, 1).decode("latin-1"):
    print(late, end="")
    late = ""
    console.feed(character)
    if character != "\\r":
        print(chatter, end="")
"""


@contextmanager
def pty_console(late="", chatter=""):
    """Yield the serial port.

    `late` is output from before, which arrives only when the host starts to type. `chatter` is
    printed after each character of an echo, as a line from `bms.watch` can be.
    """
    board, host = os.openpty()
    tty.setraw(host)
    process = subprocess.Popen(
        [sys.executable, "-uc", _PROGRAM, late, chatter],
        stdin=board,
        stdout=board,
        env={"PYTHONPATH": str(Path(evencell.__file__).parents[1])},
    )
    try:
        yield os.ttyname(host)
    finally:
        process.kill()
        process.wait()
        os.close(board)
        os.close(host)
