"""Run a user's own program beside the controller. A board loads this only if it has one."""

from evencell.errors import describe, traceback_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Program:
    """The function `name` of evencell_user.py. An error ends it, and raises `program_error`."""

    def __init__(self, bms: "Any", name: str) -> None:
        self._bms = bms
        self._function = None
        print("Running evencell_user.py")  # deploy looks for this line
        try:
            self._function = getattr(__import__("evencell_user"), name)
        except (Exception, SystemExit) as error:
            self._end(error)

    def call(self) -> None:
        try:
            if self._function:
                self._function(self._bms)
        # Left alone, `sys.exit` would reset the board, and the controller with it.
        except (Exception, SystemExit) as error:
            self._end(error)

    def _end(self, error: BaseException) -> None:
        self._function = None
        app = self._bms._app
        try:
            with app:
                app.controller.protection.report("program_error", 0, 0, 0, describe(error))
            print(traceback_of(error), end="")
        except MemoryError:
            print("evencell_user.py has ended, out of memory")


def run_main(bms: "Any") -> None:
    """For MicroPython, where the controller's timer interrupts the program."""
    Program(bms, "main").call()
