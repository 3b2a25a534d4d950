"""Store a record in two checksummed slots, so that a power cut leaves the old or the new one.

A slot is `CRC FORMAT NUMBER JSON`, as docs/bench.md describes. Every later release must be able to
read this format.
"""

import json
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .hal import Hal

_FORMAT = 1


def _with_crc(body: bytes) -> bytes:
    return ("%08x " % (crc32(body) & 0xFFFFFFFF)).encode() + body


class Store:
    def __init__(self, hal: "Hal", name: str) -> None:
        self._hal = hal
        self._names = (name + ".a", name + ".b")
        self._sequence = 0  # sequence number of the newest record
        self._next_slot = 0  # the slot to write next: the one without the newest record
        self.problem = ""  # why there is no record, though one was stored

    def load(self) -> "dict[str, Any]":
        """The newest valid record; empty if there is none."""
        record: "dict[str, Any]" = {}
        valid = damaged_slot = 0
        for slot in range(2):
            try:
                data = self._hal.load(self._names[slot])
                if data is None:
                    continue
                if data != _with_crc(data[9:]):
                    raise ValueError
                version, count, text = data[9:].decode().split(" ", 2)
                number = int(count)
                if not valid or number > self._sequence:
                    known = int(version) == _FORMAT
                    found = json.loads(text) if known else {}
                    if not isinstance(found, dict):
                        raise ValueError
                    record, self._sequence, self._next_slot = found, number, 1 - slot
                    self.problem = "" if known else "written by a later release"
                valid += 1
            except (OSError, ValueError, RuntimeError):
                damaged_slot = slot
        # Slot 1 is written only after slot 0 is valid. So a damaged slot 0 with no slot 1 is just
        # an interrupted first save, and is not reported.
        if damaged_slot and not valid:
            self.problem = "both copies are damaged"
        return record

    def save(self, record: "dict[str, Any]", both: bool) -> None:
        """With `both`, write both slots, so that either one may be damaged. Raises OSError."""
        data = _with_crc(
            ("%d %d %s\n" % (_FORMAT, self._sequence + 1, json.dumps(record))).encode()
        )
        self._sequence += 1
        for _ in range(2 if both else 1):
            name = self._names[self._next_slot]
            self._hal.save(name, data)
            if self._hal.load(name) != data:
                raise OSError(name + " reads back wrong")
            self._next_slot = 1 - self._next_slot
        self.problem = ""
