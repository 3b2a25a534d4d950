"""Put an image on a board or in a folder, in an order that is safe to interrupt anywhere.

The file that starts the controller is removed first and written last, so a mix of old and new files
never runs. Stored settings, calibration and counters are outside the folders that deploy manages.
"""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from ..errors import InputError
from .image import MARK, Image
from .outcome import Outcome, Stage

_FOLDERS = ("lib/evencell", "lib/evencell_board")
_SETTINGS = "settings.toml"  # CircuitPython's own
_SCRATCH = "evencell.tmp"
# CircuitPython would run these in place of code.py, or while code.py is removed.
_RIVALS = ("code.txt", "main.py", "main.txt")
# Matches a line of the default files that the firmware puts on a new drive.
_STOCK = re.compile(
    rb"""\s*(import (machine|pyb)|pyb\.country\(.*\)|print\("Hello World!"\))?\s*(#.*)?"""
)


class Target(Protocol):
    name: str
    outcome: Outcome

    def read(self, path: str) -> bytes | None: ...

    def holds(self, path: str, data: bytes) -> bool: ...

    def write(self, path: str, data: bytes) -> None:
        """Write a file, and create its folders if needed."""

    def rename(self, old: str, new: str) -> None:
        """Rename a file, replacing `new` if it exists."""

    def remove(self, path: str) -> None: ...

    def sizes(self, folder: str) -> dict[str, int]:
        """The size of every file below a folder. The folder need not exist."""

    def prune(self, folder: str) -> None:
        """Remove a folder and those below it, as far as they hold no files."""

    def room(self) -> tuple[int, int]:
        """Free bytes, and the size of a block."""

    def halt(self) -> None:
        """Stop a running controller, on targets that have a way other than removing its file."""


class Folder:
    def __init__(self, path: str | Path, outcome: Outcome | None = None) -> None:
        self.name, self.outcome = str(path), outcome or Outcome()
        self._root = Path(path)
        if self._root.exists() and not self._root.is_dir():
            raise InputError(f"{path}: is a file; name a folder")

    def read(self, path: str) -> bytes | None:
        return (self._root / path).read_bytes() if (self._root / path).is_file() else None

    def holds(self, path: str, data: bytes) -> bool:
        return self.read(path) == data

    def write(self, path: str, data: bytes) -> None:
        (self._root / path).parent.mkdir(parents=True, exist_ok=True)
        (self._root / path).write_bytes(data)

    def rename(self, old: str, new: str) -> None:
        (self._root / old).replace(self._root / new)

    def remove(self, path: str) -> None:
        (self._root / path).unlink()

    def prune(self, folder: str) -> None:
        for path, _, _ in os.walk(self._root / folder, topdown=False):
            if not os.listdir(path):
                os.rmdir(path)

    def sizes(self, folder: str) -> dict[str, int]:
        files = [path for path in (self._root / folder).rglob("*") if path.is_file()]
        return {path.relative_to(self._root).as_posix(): path.stat().st_size for path in files}

    def room(self) -> tuple[int, int]:
        from shutil import disk_usage

        root = self._root.absolute()
        return disk_usage(next(path for path in (root, *root.parents) if path.exists())).free, 512

    def halt(self) -> None:
        pass


def _is_ours(data: bytes) -> bool:
    return data.startswith(MARK.rstrip().encode())


def check_pins_stay(image: Image, target: Target) -> None:
    """Refuse to move a default pin.

    One can move when a rig gains a signal, but the wires on the board do not.
    """
    boot = target.read("boot.py") or b""
    words = b"".join(boot.splitlines()[1:2]).decode(errors="replace").split()
    if not _is_ours(boot) or words[1:2] != [image.layout]:
        return
    before = dict(word.partition("=")[::2] for word in words[2:])
    for name, place in image.wiring.places().items():
        if name not in image.wiring.given and before.get(name, place) != place:
            raise InputError(
                f"{target.name}: {name} is on {before[name]} and would move to {place}; "
                "give its pin in board.pins, or rewire and add --force"
            )


