"""Let MicroPython import compressed bytecode, without which it would not fit a Nucleo's drive.

On the board this is the package `evencell`. It mounts a read-only file system in which each
zlib stream in the file modules.z appears as a module. One file wastes less of a small drive.
"""

import os
import sys

import vfs
from deflate import ZLIB, DeflateIO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FILE = __file__.rpartition("/")[0] + "/modules.z"
# Deploy fills this in: where in that file each module starts.
STARTS: "Any" = ()


class _Archive:
    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def ilistdir(self, path: str) -> "Any":
        return iter(())

    def stat(self, path: str) -> "Any":
        if path not in STARTS:
            raise OSError(2)  # no such file
        return os.stat(_FILE)

    def open(self, path: str, mode: str) -> "Any":
        file = open(_FILE, "rb")  # noqa: SIM115
        file.seek(STARTS[path])
        return DeflateIO(file, ZLIB, 0, True)


_archive: "Any" = _Archive()
vfs.mount(_archive, "/evencell_archive")
sys.path.insert(0, "/evencell_archive")
