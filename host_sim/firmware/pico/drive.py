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
# CircuitPython keeps this much for itself, and more on a board that has a radio.
_CIRCUITPYTHON_BYTES, _WITH_RADIO_BYTES = 1024 << 10, 1536 << 10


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
        has_radio = len(firmware.flash) > _CIRCUITPYTHON_BYTES
        at = _WITH_RADIO_BYTES if has_radio else _CIRCUITPYTHON_BYTES
        drive = fat_drive(files, (_FLASH_BYTES - at) // SECTOR)
    else:
        at, size = _micropython_drive(firmware)
        drive = _littlefs_drive(files, size)
    return firmware.flash.ljust(at, b"\xff") + drive
