"""A CircuitPython board: its CIRCUITPY drive, and its console where that can be found."""

import os
import re
import time
from contextlib import suppress
from pathlib import Path
from string import ascii_uppercase
from typing import Any

from ..errors import InputError
from ..serial_port import Prompt
from .install import Folder
from .outcome import Outcome, Stage

_NOTICE_S = 2  # for the controller to see that code.py has gone, and stop
_START_S = 60  # CircuitPython compiles every module at each start
_PROMPT = b"bms> "
_ENDED = b"Press any key to enter the REPL"  # CircuitPython, once it has released every pin


def _mounts() -> list[Path]:
    if os.name == "nt":
        return [Path(f"{letter}:/") for letter in ascii_uppercase[3:]]
    patterns = ("Volumes", "media", "media/*", "run/media/*", "mnt")
    return [path for pattern in patterns for path in Path("/").glob(f"{pattern}/CIRCUITPY*")]


def find_drive() -> Path:
    drives = [path for path in _mounts() if os.path.isfile(path / "boot_out.txt")]
    if len(drives) != 1:
        found = f"several ({', '.join(map(str, drives))})" if drives else "no CIRCUITPY drive"
        raise InputError(f"found {found}; name the drive with --device")
    return drives[0]


class Drive(Folder):
    def __init__(self, path: str | Path, outcome: Outcome) -> None:
        if not Path(path, "boot_out.txt").is_file():
            raise InputError(f"{path}: is no CIRCUITPY drive; give its folder, not a serial port")
        super().__init__(path, outcome)
        if not os.access(path, os.W_OK):
            raise InputError(
                f"{path}: is read-only; tie deploy_jumper to ground and reset the board"
            )

    def machine(self) -> str:
        """The board's name, from the firmware's banner."""
        banner = (self.read("boot_out.txt") or b"").decode(errors="replace").partition("\n")[0]
        return banner.partition(";")[2].strip()

    def halt(self) -> None:
        self.outcome.stage = Stage.UNKNOWN  # until the controller has seen that code.py is gone

    def write(self, path: str, data: bytes) -> None:
        super().write(path, data)
        # Without this, the computer may keep the file in its cache for half a minute.
        with open(self._root / path, "rb+") as file:
            os.fsync(file.fileno())

    def _flush(self) -> None:
        if os.name != "nt":
            folder = os.open(self._root, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)

    def remove(self, path: str) -> None:
        super().remove(path)
        if path == "code.py":
            self._flush()
            time.sleep(_NOTICE_S)

    def _console(self) -> str | None:
        """The serial port of the same board as this drive, found by the board's unique ID."""
        from serial.tools.list_ports import comports

        found = re.search(rb"UID:(\w+)", self.read("boot_out.txt") or b"")
        number = found[1].decode().upper() if found else "?"
        ports = [port.device for port in comports() if (port.serial_number or "").upper() == number]
        return min(ports, default=None)

    def restart(self) -> str:
        from serial import Serial, SerialException

        self._flush()
        if port := self._console():
            with suppress(SerialException), Serial(port, 115200, exclusive=True) as console:
                self._start(port, console)
                time.sleep(_NOTICE_S)
                prompt = Prompt(console)
                if status := prompt.synchronize(_START_S) and prompt.ask("status", _START_S):
                    return status.removesuffix("\n")
                raise InputError(f"{port}: deployed, but its console gave no status")
        return (
            "Its console could not be opened. Reset the board, then type `status` there.\n"
            + Stage.UNKNOWN.value
        )

    def _start(self, port: str, console: Any) -> None:
        # Saving a file does not start code.py if the board is at its prompt. Ctrl-C and Ctrl-D
        # always do.
        time.sleep(_NOTICE_S)
        console.write(b"\x03")
        time.sleep(_NOTICE_S)
        console.reset_input_buffer()
        console.write(b"\x04")
        console.timeout = _START_S
        said, end_s = b"", time.monotonic() + _START_S
        while not said.endswith(_PROMPT):
            if said.endswith(_ENDED) and b"code.py output" in said:
                self.outcome.stage = Stage.NOT_RUNNING
            if self.outcome.stage == Stage.NOT_RUNNING or time.monotonic() > end_s:
                last = " ".join(said.removesuffix(_ENDED).decode(errors="replace").split())[-300:]
                raise InputError(f"{port}: the controller did not start: {last}")
            said += console.read(1)
