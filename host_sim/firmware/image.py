"""Read a firmware file (.uf2, .hex, .dfu or .elf), and check that it suits a rig's board."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..deploy.wiring import Wiring
from ..errors import InputError

RP2_FLASH, STM32_FLASH = 0x10000000, 0x08000000
_FLASH_BYTES = {RP2_FLASH: 16 << 20, STM32_FLASH: 1 << 20}
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_UF2_BLOCK = "<8s3I4xI4x476s4x"
_UF2_NOT_FOR_FLASH = 1
_ELF_LOAD = 1
# The text that `sys.implementation._machine` and the banner are made from.
_MACHINE = re.compile(rb"; ([ -:<-~]{1,60} with (?:STM32|RP2|rp2)[0-9A-Za-z]+)\0")
_RELEASE = re.compile(rb"((?:Micro|Circuit)Python) v?(\d+\.\d+[!-~]*)")

Piece = tuple[int, bytes]  # an address, and what belongs there


@dataclass(frozen=True)
class Firmware:
    path: str
    base: int  # the address of the flash
    flash: bytes
    runtime: str  # MicroPython or CircuitPython
    release: str  # empty if the image does not hold it as one text
    machine: str

    @property
    def name(self) -> str:
        return f"{self.runtime} {self.release}".strip() + f" for {self.machine}"


def _uf2(data: bytes) -> Iterator[Piece]:
    for at in range(0, len(data), 512):
        magic, flags, address, size, blocks, payload = struct.unpack_from(_UF2_BLOCK, data, at)
        if magic != _UF2_MAGIC or 512 * blocks > len(data):
            raise ValueError
        if not flags & _UF2_NOT_FOR_FLASH:
            yield address, payload[:size]


def _intel_hex(data: bytes) -> Iterator[Piece]:
    upper = 0
    for line in data.decode().split():
        record = bytes.fromhex(line.removeprefix(":"))
        size, address, kind = struct.unpack_from(">BHB", record)
        if sum(record) & 0xFF or len(record) != size + 5:
            raise ValueError
        if kind == 0:
            yield upper + address, record[4:-1]
        elif kind == 1:
            return
        elif kind == 4:
            upper = int.from_bytes(record[4:-1]) << 16
    raise ValueError  # the record that ends the file is missing


def _dfuse(data: bytes) -> Iterator[Piece]:
    (targets,), at = struct.unpack_from("<10xB", data), 11
    for _ in range(targets):
        (elements,) = struct.unpack_from("<270xI", data, at)
        at += 274
        for _ in range(elements):
            address, size = struct.unpack_from("<II", data, at)
            yield address, _whole(data, at + 8, size)
            at += 8 + size


def _elf(data: bytes) -> Iterator[Piece]:
    table, entry_size, entries = struct.unpack_from("<28xI10xHH", data)
    for entry in range(entries):
        kind, at, _, address, size = struct.unpack_from("<5I", data, table + entry * entry_size)
        if kind == _ELF_LOAD and size:
            yield address, _whole(data, at, size)


def _whole(data: bytes, at: int, size: int) -> bytes:
    if at + size > len(data):
        raise ValueError
    return data[at : at + size]


_READERS = {_UF2_MAGIC: _uf2, b":": _intel_hex, b"DfuSe": _dfuse, b"\x7fELF\x01\x01": _elf}


def _pieces(path: str | Path) -> list[Piece]:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the name") from None
    for mark, reader in _READERS.items():
        if data.startswith(mark):
            try:
                return list(reader(data))
            except (ValueError, struct.error):
                raise InputError(f"{path}: is damaged or cut short; download it again") from None
    raise InputError(f"{path}: is no firmware image; give a .uf2, .hex, .dfu or .elf file")


def read_firmware(path: str | Path) -> Firmware:
    pieces = _pieces(path)
    for base, most in _FLASH_BYTES.items():
        inside = [(at - base, data) for at, data in pieces if 0 <= at - base <= most - len(data)]
        flash = bytearray(b"\xff" * max((at + len(data) for at, data in inside), default=0))
        for at, data in inside:
            flash[at : at + len(data)] = data
        if machine := _MACHINE.search(flash):
            runtime = "CircuitPython" if b"Adafruit CircuitPython" in flash else "MicroPython"
            releases = [
                n.decode() for name, n in _RELEASE.findall(flash) if name.decode() == runtime
            ]
            release = releases[0] if releases else ""
            return Firmware(str(path), base, bytes(flash), runtime, release, machine[1].decode())
    raise InputError(f"{path}: holds no MicroPython or CircuitPython for an RP2040 or an STM32F4")


def check_suits(firmware: Firmware, wiring: Wiring) -> None:
    model = wiring.model
    if "RP2350" in model.machine:
        raise InputError(
            f"board.model: there is no emulator of a {model.name}; "
            "add --set board.model=pico and give a Pico's image"
        )
    runtime = "CircuitPython" if wiring.port == "circuitpython" else "MicroPython"
    if runtime != firmware.runtime or model.machine.lower() not in firmware.machine.lower():
        raise InputError(
            f"{firmware.path}: is {firmware.name}, but the rig needs {runtime} for a {model.name}; "
            "give that image, or set board.port and board.model"
        )
