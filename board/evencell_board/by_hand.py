"""Fill in a wiring that a program gives by hand. Deploy works out a complete one instead."""

from .lookup import Lookup

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DEFAULTS = {"pins": {}, "chain": {}, "active_low": (), "watchdog_ms": 2000, "i2c_hz": 100_000}
_OPTIONAL = ("port", "model", "i2c", "spi", "uart", "rs485", "can", "timers")
# On an RP2 each pin belongs to one of two buses: the signal to go by, an offset and a shift.
_RP2_BUSES = {
    "i2c": ("i2c_sda", 0, 1),
    "spi": ("spi_sck", 0, 3),
    "uart": ("uart_tx", 4, 3),
    "rs485": ("rs485_tx", 4, 3),
}


def _number_after(prefix: str, place: "Any") -> "int | None":
    text = place.upper() if isinstance(place, str) else ""
    digits = text[len(prefix) :]
    return int(digits) if text.startswith(prefix) and digits.isdigit() else None


def _places(wiring: "dict[str, Any]") -> "tuple[dict[str, Any], dict[str, int]]":
    """The signals on pins, and those on the shift registers, as `[board] pins` may name them."""
    pins: "dict[str, Any]" = {}
    chain = dict(wiring["chain"])
    for name, place in wiring["pins"].items():
        output = _number_after("Q", place)
        if output is not None:
            chain[name] = output
            continue
        for prefix in "GP", "GPIO", "":
            number = _number_after(prefix, place)
            place = place if number is None else number
        for other in pins:
            if pins[other] == place:
                raise ValueError("wiring: %s and %s are both on pin %s" % (other, name, place))
        pins[name] = place
    return pins, chain


def completed(given: "dict[str, Any]") -> "Any":
    """`given` needs only `pins`. It may be a rig's `[board]` section."""
    for key in given:
        if key not in _DEFAULTS and key not in _OPTIONAL:
            raise ValueError("wiring: %r is unknown; give %s" % (key, ", ".join(sorted(_DEFAULTS))))
    wiring: "dict[str, Any]" = dict(_DEFAULTS)
    wiring.update(given)
    pins, chain = _places(wiring)
    for bus, (signal, offset, shift) in _RP2_BUSES.items():
        if isinstance(pins.get(signal), int):
            wiring.setdefault(bus, (pins[signal] + offset) >> shift & 1)
    if wiring.get("rs485", -1) == wiring.get("uart"):
        raise ValueError("wiring: uart and rs485 are both on UART %d; move one" % wiring["uart"])
    active_low = []
    for name in wiring["active_low"]:
        # "relay" stands for relay1, relay2 and so on.
        family = [n for n in list(pins) + list(chain) if name in (n, n.rstrip("0123456789"))]
        if not family:
            raise ValueError("wiring: active_low names %r, which has no pin" % name)
        active_low += family
    wiring.update(
        pins=Lookup(pins, "wiring: give a pin for %s"), chain=chain, active_low=active_low
    )
    return Lookup(wiring, "wiring: this rig needs %r; see docs/library.md")
