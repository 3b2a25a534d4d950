"""The figures that are worked out from what an emulated chip shows."""

import struct

from host_sim.firmware.activity import Activity
from host_sim.firmware.heap import RAM, Heap, MarkWatch, Memory, find_collector, measure
from host_sim.firmware.report import failed


def awake(activity, from_s, ms, feeds=False, bus=False):
    activity.woke(from_s)
    if bus:
        activity.used_a_bus()
    if feeds:
        activity.fed_watchdog(from_s + ms / 1000)
    activity.slept(from_s + ms / 1000)


def test_only_the_loops_work_counts_as_ticks_but_everything_counts_as_busy():
    activity = Activity()
    awake(activity, 0.0, 900, feeds=True)  # start-up
    awake(activity, 1.1, 30, feeds=True, bus=True)
    awake(activity, 1.2, 0.3, feeds=True)  # only a feed
    awake(activity, 1.3, 0.7, feeds=True, bus=True)
    awake(activity, 1.4, 9, feeds=True)  # a tick that only computes
    awake(activity, 1.5, 60)  # the console
    timing = activity.timing(1.0, 2.0)
    assert timing.ticks_ms == [30, 0.7, 9]
    assert (timing.median_tick_ms, timing.worst_tick_ms, timing.busy_pct) == (9, 30, 10)
    assert timing.collections is None and activity.first_feed_s == 0.9


def test_a_tick_on_the_edge_of_the_measurement_keeps_its_length():
    activity = Activity()
    awake(activity, 0.96, 50, feeds=True)
    timing = activity.timing(1.0, 2.0)
    assert (timing.ticks_ms, timing.busy_pct) == ([50], 1)


def test_a_hung_processor_is_busy_and_has_no_ticks():
    timing = Activity().timing(1.0, 2.0)
    assert (timing.busy_pct, timing.worst_tick_ms) == (100, None)


def test_collections_are_counted_within_the_measurement():
    activity = Activity()
    activity.collections_s = []
    for time_s in (0.5, 1.5, 1.6, 2.5):
        activity.collected(time_s)
    assert activity.timing(1.0, 2.0).collections == 2


def test_the_heap_is_what_a_collection_would_leave():
    ram, table, pool = bytearray(0x800), RAM + 0x100, RAM + 0x200

    def point(at, block):
        struct.pack_into("<I", ram, at - RAM, pool + 16 * block)

    # 16 blocks. The table has two bits for each, from the lowest: 1 for a head and 2 for a tail.
    struct.pack_into("<5I", ram, 0x40, table, 4, table + 5, pool, pool + 256)
    ram[0x100:0x104] = 0b01_10_01_01, 0b00_00_01_01, 0b00_00_00_00, 0b01_00_00_00
    point(RAM + 0x10, 1)  # static data holds blocks 1 and 2
    point(pool + 16 * 2 + 4, 4)  # their tail holds block 4
    point(pool + 16 * 3, 3)  # block 3 holds only itself
    point(RAM + 0x7F0, 5)  # the stack holds block 5
    point(RAM + 0x700, 0)  # and once held block 0
    memory = Memory(bytes(ram), [pool + 16 * 15], range(RAM + 0x7E0, RAM + 0x800))
    assert measure(memory) == Heap(5 * 16, 11 * 16, 9 * 16)
    assert find_collector(memory.ram) == (RAM + 0x40 + 7 * 4, range(table, table + 4))


def test_each_rise_of_the_marks_is_one_collection_even_with_no_pause_between_two():
    watch = MarkWatch(range(1))
    # A head beside a tail is no mark. The second collection begins before the marks are all gone.
    copies = (
        0b01_10_01_10,
        0b01_01_01_11,
        0b01_01_01_11,
        0b11_11_01_11,
        0b11_01_01_01,
        0b01_11_11_01,
    )
    assert [watch.began(bytes([copy])) for copy in copies] == [0, 1, 0, 0, 0, 1]


def test_ram_without_a_heap_gives_no_figures():
    memory = Memory(bytes(range(256)) * 8, [], range(0))
    assert measure(memory) is None and find_collector(memory.ram) is None


def test_a_run_fails_if_it_did_not_start_or_was_reset_or_did_harm():
    good = {"started": True, "resets": [], "violations": []}
    assert not failed(good)
    for change in ({"started": False}, {"resets": [{}]}, {"violations": [{}]}):
        assert failed(good | change)
