"""Put files on the drive in an RP2040's flash."""

import struct
from pathlib import PurePosixPath

from ...errors import InputError
from ..fat import SECTOR, fat_drive
from ..image import Firmware
from ..tools import need

# The Pico SDK's "binary info" entry for a block device, with MicroPython's tag.
_DRIVE_ENTRY = b"\x07\x00MP"
_BLOCK = 4096
_FLASH_BYTES = 2 << 20
_CIRCUITPYTHON_BYTES = 1 << 20  # before its drive, on a board without a radio


def _micropython_drive(firmware: Firmware) -> tuple[int, int]:
    """Where the drive begins in the flash, and its size."""
    flash = firmware.flash
    for at in range(0, len(flash) - 16, 4):
        if flash.startswith(_DRIVE_ENTRY, at):
            address, size = struct.unpack_from("<8xII", flash, at)
            if len(flash) <= address - firmware.base < 16 << 20 and not size % _BLOCK:
                return address - firmware.base, size
    raise InputError(f"{firmware.path}: does not say where its drive is; give an official image")


def _littlefs_drive(files: dict[str, bytes], size: int) -> bytes:
    drive = need("littlefs").LittleFS(
        block_size=_BLOCK, block_count=size // _BLOCK, prog_size=256, disk_version=0x20000
    )
    for path, data in files.items():
        if "/" in path:
            drive.makedirs(str(PurePosixPath(path).parent), exist_ok=True)
        with drive.open(path, "wb") as file:
            file.write(data)
    return bytes(drive.context.buffer)


def flash_with(firmware: Firmware, files: dict[str, bytes]) -> bytes:
    if not files:
        return firmware.flash
    if firmware.runtime == "CircuitPython":
        at = _CIRCUITPYTHON_BYTES
        if len(firmware.flash) > at:
            raise InputError(f"{firmware.path}: is too large to emulate; give a plain Pico's image")
        drive = fat_drive(files, (_FLASH_BYTES - at) // SECTOR)
    else:
        at, size = _micropython_drive(firmware)
        drive = _littlefs_drive(files, size)
    return firmware.flash.ljust(at, b"\xff") + drive
