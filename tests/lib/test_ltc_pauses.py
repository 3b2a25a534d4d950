"""A pause, or a frame that never arrives, costs an LTC681x chain no scan and no switch."""

from itertools import count, product

import pytest

from support.sensors import Drivers, bare, bleeding

# Two chips, the longest chain of full chips, the longest of all, and one with every kind of step.
CHAINS = {
    "16 cells": ({"kind": "ltc6811", "temperature": "monitor", "thermistors": 4}, 16),
    "96 cells": ({"kind": "ltc6811"}, 96),
    "32 chips": ({"kind": "ltc6811", "chip_cells": 3}, 96),
    "ltc6813": ({"kind": "ltc6813", "temperature": "monitor", "thermistors": 8}, 36),
}


class Chain:
    """Drivers on cells that rise by 1 mV between polls, so that every scan can be dated."""

    def __init__(self, name, **sensor):
        keys, self.cells = CHAINS[name]
        self.plant, self.hal = bare(keys | sensor, self.cells)
        self.polls = 0
        self.plant.probes.cell_volts = self._volts
        self.chips = self.plant.wires.spi["monitor_cs"]
        self.drivers = Drivers(self.plant, self.hal)
        while self.drivers.readings.never_read:
            self.drivers.advance(1e-9)

    def _volts(self):
        return [(3000 + self.polls % 1000 + cell) / 1000 for cell in range(self.cells)]

    def tick(self):
        """Poll until there is a scan, then move a switch. Check both."""
        readings, first = self.drivers.readings, self.polls
        for _ in range(15):
            self.polls += 1
            self.drivers.advance(1e-9)
            assert not self.drivers.errors
            if readings.fresh:
                break
        assert readings.fresh and readings.open_tap == -1
        if first:
            newest_mv = 3000 + (self.polls - 1) % 1000
            assert readings.raw_mv == list(range(newest_mv, newest_mv + self.cells))
        closed = [1 + self.polls % (self.cells - 1), self.cells]
        self.drivers.close(*closed)
        assert bleeding(self.plant) == closed


def pause_everywhere(chain, ms):
    """Return how many points that was."""
    time, point, calls = chain.hal.time, 0, 1
    while point < calls:
        before, lost = time.calls, chain.chips.lost_commands
        time.place_pause(point, ms)
        chain.tick()
        assert chain.chips.lost_commands - lost <= 3  # one exchange, whose first repeat arrives
        point, calls = point + 1, time.calls - before
    return point


# 3 ms idles no chip, 4.4 ms some of them, and 20 ms all.
@pytest.mark.parametrize(
    ("name", "ms"), [*product(CHAINS, [4.4]), *product(["16 cells", "96 cells"], [3, 20])]
)
def test_a_pause_at_any_point_of_a_tick_loses_nothing(name, ms):
    chain = Chain(name, open_wire_ms=3_600_000)
    chain.drivers.cells.quiet_ms = 10
    assert pause_everywhere(chain, ms) > 15
    assert ms < 4.3 or chain.chips.lost_commands  # so the pauses did hit commands


def test_a_pause_at_any_point_of_the_open_wire_test_loses_nothing():
    chain = Chain("16 cells")
    chain.plant.config["sensor.open_wire_ms"] = 0  # a test follows every scan
    assert pause_everywhere(chain, 20) > 50


@pytest.mark.parametrize("name", CHAINS)
def test_with_no_pause_no_command_needs_repeating_from_sleep_on(name):
    chain = Chain(name, open_wire_ms=1000)
    for _ in range(8):
        chain.tick()
    assert chain.chips.commands > 50 and not chain.chips.lost_commands


def test_the_longest_chain_is_given_time_to_wake_from_sleep():
    plant, hal = bare(*CHAINS["32 chips"], equalizer={"kind": "bleed", "switches": "pins"})
    drivers = Drivers(plant, hal)
    drivers.advance(0.3)
    assert not (drivers.readings.never_read or plant.wires.spi["monitor_cs"].lost_commands)


def test_a_pause_between_two_exchanges_is_seen_before_it_costs_a_command():
    chain = Chain("96 cells")
    driver = chain.drivers.cells
    exchange = driver.exchange

    def late(*arguments):
        chain.hal.time.place_pause(0, 5.5)
        exchange(*arguments)

    driver.exchange = late
    for _ in range(3):
        chain.tick()
    assert not chain.chips.lost_commands


@pytest.mark.parametrize("name", ["16 cells", "ltc6813"])
def test_a_pause_while_the_chip_is_selected_loses_nothing(name):
    chain = Chain(name, open_wire_ms=3_600_000)
    deliver, frames = chain.chips.transfer, count()

    def transfer(data, *bus):
        if next(frames) != point:
            return deliver(data, *bus)
        deliver(data[:1], *bus)
        chain.plant.advance_to(chain.plant.time_s + 0.02)
        return b"\xff" * len(data)

    chain.chips.transfer = transfer
    for point in range(30):  # noqa: B007
        frames = count()
        chain.tick()


def test_an_old_scan_never_passes_when_noise_takes_both_the_clear_and_the_conversion():
    chain = Chain("16 cells")
    chain.tick()
    deliver = chain.chips.transfer
    chain.chips.transfer = lambda data, *bus: deliver(b"\xff" * 4 if len(data) == 4 else data, *bus)
    chain.drivers.advance(1e-9)  # reads the last true scan
    for _ in range(20):
        chain.drivers.advance(1e-9)
        assert not chain.drivers.readings.fresh
    assert set(chain.drivers.errors) == {"no conversion (chip 1)"}


def test_a_flush_with_nothing_changed_sends_nothing():
    chain = Chain("16 cells")
    chain.drivers.close(3)
    before = chain.hal.time.calls
    chain.drivers.close(3)
    assert chain.hal.time.calls == before and bleeding(chain.plant) == [3]
