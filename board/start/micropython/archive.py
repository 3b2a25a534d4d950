"""Let MicroPython import compressed bytecode, without which it would not fit a Nucleo's drive.

On the board this is the package `evencell`. Its file goes on after the bytecode, with a zlib stream
for each module, since every further file would waste part of a sector. It mounts a read-only file
system in which those streams appear as modules. Built into a firmware, it has them as a constant.
"""

import gc
import sys

import vfs
from deflate import ZLIB, DeflateIO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Deploy fills these in. By its short name, where each module starts, counted from the end of the streams.
STARTS: "Any" = ()
FROZEN = False
STREAMS = b""
_starts = STARTS


def _start_of(path: str) -> "Any":
    return _starts.get(path.replace("/evencell_", "").replace(".mpy", ""))


class _Archive:
    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def ilistdir(self, path: str) -> "Any":
        return iter(())

    def stat(self, path: str) -> "Any":
        if not _start_of(path):
            raise OSError(2)  # no such file
        return 0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0  # a plain file

    def open(self, path: str, mode: str) -> "Any":
        gc.collect()  # or the module would settle between pieces of garbage
        if FROZEN:  # noqa: SIM108  (the compiler drops the other branch of an `if`)
            file = __import__("io").BytesIO(STREAMS)
        else:
            file = open(__file__, "rb")  # noqa: SIM115
        file.seek(_start_of(path), 2)
        return DeflateIO(file, ZLIB, 0, True)


_archive: "Any" = _Archive()
vfs.mount(_archive, "/ev")
sys.path.insert(0, "/ev")
