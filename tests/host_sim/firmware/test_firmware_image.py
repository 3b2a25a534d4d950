"""Firmware files, made here by the rules of each format, and the command's answers to bad input."""

import shutil
import struct
import sys

import pytest

from host_sim import InputError
from host_sim.cli import main
from host_sim.firmware.image import read_firmware

NUCLEO = b"\0MicroPython v1.28.0 on 2026-04-06\0; NUCLEO-F446RE with STM32F446xx\0"
PICO = b"\0MicroPython v1.25.0 on 2025-04-15\0; Raspberry Pi Pico with RP2040\0"
CIRCUITPYTHON = b"\0Adafruit CircuitPython 9.1.4 on 2024-09-17; Raspberry Pi Pico with rp2040\0"
# As in a real image, the vectors and the code lie either side of the drive.
PIECES = [(0x08000000, b"vect"), (0x08020000, NUCLEO)]
ON_NUCLEO = ["--set", "board.port=stm32", "--set", "board.model=nucleo-f446re"]
RIG = """format = 1
[pack]
cells = 4
chemistry = "nca"
capacity_mah = 2900
[equalizer]
kind = "bleed"
[sensor]
kind = "ltc6811"
"""


def uf2(pieces):
    blocks = b""
    for number, (address, data) in enumerate(pieces):
        head = 0x0A324655, 0x9E5D5157, 0x2000, address, len(data), number, len(pieces), 0xE48BFF56
        blocks += struct.pack("<8I476sI", *head, data, 0x0AB16F30)
    return blocks


def intel_hex(pieces):
    def record(kind, address, data):
        body = struct.pack(">BHB", len(data), address, kind) + data
        return f":{body.hex().upper()}{-sum(body) & 255:02X}\r\n"

    lines = [record(4, 0, (at >> 16).to_bytes(2)) + record(0, at & 0xFFFF, d) for at, d in pieces]
    return ("".join(lines) + ":00000001FF\r\n").encode()


def dfuse(pieces):
    body = b"".join(struct.pack("<II", address, len(data)) + data for address, data in pieces)
    target = struct.pack("<6sBI255sII", b"Target", 0, 1, b"ST...", len(body), len(pieces)) + body
    return struct.pack("<5sBIB", b"DfuSe", 1, 11 + len(target), 1) + target + bytes(16)


def elf(pieces):
    at, table = 52 + 32 * len(pieces), b""
    for address, data in pieces:
        # Data that runs from RAM is stored at its physical address.
        table += struct.pack("<8I", 1, at, 0x20000000, address, len(data), len(data), 5, 4)
        at += len(data)
    fields = 2, 40, 1, 0, 52, 0, 0, 52, 32, len(pieces), 0, 0, 0
    head = struct.pack("<16sHH5I6H", b"\x7fELF\1\1\1", *fields)
    return head + table + b"".join(data for _, data in pieces)


def read(tmp_path, data):
    (tmp_path / "image").write_bytes(data)
    return read_firmware(tmp_path / "image")


@pytest.mark.parametrize("write", [uf2, intel_hex, dfuse, elf])
def test_each_format_gives_the_same_flash(write, tmp_path):
    firmware = read(tmp_path, write(PIECES))
    assert firmware.base == 0x08000000
    assert firmware.flash == b"vect".ljust(0x20000, b"\xff") + NUCLEO
    assert firmware.name == "MicroPython 1.28.0 for NUCLEO-F446RE with STM32F446xx"


@pytest.mark.parametrize("write", [uf2, intel_hex, dfuse, elf])
def test_a_file_that_was_cut_short_is_refused(write, tmp_path):
    with pytest.raises(InputError, match="damaged or cut short"):
        read(tmp_path, write(PIECES)[:-20])


def test_a_uf2_that_lacks_whole_blocks_is_refused(tmp_path):
    with pytest.raises(InputError, match="damaged or cut short"):
        read(tmp_path, uf2(PIECES[::-1])[:512])


def test_a_wrong_checksum_in_a_hex_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, intel_hex(PIECES).replace(b"76656374", b"76656375"))


@pytest.fixture
def refusal(tmp_path, capsys, monkeypatch):
    """Run the command on an image, and return its one line of complaint."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_text(RIG)

    def run(image, *flags):
        if image is not None:
            (tmp_path / "image").write_bytes(image)
        assert main(["emulate", "rig.toml", "--firmware", "image", *flags]) == 2
        printed = capsys.readouterr()
        (line,) = printed.err.splitlines()
        assert not printed.out
        return line

    return run


@pytest.mark.parametrize(
    ("image", "flags", "message"),
    [
        (None, [], "image: cannot be read"),
        (b"", [], "is no firmware image"),
        (b"<html>Not found</html>", [], "is no firmware image"),
        (uf2([(0x10000000, b"blink")]), [], "holds no MicroPython"),
        (dfuse(PIECES), [], "the rig needs MicroPython for a pico"),
        (dfuse(PIECES), ON_NUCLEO[:2], "the rig needs MicroPython for a pybv11"),
        (uf2([(0x10000000, CIRCUITPYTHON)]), [], "is CircuitPython 9.1.4 for Raspberry Pi Pico"),
        (uf2([(0x10000000, PICO)]), ["--set", "board.model=pico2"], "no emulator of a pico2"),
        (None, ["--duration-s", "0"], "--duration-s: must be"),
        (None, ["--duration-s", "nan"], "--duration-s: must be"),
        (None, ["--settle-s", "-1"], "--settle-s: must be"),
        (None, ["--type", "a\nb"], "--type: a?b must be one line"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_line(image, flags, message, refusal):
    assert message in refusal(image, *flags)


def test_a_missing_package_is_named_with_its_cure(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "unicorn", None)
    line = refusal(dfuse(PIECES), *ON_NUCLEO)
    assert "needs unicorn" in line and "pip install 'evencell[emulate]'" in line


def test_a_missing_node_is_named(refusal, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "install Node.js" in refusal(uf2([(0x10000000, PICO)]))


@pytest.mark.skipif(not shutil.which("node"), reason="node is not installed")
def test_another_release_of_rp2040js_is_refused(refusal, tmp_path):
    package = tmp_path / "node_modules/rp2040js"
    (package / "dist/cjs").mkdir(parents=True)
    (package / "dist/cjs/index.js").write_text("")
    (package / "package.json").write_text('{"version": "0.19.0", "main": "dist/cjs/index.js"}')
    assert "not 0.19.0; run npm install rp2040js@1.4.3" in refusal(uf2([(0x10000000, PICO)]))
