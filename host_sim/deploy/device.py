"""A MicroPython board on a serial port, through mpremote."""

import ast
import hashlib
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from ..errors import InputError
from ..serial_port import leave_raw_repl
from .firmware import Firmware
from .outcome import Outcome, Stage

_TIMEOUT_S = 15  # longer than a flash erase, or a start-up
_INTERRUPTS = 3
_PROMPT = b">>> "
_PROGRAM = b"Running evencell_user.py"  # printed once the controller has started
_PROGRAM_S = 2  # the wait for a user's program to return
_FROZEN = ("evencell_board.py", "evencell_board/__init__.py")  # on a drive they end in .mpy
_ERROR = re.compile(r"^\w*(?:Error|Exception)\b[^\r\n]*", re.MULTILINE)
_CHUNK_BYTES = 256
_FOLDER = 0x4000  # in a directory entry

# Until `halt`, code shares a heap that may be nearly full. So it is short and shallow, and defines
# no function. Its one variable is `_`, a name that the firmware holds already.
_STOP = "import sys\nsys.modules['evencell_board'].stop()"
_NO_CONTROLLER = ("KeyError", "AttributeError")  # the second if its start-up failed
_LONG_WATCHDOG = "import machine\nmachine.WDT(timeout=8000)"  # longer than a flash erase
_READ = "with open({!r},'rb') as _:\n _.seek({})\n _=_.read(128)"
# A watchdog keeps running through a soft reset. An RP2's can be stopped; an STM32's must be fed.
_PARK = """import machine, os, sys
if sys.platform == 'rp2':
    machine.mem32[0x400DB000 if 'RP2350' in os.uname().machine else 0x4005B000] = 1 << 30
elif sys.platform == 'pyboard':
    def _feed(timer):
        machine.mem16[0x40003000] = 0xAAAA
    _feed(None)
    _feeder = machine.Timer(-1, period=200, callback=_feed)
"""
_TOOLS = """import hashlib, os
def digest(path):
    total = hashlib.sha256()
    try:
        with open(path, 'rb') as file:
            while data := file.read(256):
                total.update(data)
    except OSError:
        return None
    return total.digest()
def folders(path):
    for i in range(len(path)):
        if path[i] == '/':
            try:
                os.mkdir(path[:i])
            except OSError:
                pass
"""
# Until the first readings are in, the status would say only that it is starting.
_STATUS = """import time
time.sleep_ms(1500)
bms.status()
"""


class _BoardError(Exception):
    """Code raised an exception on the board. The text is the last line of its traceback."""


def _answer(expression: str) -> str:
    # A running controller may print too, so the answer is marked.
    return f"_={expression}\nprint(chr(30),repr(_),chr(30))"


