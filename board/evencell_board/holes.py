"""Keep calls quick, by filling the small holes at the bottom of MicroPython's heap with garbage.

A function with more than 11 words of variables takes its frame from the heap, and gives it back on
return. MicroPython looks for that room from the lowest free block upwards. After a collection there
are many holes too small for a frame, and searching past them trebles the length of a Pico's tick.
Filling them moves the start of the search up. The next collection frees them, so no room is lost.
"""

from time import ticks_diff, ticks_us

_DEPTH = 6  # this many large frames take about as much room as a tick's nested calls
_ROOM_WORDS = 256  # a hole this large holds all of those frames
_SLOWER = 4  # without a search, a large frame makes a call two or three times as long
_MOST_BLOCKS = 1000  # at one go, which takes a Pico about 10 ms


def _small_frames(depth: int) -> None:
    if depth:
        _small_frames(depth - 1)


def _large_frames(depth: int) -> None:
    if depth > 0:
        _large_frames(depth - 1)
    elif depth:
        # Never reached, but the frame needs room for these arguments.
        print(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)


def _calls_are_slow() -> bool:
    begun_us = ticks_us()
    _small_frames(_DEPTH)
    middle_us = ticks_us()
    _large_frames(_DEPTH)
    return ticks_diff(ticks_us(), middle_us) > _SLOWER * ticks_diff(middle_us, begun_us)


def _fill_below(address: int) -> None:
    blocks = _MOST_BLOCKS
    while blocks and id(object()) < address:
        blocks -= 1


def fill_holes(timer: object) -> None:
    """Allocates nothing unless calls have become slow.

    Neither this nor its callers may have a large frame, which would leave a hole of its own.
    """
    # An interrupt or a cold cache can hold up one try.
    if _calls_are_slow() and _calls_are_slow():
        try:  # noqa: SIM105
            _fill_below(id((None,) * _ROOM_WORDS))
        except MemoryError:
            pass  # slow calls are no reason to stop the pack
