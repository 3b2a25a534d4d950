"""A MicroPython board on a serial port, through mpremote."""

import ast
import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from ..errors import InputError
from ..serial_port import leave_raw_repl
from .wiring import Wiring

_OLDEST = (1, 24)  # older versions of os.sync treat every mount as a FAT drive
_TIMEOUT_S = 15  # longer than a flash erase, or a start-up

# The watchdog gets a timeout that is longer than a flash erase.
_STOP = """import machine, sys
if 'evencell_board' in sys.modules:
    sys.modules['evencell_board'].stop()
    machine.WDT(timeout=8000)
"""
_FROZEN = "getattr(sys.modules.get('evencell_board'), '__file__', '') == 'evencell_board.py'"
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
def sizes(folder):
    found = {}
    try:
        names = os.listdir(folder)
    except OSError:
        names = ()
    for name in names:
        path = folder + '/' + name
        stat = os.stat(path)
        found.update(sizes(path) if stat[0] & 0x4000 else {path: stat[6]})
    return found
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


class Device:
    """An `install.Target`. Nothing disturbs a running controller before `halt`."""

    def __init__(self, name: str, transport: Any) -> None:
        self.name = name
        self._transport = transport
        self._raw(False)
        self.run(_TOOLS)

    def _raw(self, soft_reset: bool) -> None:
        # On failure, mpremote prints what it received in place of the prompt. Hide that.
        with redirect_stdout(io.StringIO()):
            self._transport.enter_raw_repl(soft_reset, _TIMEOUT_S)

    def run(self, code: str) -> str:
        from mpremote.transport import TransportExecError

        output, error = self._transport.exec_raw(code, _TIMEOUT_S)
        if error:
            raise TransportExecError(output, error.decode(errors="replace"))
        return str(output.decode(errors="replace").replace("\r\n", "\n"))

    def _value(self, expression: str) -> Any:
        # A running controller may print too, so the answer is marked.
        output = self.run(f"print('\\x1e' + repr({expression}) + '\\x1e')")
        return ast.literal_eval(output.split("\x1e")[1])

    def check(self, wiring: Wiring) -> None:
        self.run("import sys")
        runtime, version, machine = self._value(
            "(sys.implementation.name, sys.implementation.version[:2], os.uname().machine)"
        )
        if runtime != "micropython":
            raise InputError(f'{self.name}: runs {runtime}; set board.port = "circuitpython"')
        if version < _OLDEST:
            raise InputError(
                f"{self.name}: MicroPython {version[0]}.{version[1]} is too old; "
                f"install {_OLDEST[0]}.{_OLDEST[1]} or later"
            )
        if self._value(_FROZEN):
            raise InputError(
                f"{self.name}: has a controller built into its firmware; use --freeze, or install "
                "plain MicroPython"
            )
        if wiring.model.machine not in machine:
            raise InputError(
                f"{self.name}: is a {machine}, but the rig is for a {wiring.model.name}; "
                "set board.port and board.model"
            )

    def halt(self) -> None:
        from mpremote.transport import TransportExecError

        # Errors in stopping the old controller do not matter: boot.py turns its outputs off next.
        with suppress(TransportExecError):
            self.run(_STOP)
        self._raw(True)
        self.run(_PARK)
        self.run(_TOOLS)

    def read(self, path: str) -> bytes | None:
        if self._value(f"digest({path!r})") is None:
            return None
        self.run(f"file = open({path!r}, 'rb')")
        data = b""
        while piece := self._value("file.read(512)"):
            data += piece
        self.run("file.close()")
        return data

    def holds(self, path: str, data: bytes) -> bool:
        return bool(self._value(f"digest({path!r})") == hashlib.sha256(data).digest())

    def write(self, path: str, data: bytes) -> None:
        self.run(f"folders({path!r})")
        self._transport.fs_writefile(path, data)

    def rename(self, old: str, new: str) -> None:
        self.run(f"os.rename({old!r}, {new!r})")

    def remove(self, path: str) -> None:
        self.run(f"os.remove({path!r})")

    def sizes(self, folder: str) -> dict[str, int]:
        return dict(self._value(f"sizes({folder!r})"))

    def room(self) -> tuple[int, int]:
        block, _, _, free = self._value("os.statvfs(os.getcwd())[:4]")
        return block * free, block

    def restart(self) -> str:
        """Run boot.py and main.py as at power-on, and return the controller's status."""
        transport = self._transport
        transport.exit_raw_repl()
        transport.serial.write(b"\x04")
        transport.read_until(1, b"soft reboot", _TIMEOUT_S, None, _TIMEOUT_S)
        said = transport.read_until(1, b">>> ", _TIMEOUT_S, None, 2 * _TIMEOUT_S)
        if b"Traceback" in said:
            lines = said.decode(errors="replace").splitlines()
            cause = next((line for line in lines if "Error" in line), "see its console")
            raise InputError(f"{self.name}: the controller did not start, and all is off: {cause}")
        self._raw(False)
        return self.run(_STATUS).rstrip()


@contextmanager
def connect(name: str) -> Iterator[Device]:
    """Open a board.

    Code that runs from a timer keeps running, and the board is left at its prompt.
    """
    from mpremote.transport import TransportError, TransportExecError
    from mpremote.transport_serial import SerialTransport

    try:
        transport = SerialTransport(name, timeout=_TIMEOUT_S)
    except (TransportError, ValueError):
        raise InputError(
            f"{name}: cannot be opened; check the cable and your access, and close other terminals"
        ) from None
    try:
        yield Device(name, transport)
    except TransportExecError as error:
        cause = error.error_output.strip().splitlines()[-1]
        raise InputError(f"{name}: the board says {cause}; fix that and deploy again") from None
    except (TransportError, OSError) as error:
        raise InputError(
            f"{name}: no answer from MicroPython ({error}); reset the board and deploy again"
        ) from None
    finally:
        leave_raw_repl(transport)
        transport.serial.close()
