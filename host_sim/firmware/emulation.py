"""A board with a firmware image and a rig's files on it, wired to that rig's plant."""

import re
from collections.abc import Callable
from pathlib import Path

from ..deploy.image import build
from ..plant.plant import Plant
from ..rig import Rig
from .activity import Activity
from .buses import Buses
from .chip import Chip, Surroundings
from .heap import Heap, find_collector, measure
from .image import check_suits, read_firmware
from .pico.chip import Pico
from .pins import Pins
from .stm32.chip import Stm32

_SLICE_S = 0.01  # between two looks at the console
_LONGEST_START_S = 60.0
_LONGEST_ANSWER_S = 30.0
# A program of the user's may keep the prompt away, although the controller runs.
_PROMPT_AFTER_START_S = 3.0
_START_AFTER_PROMPT_S = 0.5  # CircuitPython's loop prints its own prompt, and then begins
# MicroPython asks for a statement's next line, or CircuitPython's program has ended.
_IN_PLACE_OF_A_PROMPT = (b"\n... ", b"Code done running.", b"safe mode")
# Carriage returns, and the sequences that move a terminal's cursor or set its title.
_TERMINAL_CODES = re.compile(r"\r|\x1b\].*?\x1b\\|\x1b\[[0-9;]*[A-Za-z]")


class Emulation:
    """Use it in a `with` statement. Raises InputError.

    `files` goes on the drive in place of what deploy would write. With none at all, the firmware
    formats the drive, as on a new board.
    """

    def __init__(
        self, rig: Rig, firmware: str | Path, files: dict[str, bytes] | None = None
    ) -> None:
        self.firmware = read_firmware(firmware)
        image = build(rig)
        self.wiring = wiring = image.wiring
        check_suits(self.firmware, wiring)
        self.plant = Plant(rig.config, rig.sim)
        self.activity = Activity()
        self.console = bytearray()  # all that the board has printed
        self.prompt = "bms> " if wiring.port == "circuitpython" else ">>> "
        self._reset_at: int | None = None  # the console's length at a reset, until the next line
        pins = Pins(self.plant, wiring)
        self.buses = Buses(self.plant, pins, self.activity)
        around = Surroundings(wiring, pins, self.buses, self.activity, self.console)
        # This finds any missing tool before the files are built, which takes seconds.
        self.chip: Chip = Stm32(around) if wiring.port == "stm32" else Pico(around)
        try:
            self.chip.install(self.firmware, image.files if files is None else files)
        except BaseException:
            self.chip.close()
            raise

    def __enter__(self) -> "Emulation":
        return self

    def __exit__(self, *_: object) -> None:
        self.chip.close()

    @property
    def time_s(self) -> float:
        return self.chip.time_s

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Run for that much of the board's time. Returns whether `until` ended it."""
        end_s = self.time_s + seconds
        while not until():
            if self.time_s >= end_s:
                return False
            resets = len(self.activity.resets)
            self.chip.run(min(end_s, self.time_s + _SLICE_S))
            if len(self.activity.resets) > resets:
                self._reset_at = len(self.console)
            self.plant.advance_to(self.time_s)
        return True

    def printed(self, since: int = 0) -> str:
        """The console's text, from that many bytes on."""
        return _TERMINAL_CODES.sub("", self.console[since:].decode(errors="replace"))

    def _waiting_for_input(self, since: int) -> Callable[[], bool]:
        """A test of whether the prompt has come, or never will."""
        resets = len(self.activity.resets)

        def test() -> bool:
            texts = (self.prompt.encode(), *_IN_PLACE_OF_A_PROMPT)
            prompted = any(self.console.find(text, since) >= 0 for text in texts)
            return prompted or len(self.activity.resets) > resets

        return test

    def start(self) -> bool:
        """Run from a reset to the prompt. Returns whether the controller's loop began."""
        activity, since = self.activity, len(self.console)
        activity.first_feed_s = None
        waiting = self._waiting_for_input(since)
        if self.run(_LONGEST_START_S, lambda: waiting() or activity.first_feed_s):
            self.run(_PROMPT_AFTER_START_S, waiting)
            self.run(_START_AFTER_PROMPT_S, lambda: activity.first_feed_s)
        if activity.collections_s is None and (found := find_collector(self.chip.memory().ram)):
            activity.collections_s = []
            self.chip.watch_collections(found)
        return activity.first_feed_s is not None and "Traceback" not in self.printed(since)

    def ask(self, line: str) -> str:
        """Type a line, and return what is printed before the next prompt, or within 30 s."""
        if self._reset_at is not None:
            # A board that is still starting would lose the line.
            self.run(_LONGEST_START_S, self._waiting_for_input(self._reset_at))
            self._reset_at = None
        since = len(self.console)
        self.chip.type(line.encode() + b"\r")
        self.run(_LONGEST_ANSWER_S, self._waiting_for_input(since))
        return self.printed(since).removeprefix(line).removesuffix(self.prompt).strip("\n")

    def heap(self) -> Heap | None:
        """The heap as a collection would leave it. The board does not notice."""
        return measure(self.chip.memory())
