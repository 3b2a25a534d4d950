"""Integer helpers. A 32-bit MicroPython allocates for any value of 2**30 or more."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

FULL_PPM = 1_000_000
# Timers stop counting at this value (six days), so that they stay below 2**30.
LONG_MS = 1 << 29
TICKS_MASK = LONG_MS - 1


def scale(value: int, times: int, over: int) -> int:
    """`value * times // over`, for when the product is too large but `times * over` is not."""
    return value // over * times + value % over * times // over


def clamp(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


def interpolate(xs: "Sequence[int]", ys: "Sequence[int]", x: int) -> int:
    """Interpolate linearly on a rising curve. Beyond its ends, return the end value."""
    low, high = 0, len(xs) - 1
    if x <= xs[0]:
        return ys[0]
    if x >= xs[high]:
        return ys[high]
    while high - low > 1:
        middle = (low + high) >> 1
        if xs[middle] > x:
            high = middle
        else:
            low = middle
    part, span = x - xs[low], xs[high] - xs[low]
    # Shrink both, so that their product in `scale` stays below 2**30.
    while span > 32767:
        part >>= 1
        span >>= 1
    return ys[low] + scale(ys[high] - ys[low], part, span)


class _Slicer:
    def __getitem__(self, key: slice) -> slice:
        return key


# `a[WHOLE] = b` copies in place. Writing `a[:]` would allocate the slice every time.
WHOLE = _Slicer()[:]
