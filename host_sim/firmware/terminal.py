"""Offer an emulated board's console as a serial port, for programs that expect a real board."""

import os
import select
import tty
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from threading import Event
from time import monotonic

from .emulation import Emulation

_SLICE_S = 0.004


def _serve(board: Emulation, line: int, done: Event) -> None:
    sent = len(board.console)
    while not done.is_set():
        begun_s = monotonic()
        board.run(_SLICE_S)
        with suppress(BlockingIOError):  # nobody is reading yet
            sent += os.write(line, board.console[sent:])
        # The board must not run ahead of the other program's clock.
        if select.select([line], [], [], max(0.0, begun_s + _SLICE_S - monotonic()))[0]:
            board.chip.type(os.read(line, 4096))


@contextmanager
def serial_port(board: Emulation) -> Iterator[str]:
    """Yield the name of a pseudo-terminal. The board runs by itself until the block ends."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    done = Event()
    with ThreadPoolExecutor(1) as pool:
        serving = pool.submit(_serve, board, ours, done)
        try:
            yield os.ttyname(theirs)
        finally:
            done.set()
            try:
                serving.result()
            finally:
                os.close(ours)
                os.close(theirs)
