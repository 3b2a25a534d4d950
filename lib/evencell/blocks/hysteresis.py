"""Hysteresis: a switch with two thresholds, so that noise cannot make it chatter."""


class Hysteresis:
    """Turns on when a value reaches `on`, and stays on until the value is back at `off`.

    >>> uneven = Hysteresis(on=30, off=10)
    >>> [uneven.update(spread_mv) for spread_mv in (20, 30, 20, 10, 20)]
    [False, True, True, False, False]

    With `on` below `off`, it turns on for low values, as a heater does:

    >>> cold = Hysteresis(on=5, off=8)
    >>> [cold.update(temp_c) for temp_c in (6, 5, 7, 8)]
    [False, True, True, False]
    """

    def __init__(self, on: int, off: int) -> None:
        self.active = False
        self.set(on, off)

    def set(self, on: int, off: int) -> None:
        """Move the thresholds. `active` stays as it is until the next `update`."""
        if on == off:
            raise ValueError("on and off must differ")
        self._on = on
        self._off = off

    def update(self, value: int, was_on: "bool | None" = None) -> bool:
        """Take a new value, and return `active`.

        If something else can also switch your output, give its present state as `was_on`.
        """
        on, off = self._on, self._off
        if self.active if was_on is None else was_on:
            self.active = value > off if on > off else value < off
        else:
            self.active = value >= on if on > off else value <= on
        return self.active