class Device:
    """An `install.Target`.

    Nothing disturbs a running controller before `halt`, unless it leaves no heap to answer in.
    """

    def __init__(self, name: str, transport: Any, outcome: Outcome) -> None:
        self.name, self.outcome = name, outcome
        self._transport = transport
        self._interrupt()

    def _interrupt(self) -> None:
        """Get the raw REPL. A Ctrl-C that falls in a tick does not reach a running program."""
        from mpremote.transport import TransportError

        for _ in range(_INTERRUPTS - 1):
            with suppress(TransportError):
                return self._raw(False, _TIMEOUT_S / _INTERRUPTS)
        return self._raw(False, _TIMEOUT_S / _INTERRUPTS)

    def _raw(self, soft_reset: bool, wait_s: float = _TIMEOUT_S) -> None:
        # On failure, mpremote prints what it received in place of the prompt. Hide that.
        with redirect_stdout(io.StringIO()):
            self._transport.enter_raw_repl(soft_reset, wait_s)

    def run(self, code: str) -> str:
        output, error = self._transport.exec_raw(code, _TIMEOUT_S)
        if error:
            raise _BoardError(error.decode(errors="replace").strip().splitlines()[-1])
        return str(output.decode(errors="replace").replace("\r\n", "\n"))

    def _ask(self, code: str) -> list[Any]:
        """The answers that `code` prints. It may be run twice, with a soft reset in between."""
        try:
            output = self.run(code)
        except _BoardError as error:
            if not str(error).startswith("MemoryError") or self.outcome.stage != Stage.UNTOUCHED:
                raise
            self.halt()
            output = self.run(code)
        return [ast.literal_eval(text.strip()) for text in output.split("\x1e")[1::2]]

    def _value(self, expression: str, before: str = "") -> Any:
        return self._ask(f"{before}\n{_answer(expression)}")[0]

    def firmware(self) -> Firmware:
        about = "import sys\n_=sys.implementation"
        runtime = self._value("_.name", about)
        if runtime != "micropython":
            raise InputError(f'{self.name}: runs {runtime}; set board.port = "circuitpython"')
        self.outcome.had_program = self._value("'evencell_user' in sys.modules", "import sys")
        controller = "import sys\n_=sys.modules.get('evencell_board')"
        return Firmware(
            machine=self._value("_.machine", "import os\n_=os.uname()"),
            version=self._value("_.version[:2]", about),
            mpy=self._value("getattr(_,'_mpy',0)", about),
            heap_bytes=self._value("gc.mem_free()+gc.mem_alloc()", "import gc\ngc.collect()"),
            has_controller=self._value("getattr(_,'__file__',0)", controller) in _FROZEN,
        )

    def halt(self) -> None:
        """Stop the controller, then free its heap with a soft reset, which also runs boot.py."""
        from mpremote.transport import TransportError

        if self.outcome.stage == Stage.HALTED:
            return
        self.outcome.stage = Stage.UNKNOWN
        try:
            self._stop_and_reset()
        except TransportError:
            # If the heap had no room to lengthen the watchdog, it may have fired. The controller
            # has then started again, with more of its heap free.
            self._interrupt()
            self._stop_and_reset()
        self.outcome.stage = Stage.HALTED
        self.run(_TOOLS)

    def _stop_and_reset(self) -> None:
        watched, self.outcome.forced_stop = True, False
        try:
            self.run(_STOP)
        except _BoardError as error:
            watched = self.outcome.forced_stop = not str(error).startswith(_NO_CONTROLLER)
        if watched:
            with suppress(_BoardError):
                self.run(_LONG_WATCHDOG)
        self._raw(True)
        self.run(f"{_LONG_WATCHDOG}\n{_PARK}" if watched else _PARK)

    def read(self, path: str) -> bytes | None:
        data = b""
        try:
            while piece := self._value("_", _READ.format(path, len(data))):
                data += piece
        except _BoardError as error:
            if "ENOENT" not in str(error):
                raise
            return None
        return data

    def holds(self, path: str, data: bytes) -> bool:
        return bool(self._value(f"digest({path!r})") == hashlib.sha256(data).digest())

    def write(self, path: str, data: bytes) -> None:
        self.run(f"folders({path!r})\nfile = open({path!r}, 'wb')")
        for at in range(0, len(data), _CHUNK_BYTES):
            self.run(f"file.write({data[at : at + _CHUNK_BYTES]!r})")
        self.run("file.close()")

    def rename(self, old: str, new: str) -> None:
        self.run(f"os.rename({old!r}, {new!r})")

    def remove(self, path: str) -> None:
        self.run(f"os.remove({path!r})")

    def _entries(self, folder: str) -> list[tuple[str, int | None]]:
        """The path and size of each entry. A folder has no size."""
        try:
            found = self._ask(
                f"import os\nfor _ in os.ilistdir({folder!r}):\n print(chr(30),_,chr(30))"
            )
        except _BoardError as error:
            if "ENOENT" not in str(error):
                raise
            return []
        return [(f"{folder}/{e[0]}", None if e[1] == _FOLDER else e[3]) for e in found]

    def sizes(self, folder: str) -> dict[str, int]:
        found: dict[str, int] = {}
        for path, size in self._entries(folder):
            found |= self.sizes(path) if size is None else {path: size}
        return found

    def prune(self, folder: str) -> None:
        for path, size in self._entries(folder):
            if size is None:
                self.prune(path)
        with suppress(_BoardError):  # it is missing, or not empty
            self.run(f"os.rmdir({folder!r})")

    def room(self) -> tuple[int, int]:
        block, _, _, free = self._value("_[:4]", "import os\n_=os.statvfs(os.getcwd())")
        return block * free, block

    def restart(self) -> str:
        """Run boot.py and main.py as at power-on, and return the controller's status."""
        transport = self._transport
        self.outcome.stage = Stage.UNKNOWN
        transport.exit_raw_repl()
        transport.serial.write(b"\x04")
        transport.read_until(1, b"soft reboot", _TIMEOUT_S, None, _TIMEOUT_S)
        said = transport.read_until(1, (_PROMPT, _PROGRAM), _TIMEOUT_S, None, 2 * _TIMEOUT_S)
        # With no heap left, an exception is printed without its traceback.
        errors = _ERROR.findall(said.decode(errors="replace"))
        if said.endswith((_PROMPT, _PROGRAM)) and not errors:
            self.outcome.stage = Stage.RUNNING
        if said.endswith(_PROGRAM):
            said = transport.read_until(1, _PROMPT, _PROGRAM_S, None, _PROGRAM_S)
            if not said.endswith(_PROMPT):
                return f"{Stage.RUNNING.value} No status: evencell_user.py keeps the prompt."
        self._interrupt()
        try:
            return self.run(_STATUS).rstrip()
        except _BoardError as error:
            if self.outcome.stage == Stage.RUNNING and not str(error).startswith("NameError"):
                raise InputError(f"{self.name}: deployed, but its status failed: {error}") from None
            # Start-up may have got as far as the first tick.
            self.halt()
            self.outcome.stage = Stage.NOT_RUNNING
            cause = errors[0] if errors else "see its console"
            raise InputError(f"{self.name}: the controller did not start: {cause}") from None


@contextmanager
def connect(name: str, outcome: Outcome | None = None) -> Iterator[Device]:
    """Open a board.

    Code that runs from a timer keeps running, and the board is left at its prompt.
    """
    from mpremote.transport import TransportError
    from mpremote.transport_serial import SerialTransport

    outcome = outcome or Outcome()
    try:
        transport = SerialTransport(name, timeout=_TIMEOUT_S)
    except (TransportError, ValueError):
        raise InputError(
            f"{name}: cannot be opened; check the cable and your access, and close other terminals"
        ) from None
    try:
        yield Device(name, transport, outcome)
    except _BoardError as error:
        raise InputError(f"{name}: the board says {error}; fix that and deploy again") from None
    except (TransportError, OSError) as error:
        outcome.lose_contact()
        raise InputError(
            f"{name}: no answer from MicroPython ({error}); reset the board and deploy again"
        ) from None
    finally:
        # A user's program that keeps the prompt would take the keys for its input.
        if transport.in_raw_repl or outcome.stage != Stage.RUNNING:
            leave_raw_repl(transport)
        transport.serial.close()
