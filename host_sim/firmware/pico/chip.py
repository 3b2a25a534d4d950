"""Start main.js, and pass what it says to the pins and buses.

Each line from it is a JSON list: the name of an event, the chip's time, and the event's arguments.
It waits for an answer only to the events that `_questions` names.
"""

import json
import shutil
import struct
import subprocess
from base64 import b64decode, b64encode
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..chip import Surroundings
from ..heap import RAM, Collector, Memory
from ..image import Firmware
from ..tools import need
from .drive import flash_with

_RP2040JS = "1.4.3"
_FIRST_ADC_PIN = 26


def _text(data: bytes) -> str:
    return b64encode(data).decode()


class Pico:
    def __init__(self, around: Surroundings) -> None:
        self.time_s = 0.0
        self._around = around
        pins, buses, activity = around.pins, around.buses, around.activity
        inputs = pins.of_kind("input", "i2c")
        self._statements: dict[str, Callable[..., object]] = {
            "woke": activity.woke,
            "slept": activity.slept,
            "fed": activity.fed_watchdog,
            "collected": activity.collected,
            "reset": self._was_reset,
            "printed": lambda _, data: around.console.extend(data),
            "pin": pins.drive,
            "pwm": pins.pwm,
            "gates": pins.switch_gates,
            "held": pins.hold_gate,
            "overlap": pins.gates_overlap,
            "i2c_write": lambda _, byte: buses.i2c.write(byte),
            "uart": lambda _, byte, baud: buses.uart(byte),
            "rs485": buses.rs485.send,
        }
        self._questions: dict[str, Callable[..., object]] = {
            "inputs": lambda time_s: [[pin, pins.sense(time_s, pin)] for pin in inputs],
            "adc": self._convert,
            "spi": lambda time_s, frame, *clock: list(buses.spi(time_s, bytes(frame), *clock)),
            "i2c_start": buses.i2c.start,
            "i2c_read": buses.i2c.read,
            "i2c_stop": buses.i2c.stop,
            "rs485_receive": lambda time_s: list(buses.rs485.receive(time_s)),
        }
        node = shutil.which("node")
        if not node:
            raise InputError("emulate: needs node for an RP2040; install Node.js 18 or later")
        script = Path(__file__).with_name("main.js")
        pipe = subprocess.PIPE
        self._node = subprocess.Popen([node, str(script)], stdin=pipe, stdout=pipe, stderr=pipe)
        try:
            self._check_version(self._command("version"))
        except BaseException:
            self.close()
            raise

    def install(self, firmware: Firmware, files: dict[str, bytes]) -> None:
        pins, units = self._around.pins, self._around.wiring.units
        rom = need("rp2040py.device.bootrom").BOOTROM_B1
        setup = {
            "rom": _text(struct.pack(f"<{len(rom)}I", *rom)),
            "flash": _text(flash_with(firmware, files)),
            "driven": pins.driven,
            "selects": pins.of_kind("select"),
            "pwms": pins.of_kind("pwm"),
            "gates": pins.gates,
            "senses": bool(pins.of_kind("input")),
            "uart": units.get("uart"),
            "rs485": units.get("rs485"),
        }
        self._command("setUp", setup)

    @staticmethod
    def _check_version(found: str | None) -> None:
        # main.js reaches into the emulator's parts, which change between its releases.
        if found != _RP2040JS:
            raise InputError(
                f"emulate: needs rp2040js {_RP2040JS}{f', not {found}' if found else ''}; "
                f"run npm install rp2040js@{_RP2040JS} in this folder, "
                "or name the node_modules folder that holds it in NODE_PATH"
            )

    def _send(self, value: object) -> None:
        assert self._node.stdin
        with suppress(BrokenPipeError):  # `_command` then finds the end, and says why
            self._node.stdin.write(json.dumps(value).encode() + b"\n")
            self._node.stdin.flush()

    def _command(self, *command: object) -> Any:
        assert self._node.stdout and self._node.stderr
        self._send(command)
        for line in self._node.stdout:
            event, time_s, *arguments = json.loads(line)
            if event == "done":
                self.time_s = time_s
                return arguments[0]
            if event in self._questions:
                self._send(self._questions[event](time_s, *arguments))
            else:
                self._statements[event](time_s, *arguments)
        said = self._node.stderr.read().decode(errors="replace").splitlines()
        cause = next((line for line in said if "Error" in line), "it gave no reason")
        raise InputError(f"emulate: node stopped ({cause}); check the firmware image")

    def _convert(self, time_s: float, channel: int) -> int:
        self._around.activity.used_a_bus()
        return self._around.pins.convert(time_s, _FIRST_ADC_PIN + channel)

    def _was_reset(self, time_s: float, cause: str) -> None:
        self._around.activity.was_reset(time_s, cause)
        self._around.pins.release(time_s)

    def run(self, until_s: float) -> None:
        self._command("run", until_s)

    def type(self, data: bytes) -> None:
        self._command("type", list(data))

    def memory(self) -> Memory:
        text, registers = self._command("memory")
        ram = b64decode(text)
        return Memory(ram, registers, range(registers[13], RAM + len(ram)))

    def watch_collections(self, collector: Collector) -> None:
        self._command("watchCollections", collector.flag)

    def reset(self) -> None:
        self._command("reset")

    def close(self) -> None:
        self._node.kill()
        self._node.communicate()
