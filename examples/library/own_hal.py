"""The least that a HAL needs: a clock and outputs. This one prints what the pins would do.

The other examples use it, so that they run without a board.
"""


class PrintingOutput:
    def __init__(self, name):
        self.name = name
        self.level = 0

    def set(self, level):
        if level != self.level:
            self.level = level
            print(self.name, "on" if level else "off")


class PrintingHal:
    def __init__(self, ticks_ms):
        self.ticks_ms = ticks_ms
        self._power_outputs = []

    def output(self, name, selector=False):
        output = PrintingOutput(name)
        # `off` leaves the selectors alone, since a relay must not open under current.
        if not selector:
            self._power_outputs.append(output)
        return output

    def off(self):
        for output in self._power_outputs:
            output.set(0)

    def feed(self):
        """A real HAL feeds the board's watchdog here."""
