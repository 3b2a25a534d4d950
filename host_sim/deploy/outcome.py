"""What a deploy that fails has left on the board."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum

from ..errors import InputError


class Stage(Enum):
    UNTOUCHED = (
        "Nothing was written. A controller that was running still is, and its outputs may be on."
    )
    HALTED = "The controller is stopped and its outputs are off. A reset starts it again."
    NOT_RUNNING = "The controller is not running and its outputs are off, until you deploy again."
    RUNNING = "The new controller is running, and its outputs may be on."
    UNKNOWN = "The controller may be running, and its outputs may be on."


# A soft reset reaches the board's own pins and nothing else.
FORCED_STOP = (
    "The old controller had to be stopped by a soft reset. Its counters may not be stored, and a "
    "monitor chip's own switches may stay on until a controller starts."
)


@dataclass
class Outcome:
    """`stage` changes before a step that may turn outputs on, and after one that turns them off."""

    stage: Stage = Stage.UNTOUCHED
    forced_stop: bool = False
    had_program: bool = False  # the user's own, which the Ctrl-C of connecting has ended

    def __str__(self) -> str:
        if self.stage == Stage.UNTOUCHED and self.had_program:
            return f"{self.stage.value} Reset the board to run evencell_user.py again."
        stopped = self.stage in (Stage.HALTED, Stage.NOT_RUNNING)
        return self.stage.value + (f" {FORCED_STOP}" if stopped and self.forced_stop else "")

    def lose_contact(self) -> None:
        """A board that falls silent may have been reset, which starts a complete controller."""
        if self.stage in (Stage.HALTED, Stage.RUNNING):
            self.stage = Stage.UNKNOWN

    @contextmanager
    def told_on_failure(self) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError) as error:
            raise InputError(f"{str(error).rstrip('.')}. {self}") from None
        except BaseException:
            print("evencell:", self, file=sys.stderr)
            raise
