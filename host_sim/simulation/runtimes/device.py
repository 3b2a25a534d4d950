"""The controller on a real board, against the plant. It writes no flash and claims no pin."""

import base64
from contextlib import suppress
from pathlib import Path
from typing import Any

import evencell

from ...deploy.sources import bytecode, has_machine_code
from ...errors import InputError
from ...serial_port import leave_raw_repl, open_transport
from .remote import Remote

_HERE = Path(__file__).parent
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n"
_PROMPT_S, _SILENCE_S = 2, 20
_CHUNK = 144  # as base64, within the 256 bytes that a UART REPL buffers
_MPY_VERSION = 6
_IDENTITY = (
    "(lambda s: (s.implementation.name, getattr(s.implementation, '_mpy', 0) & 255,"
    " 'bms' in globals()))(__import__('sys'))"
)


class _Files:
    """Serves files to `ram_loader`: the controller's modules, and nothing else."""

    def __init__(self) -> None:
        package = Path(evencell.__file__).parent
        self._sources = {"/controller_server.mpy": _HERE / "controller_server.py"}
        for path in package.rglob("*.py"):
            name = path.relative_to(package.parent).with_suffix(".mpy").as_posix()
            # Machine code differs from board to board, and its users can do without it.
            if not has_machine_code(path.read_text(encoding="utf-8")):
                self._sources["/" + name] = path

    def answer(self, question: str) -> str:
        verb, path, *offset = question.split()
        if path not in self._sources:
            return "-2" if path + "/__init__.mpy" in self._sources else "-1"
        data = bytecode(path, self._sources[path].read_text(encoding="utf-8"))
        if verb == "@size":
            return str(len(data))
        return base64.b64encode(data[int(offset[0]) :][:_CHUNK]).decode()


class _Wire:
    def __init__(self, transport: Any) -> None:
        self._transport, self._serial = transport, transport.serial
        self._files = _Files()
        self._heard = b""
        self._ended = False
        self._serial.timeout = _SILENCE_S

    def send(self, line: str) -> None:
        # If the board has gone, `receive` reports it.
        with suppress(OSError):
            if not self._ended:
                self._serial.write(line.encode() + b"\n")

    def _line(self) -> str:
        while b"\n" not in self._heard and not self._ended:
            more = b""
            with suppress(OSError):
                more = self._serial.read(self._serial.in_waiting or 1)
            self._heard += more
            # The raw REPL ends a program's output, and then its traceback, with Ctrl-D.
            self._ended = not more or self._heard.endswith(b"\x04>")
        line, end, self._heard = self._heard.partition(b"\n")
        return (line + end).replace(b"\x04>", b"").replace(b"\x04", b"").decode(errors="replace")

    def receive(self) -> str:
        while (line := self._line()).startswith("@"):
            self.send(self._files.answer(line))
        return line

    def close(self) -> None:
        with suppress(OSError):
            self._serial.timeout = _PROMPT_S
            while self._line():
                # If the board is waiting in the middle of a call, a line that is not a valid answer
                # ends its program.
                self._serial.write(b"" if self._ended else b"?\n")
            leave_raw_repl(self._transport)
        with suppress(OSError):
            self._transport.close()


def _launch(transport: Any) -> str:
    """Start `controller_server` on the board. Return why that failed, or an empty string."""
    # Send neither Ctrl-C nor a soft reset, as mpremote would: either could change a real output.
    transport.serial.timeout = _PROMPT_S
    transport.serial.reset_input_buffer()
    transport.serial.write(b"\r\x01")
    if not transport.serial.read_until(_RAW_PROMPT).endswith(_RAW_PROMPT):
        return "no MicroPython prompt there; stop the board's program first"
    name, mpy, deployed = transport.eval(_IDENTITY)
    if deployed:
        return "it runs a deployed controller, which may be guarding a pack; use a bare board"
    if (name, mpy) != ("micropython", _MPY_VERSION):
        return f"it runs {name} with bytecode {mpy}; flash MicroPython 1.23 or later"
    loader = (_HERE / "ram_loader.py").read_text() + "main()"
    transport.exec_raw_no_follow(f"exec({loader!r}, {{}})")
    return ""


def open_device(name: str) -> Remote:
    from mpremote.transport import TransportError

    try:
        transport = open_transport("--runtime", name)
    except InputError as error:
        raise InputError(f"{error}; the other runtimes are cpython and micropython") from None
    try:
        problem = _launch(transport)
    except (TransportError, OSError, ValueError, SyntaxError) as error:
        problem = f"the board's REPL failed: {error}; reset it and try again"
    if problem:
        with suppress(OSError):
            if not problem.startswith("no "):
                leave_raw_repl(transport)
            transport.close()
        raise InputError(f"--runtime {name}: {problem}")
    return Remote(name, _Wire(transport))