def _check_room(files: dict[str, bytes], target: Target, present: dict[str, int]) -> None:
    free, block = target.room()

    def blocks(size: int) -> int:
        return -(-size // block) * block

    needed = sum(blocks(len(data)) for data in files.values()) - sum(map(blocks, present.values()))
    if needed > free:
        raise InputError(f"{target.name}: {needed - free} bytes short of room; remove other files")


def _spare_name(target: Target, name: str) -> str:
    spare = name + ".bak"
    while target.read(spare) is not None:
        spare += ".bak"
    return spare


def install(
    image: Image, target: Target, force: bool = False, tell: Callable[[str], None] = print
) -> None:
    """With `force`, a user's own start-up files are renamed rather than refused."""
    files = dict(image.files)
    if line := files.get(_SETTINGS):
        # That file is the user's. The line goes first, since CircuitPython stops at any [table].
        own = target.read(_SETTINGS) or b""
        is_set = re.search(rb"(?m)^\s*%s\s*=" % line.split()[0], own)
        files[_SETTINGS] = own if is_set else line + own
    names = [image.starter, "boot.py", *(_RIVALS if image.starter == "code.py" else ())]
    found = {name: data for name in names if (data := target.read(name)) is not None}
    foreign = [
        name
        for name, data in found.items()
        if not _is_ours(data) and not all(map(_STOCK.fullmatch, data.splitlines()))
    ]
    if foreign and not force:
        raise InputError(
            f"{target.name}: {foreign[0]} is your own; add --force to rename it to {foreign[0]}.bak"
        )
    present = {path: size for folder in _FOLDERS for path, size in target.sizes(folder).items()}
    if "lib/evencell/hal.py" in present and target.read("pyproject.toml") is not None:
        raise InputError(f"{target.name}: holds evencell's own source; name another folder")
    _check_room(files, target, present | {n: len(found[n]) for n in found if n not in foreign})

    target.halt()
    for name in found:
        if name in foreign:
            spare = _spare_name(target, name)
            target.rename(name, spare)
            tell(f"Kept your {name} as {spare}")
        elif name != "boot.py":
            target.remove(name)
    target.outcome.stage = Stage.NOT_RUNNING

    def put(path: str, name: str) -> None:
        target.write(name, files[path])
        if not target.holds(name, files[path]):
            raise InputError(f"{target.name}: {path} reads back wrong; deploy again")

    for path in present:
        if path not in files:
            target.remove(path)
    # An empty folder would be imported in place of a module of the same name.
    for folder in _FOLDERS:
        target.prune(folder)
    # The firmware runs two files by itself, so each must be complete when it appears.
    put("boot.py", _SCRATCH)
    target.rename(_SCRATCH, "boot.py")
    if _SETTINGS in files and not target.holds(_SETTINGS, files[_SETTINGS]):
        put(_SETTINGS, _SCRATCH)
        target.rename(_SCRATCH, _SETTINGS)
    for path, data in files.items():
        if path not in ("boot.py", image.starter) and not target.holds(path, data):
            put(path, path)
    put(image.starter, _SCRATCH)
    target.outcome.stage = Stage.UNKNOWN
    target.rename(_SCRATCH, image.starter)


def write_frozen(files: dict[str, bytes], folder: Folder) -> None:
    """Write the files for a firmware build.

    All of `modules` is built in, so files from an earlier rig are removed.
    """
    present = [*folder.sizes("modules"), *(["manifest.py"] if folder.read("manifest.py") else [])]
    for path in present:
        if not _is_ours(folder.read(path) or b""):
            raise InputError(f"{folder.name}: {path} is your own; name another folder")
    for path in present:
        folder.remove(path)
    for path, data in files.items():
        folder.write(path, data)
