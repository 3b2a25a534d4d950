"""Make a FAT12 drive that holds some files, laid out as the firmware would format it."""

import re
import struct
from typing import Any

from ..errors import InputError

SECTOR = 512  # also the size of a cluster
_ENTRY = 32
_ROOT_ENTRIES = 512
_LAST_CLUSTER = 0xFFF
_FOLDER, _FILE, _LONG_NAME = 0x10, 0x20, 0x0F
_LOWER_CASE = 0x18
_PLAIN_NAME = re.compile(r"([a-z0-9_]{1,8})(?:\.([a-z0-9_]{1,3}))?")
_DATE = (2020 - 1980) << 9 | 1 << 5 | 1

Tree = dict[str, Any]  # by name: a file's bytes, or a folder's tree


def _entry(name: bytes, kind: int, cluster: int, size: int = 0, case: int = 0) -> bytes:
    return struct.pack("<11sBB11xHHI", name.ljust(11), kind, case, _DATE, cluster, size)


def _names(name: str, number: int) -> tuple[bytes, bytes]:
    """The 8.3 name of a folder's `number`th file, and the entries that spell a longer one."""
    if plain := _PLAIN_NAME.fullmatch(name):
        return f"{plain[1]:8}{plain[2] or '':3}".upper().encode(), b""
    short, checksum = f"FILE~{number}".ljust(11).encode(), 0
    for byte in short:
        checksum = ((checksum & 1) << 7) + (checksum >> 1) + byte & 0xFF
    text, entries = name.encode("utf-16-le"), b""
    for order, at in enumerate(range(0, len(text), 26), 1):
        part = (text + b"\0\0")[at : at + 26].ljust(26, b"\xff")
        first_byte = order | 0x40 * (at + 26 >= len(text))
        fields = first_byte, part[:10], _LONG_NAME, checksum, part[10:22], part[22:]
        entries = struct.pack("<B10sBxB12s2x4s", *fields) + entries
    return short, entries


class _Clusters:
    """The data area. Each file takes one unbroken run of it."""

    def __init__(self) -> None:
        self.table = [0xFF8, _LAST_CLUSTER]
        self.data = bytearray()

    def add(self, data: bytes) -> int:
        """Return the first cluster, which is 0 for an empty file."""
        first, count = len(self.table), -(-len(data) // SECTOR)
        if not count:
            return 0
        self.table += [*range(first + 1, first + count), _LAST_CLUSTER]
        self.data += data.ljust(count * SECTOR, b"\0")
        return first

    def add_folder(self, tree: Tree, parent: int) -> int:
        # Its files must know where it is, so its room is taken first and filled afterwards.
        size = 2 * _ENTRY + sum(_ENTRY + len(_names(name, 1)[1]) for name in tree)
        first = self.add(bytes(size))
        entries = _entry(b".", _FOLDER, first) + _entry(b"..", _FOLDER, parent)
        at = (first - 2) * SECTOR
        entries += self.add_contents(tree, first)
        self.data[at : at + size] = entries
        return first

    def add_contents(self, tree: Tree, folder: int) -> bytes:
        """Store what a folder holds, and return its entries."""
        entries = b""
        for number, (name, item) in enumerate(tree.items(), 1):
            short, long = _names(name, number)
            case = 0 if long else _LOWER_CASE
            if isinstance(item, dict):
                entries += long + _entry(short, _FOLDER, self.add_folder(item, folder), 0, case)
            else:
                entries += long + _entry(short, _FILE, self.add(item), len(item), case)
        return entries


def fat_drive(files: dict[str, bytes], sectors: int) -> bytes:
    tree: Tree = {}
    for path, data in files.items():
        *folders, name = path.split("/")
        inner = tree
        for folder in folders:
            inner = inner.setdefault(folder, {})
        inner[name] = data
    clusters = _Clusters()
    root = clusters.add_contents(tree, 0).ljust(_ROOT_ENTRIES * _ENTRY, b"\0")
    table_sectors = -(-(sectors * 3 // 2 + 3) // SECTOR)
    table = sum(cluster << 12 * i for i, cluster in enumerate(clusters.table))
    shape = SECTOR, 1, 1, 1, _ROOT_ENTRIES, sectors, 0xF8, table_sectors
    boot = struct.pack("<3s8sHBHBHHBH", b"\xeb\xfe\x90", b"MSDOS5.0", *shape).ljust(38, b"\0")
    boot = (boot + b"\x29\0\0\0\0NO NAME    FAT12   ").ljust(SECTOR - 2, b"\0") + b"\x55\xaa"
    short_bytes = len(boot + root + clusters.data) + (table_sectors - sectors) * SECTOR
    if short_bytes > 0:
        raise InputError(f"the board's drive is {short_bytes} bytes short of room for the files")
    drive = boot + table.to_bytes(table_sectors * SECTOR, "little") + root + clusters.data
    return drive.ljust(sectors * SECTOR, b"\xff")
