"""The time that passes while the controller runs: bytes on a bus, and pauses between its calls."""

from collections.abc import Callable
from math import inf, log1p
from random import Random

from ..plant.plant import Plant

_CALL_S = 50e-6  # what the interpreter adds to each transfer


def whole_ms(time_s: float) -> int:
    """As a clock counts them. The margin is for a whole ms that a float holds a little short."""
    return int(1000 * time_s + 1e-4)


class TickTime:
    """A pause stands for a garbage collection or an interrupt. It can fall before any HAL call."""

    def __init__(self, plant: Plant) -> None:
        self._pack, sim = plant.pack, plant.sim
        # The ideal sensor stands for no hardware, so its rigs are left to run in no time.
        self._slow_buses = plant.config["sensor.kind"] != "ideal"
        self._chance, self._longest_ms = sim["pause_pct"] / 100, sim["pause_ms"]
        self._random = Random(f"pauses {sim['seed']}")
        self._placed_ms: dict[int, float] = {}
        self._random_call = self._next_call = inf
        self.passes = self._slow_buses or self._chance > 0
        self.calls = 0  # to the HAL, so far
        self.run_to: Callable[[float], None] = plant.run_clock_to

    def place_pause(self, after_calls: int, ms: float) -> None:
        """Let this many HAL calls through, and pause before the next."""
        self._placed_ms[self.calls + after_calls] = ms
        self._plan()

    def allow_random_pauses(self, allowed: bool) -> None:
        self._random_call = inf
        if allowed and self._chance:
            # The wait for the next one is drawn at once, which is quicker than a draw at each call.
            per_call = log1p(-self._chance) if self._chance < 1 else -inf
            self._random_call = self.calls + int(log1p(-self._random.random()) / per_call)
        self._plan()

    def _plan(self) -> None:
        self._next_call = min([self._random_call, *self._placed_ms])

    def call(self) -> None:
        """A HAL call is about to begin."""
        self.calls += 1
        if self.calls > self._next_call:
            ms = self._placed_ms.pop(self.calls - 1, 0.0)
            if self.calls > self._random_call:
                ms += self._random.uniform(0, self._longest_ms)
                self.allow_random_pauses(True)
            self._plan()
            self.run_to(self._pack.time_s + ms / 1000)

    def begin_transfer(self, bits: int, hz: int) -> None:
        """A call that clocks these bits out."""
        self.call()
        if self._slow_buses:
            self.run_to(self._pack.time_s + _CALL_S + bits / hz)

    def continue_transfer(self, bits: int, hz: int) -> None:
        if self._slow_buses:
            self.run_to(self._pack.time_s + bits / hz)
