"""A whole Pico on rp2040py, running a real firmware image. Trust it for order and levels, not time."""

import subprocess
from pathlib import Path

from host_sim.simulation.runtimes.process import find_micropython

_LITTLEFS_AT, _LITTLEFS_BLOCKS, _FAT_AT = 0xA0000, 352, 0x100000
_COPY_TO_FAT = """
import os, vfs
from boards.flash import Flash
flash = Flash({image!r}, 512)
vfs.VfsFat.mkfs(flash)
drive = vfs.VfsFat(flash)
for folder in {folders!r}:
    drive.mkdir(folder)
for name in {names!r}:
    with open({tree!r} + '/' + name, 'rb') as source, drive.open(name, 'wb') as target:
        target.write(source.read())
"""


def _listing(tree):
    paths = sorted(tree.rglob("*"))
    return [
        [path.relative_to(tree).as_posix() for path in paths if path.is_dir() == folders]
        for folders in (True, False)
    ]


def _littlefs(tree):
    from littlefs import LittleFS

    drive = LittleFS(
        block_size=4096, block_count=_LITTLEFS_BLOCKS, prog_size=256, disk_version=0x20000
    )
    folders, names = _listing(tree)
    for folder in folders:
        drive.mkdir(folder)
    for name in names:
        with drive.open(name, "wb") as file:
            file.write((tree / name).read_bytes())
    return _LITTLEFS_AT, bytes(drive.context.buffer)


def _fat(tree):
    image = tree.with_name("fat.img")
    image.write_bytes(b"\xff" * 2**20)
    folders, names = _listing(tree)
    code = _COPY_TO_FAT.format(image=str(image), tree=str(tree), folders=folders, names=names)
    subprocess.run([find_micropython(), "-c", code], cwd=Path(__file__).parents[1], check=True)
    return _FAT_AT, image.read_bytes()


class Pico:
    def __init__(self, firmware, tree):
        from rp2040py.boards import BoardSpec
        from rp2040py.device.base_device import BaseDevice
        from rp2040py.memory_map import FLASH_START_ADDRESS

        device = self._device = BaseDevice(board=BoardSpec(image=firmware))
        mcu = self.mcu = device.mcu
        at, drive = (_fat if (tree / "code.py").exists() else _littlefs)(tree)
        mcu.flash[at : at + len(drive)] = drive
        self.said = ""
        self.hurry_ms = 0  # added to the clock after each batch of instructions, to shorten waits
        device.cdc.on_serial_data = self._hear
        # A real host takes its time after a bus reset, and CircuitPython counts on that.
        alarm = mcu.clock.create_alarm(mcu.usb_ctrl.on_reset_received)
        mcu.usb_ctrl.on_reset_received = lambda: alarm.schedule(20e6)
        mcu.core.pc = FLASH_START_ADDRESS
        device.simulator.stopped = False

    def _hear(self, data):
        self.said += bytes(data).decode(errors="replace")

    @property
    def seconds(self):
        return self.mcu.clock.nanos / 1e9

    def level(self, pin):
        gpio = self.mcu.gpio[pin]
        return int(gpio.output_enable and gpio.output_value)

    def run(self, seconds, until=None):
        """Whether `until` came true in that much of the chip's time."""
        end = self.seconds + seconds
        while self.seconds < end:
            if until and until():
                return True
            self._device.simulator._execute_batch()
            self.mcu.clock.tick(1e6 * self.hurry_ms)
        return False

    def connect(self):
        """A real host tries again if the board was too busy to answer its first request."""
        if not self._device.cdc.dtr:
            self.mcu.usb_ctrl.reset_device()
        assert self.run(1, lambda: self._device.cdc.dtr), "USB did not come up"

    def type(self, text):
        for byte in text.encode():
            self._device.cdc.send_serial_byte(byte)

    def ask(self, line, prompt, seconds=5):
        self.said = ""
        self.type(line + "\r")
        # Hurried, loading the bench would outlast the watchdog.
        hurry_ms, self.hurry_ms = self.hurry_ms, 0
        assert self.run(seconds, lambda: self.said.endswith(prompt)), self.said
        self.hurry_ms = hurry_ms
        return self.said
