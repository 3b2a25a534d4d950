"""Real MicroPython behind a pseudo-terminal, which the real mpremote takes for a board."""

import os
import select
import subprocess
import threading
import time
import tty
from pathlib import Path

from host_sim.simulation.runtimes.process import find_micropython

PICO = "Raspberry Pi Pico with RP2040"
NUCLEO = "NUCLEO-F446RE with STM32F446xx"


class PtyBoard:
    """`port` is its serial port. At its prompt, `chip` is the fake chip.

    The unix port exits on a soft reset, so it is started again on the same flash.

    `delay_s` delays each piece of its output. `late` is output from before, which arrives only
    when the host next types. `typed` collects all that the host has sent.
    """

    def __init__(self, folder, machine=PICO, analog=None):
        self._arguments = str(folder), machine, analog or {}
        (folder / "flash").write_bytes(b"\xff" * 1024 * (64 if machine == NUCLEO else 1408))
        (folder / "chip").write_text("{}\n")
        self._host, self._far = os.openpty()
        tty.setraw(self._far)
        self.port = os.ttyname(self._far)
        self.delay_s, self.late, self.typed = 0, b"", b""
        self._raw = self._ended = False
        self._started = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        greeting = b""
        while not self._ended:
            near, far = os.openpty()
            tty.setraw(far)
            arguments = ", ".join(map(repr, (*self._arguments, not self._raw)))
            code = f"__import__('boards.pty_side').pty_side.boot({arguments}, globals())"
            process = subprocess.Popen(
                [find_micropython(), "-X", "heapsize=450k", "-i", "-c", code],
                stdin=far,
                stdout=far,
                stderr=far,
                env={"MICROPYPATH": str(Path(__file__).parents[1])},
            )
            os.close(far)
            try:
                said = self._until(near, b">>> ")
                if self._raw:
                    os.write(near, b"\x01")
                    self._until(near, b"exit\r\n>")
                    said = b"raw REPL; CTRL-B to exit\r\n>"
                os.write(self._host, greeting + said)
                self._started.set()
                self._relay(near)
            except OSError:
                greeting = b"MPY: soft reboot\r\n"
            finally:
                process.kill()
                process.wait()
                os.close(near)

    def _until(self, near, ending):
        said = b""
        while not said.endswith(ending):
            said += os.read(near, 1)
        return said

    def _relay(self, near):
        while not self._ended:
            ready = select.select([near, self._host], [], [], 0.05)[0]
            if near in ready:
                time.sleep(self.delay_s)
                os.write(self._host, os.read(near, 4096))
            if self._host in ready:
                typed = os.read(self._host, 4096)
                self.typed += typed
                late, self.late = self.late, b""
                os.write(self._host, late)
                if b"\x01" in typed or b"\x02" in typed:
                    self._raw = typed.rfind(b"\x01") > typed.rfind(b"\x02")
                os.write(near, typed)

    def __enter__(self):
        # On a busy machine, starting takes longer than the product waits for a prompt.
        assert self._started.wait(60), "MicroPython did not start"
        return self

    def __exit__(self, *error):
        self._ended = True
        self._thread.join()
        os.close(self._host)
        os.close(self._far)
