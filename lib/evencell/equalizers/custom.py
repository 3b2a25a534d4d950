"""Plan for a user's own circuit. The rig describes it, and the user's object switches it.

docs/library.md has that object's methods. Each class here joins it to one family's planner.
"""

from ..blocks.relay_sequencer import RelaySequencer
from ..sensors.type_checks import check_methods
from .external import External
from .families.free_running import FreeRunning
from .families.matrix import CellPair
from .families.neighbour_links import NeighbourLinks
from .families.per_cell import PerCell
from .flyback import Flyback

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..sensors.readings import Readings
    from ..settings.check import Config
    from .families.circuit import Circuit


class _UserSwitched:
    """Put first among a class's bases, this hands `route` and `switch` to the user's object."""

    # To the user, a positive level charges a cell or moves charge up the pack.
    sign = -1
    levels: "list[int]"
    user: "Any"
    user_levels: "list[int]"
    user_closed: "list[int]"  # not a bytearray, which cannot hold a level such as 1000

    def translate(self) -> None:
        for i in range(len(self.levels)):
            self.user_levels[i] = self.sign * self.levels[i]

    def route(self, closed: bytearray) -> None:
        if not closed:
            return
        self.translate()
        for i in range(len(closed)):
            self.user_closed[i] = 0
        if self.user.route(self.user_levels, self.user_closed) is not None:
            raise TypeError("circuit.route() gave a value; set closed[i] = 1 instead")
        for i in range(len(closed)):
            closed[i] = 1 if self.user_closed[i] else 0

    def switch(self, on: bool) -> None:
        if on:
            self.translate()
            self.user.start(self.user_levels)
        else:
            self.user.stop()


def _between_cells(circuit: "Circuit", transfer: int, level: int) -> None:
    """Set the currents of a converter between two single cells, which draws `current_ma`."""
    config, giver = circuit.config, 0 if level > 0 else 1
    out_ma = config["equalizer.current_ma"] * abs(level) // 1000
    in_ma = out_ma * max(0, circuit.group_mv(transfer, giver))
    in_ma = in_ma // max(1, circuit.group_mv(transfer, 1 - giver))
    in_ma = in_ma * config["equalizer.efficiency_pct"] // 100
    circuit.a_ma = in_ma if giver else -out_ma
    circuit.b_ma = -out_ma if giver else in_ma


class _Resistors(_UserSwitched, PerCell):
    feeds = False

    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        PerCell.__init__(self, hal, config, readings, gauge, False)
        self.channels = config["equalizer.channels"]

    def currents(self, transfer: int, level: int) -> None:
        self.a_ma = -(self.config["equalizer.current_ma"] * level // 1000)


class _CellAndPack(_UserSwitched, Flyback):
    def claim(self, circuit: "Circuit", forward: str, back: str) -> None:
        """The user's object has the signals."""


class _Neighbours(_UserSwitched, NeighbourLinks):
    sign = 1

    def convert(self, transfer: int, level: int) -> None:
        _between_cells(self, transfer, level)


class _AnyTwo(_UserSwitched, CellPair):
    def pair_currents(self, level: int) -> None:
        _between_cells(self, self.cells, level)

    def translate(self) -> None:
        # A manual drive marks only one cell, and `join` finds its partner.
        level = self.join(self.levels)
        for i in range(self.cells):
            self.user_levels[i] = 0
        self.user_levels[self.groups[self.pair]] = -level
        self.user_levels[self.groups[self.pair + 2]] = level


class _Automatic(_UserSwitched, External):
    sign = 1

    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        FreeRunning.__init__(self, hal, config, readings, gauge)


_FAMILIES = {
    "resistors": _Resistors,
    "cell-to-pack": _CellAndPack,
    "pack-to-cell": _CellAndPack,
    "cell-and-pack": _CellAndPack,
    "neighbours": _Neighbours,
    "any-two": _AnyTwo,
    "automatic": _Automatic,
}


def adapt(
    user: "Any", hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge"
) -> "Circuit":
    """The equalizer for a rig of the kind "custom", which `user` switches."""
    if config["equalizer.kind"] != "custom":
        raise ValueError('circuit: the rig does not use it; set equalizer.kind to "custom"')
    if user is None:
        raise ValueError('equalizer.kind: is "custom", so pass your own as circuit=')
    relays = getattr(user, "relays", ())
    check_methods("circuit", user, ("start", "stop", "route") if relays else ("start", "stop"))
    if hasattr(user, "route") and not relays:
        raise TypeError("circuit: has route() but no relays; list their pins in `relays`")
    if not all(callable(relay) for relay in relays):
        raise TypeError("circuit.relays: each must take 0 or 1, as a Pin or an output's set does")
    user.stop()
    circuit: "Any" = _FAMILIES[config["equalizer.transfers"]](hal, config, readings, gauge)
    circuit.user, circuit.user_levels = user, list(circuit.levels)
    circuit.user_closed = [0] * len(relays)
    circuit.min_permille = 100 if config["equalizer.adjustable"] else 1000
    decay_ms, settle_ms = config["equalizer.decay_ms"], config["equalizer.relay_ms"]
    circuit.sequencer = RelaySequencer(relays, circuit.set_power, hal.ticks_ms, decay_ms, settle_ms)
    return circuit
