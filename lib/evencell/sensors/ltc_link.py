"""Exchanges with a daisy chain of LTC681x chips on `monitor_cs`.

The link falls idle after 4.3 ms without traffic, and the frame that wakes it is lost. A garbage
collection takes longer than that, and can come at any moment. So the link is woken whenever it may
be idle, each exchange brings its own proof that it arrived, and one without proof is repeated.

A command is two bytes and their PEC. One that reads is given as a number, since they share a frame.
"""

from ..integers import TICKS_MASK
from .monitor_chip import MonitorChip, crc, crc_table, raise_bad_reply

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Buffer, Hal
    from ..settings.check import Config
_PEC = crc_table(0x4599 << 1)
_TRIES = 4


def seal(frame: bytearray, start: int, stop: int) -> None:
    """Put the PEC of frame[start:stop] after it."""
    pec = crc(_PEC, 32, frame, start, stop)
    frame[stop], frame[stop + 1] = pec >> 8, pec & 255


class LtcLink(MonitorChip):
    def __init__(self, hal: "Hal", config: "Config") -> None:
        super().__init__(hal, config)
        self._spi = hal.spi("monitor_cs", 1_000_000, 3)
        # After the command come six bytes of registers and their PEC, for each chip.
        self._read_frame = bytearray(b"\0\0\0\0" + b"\xff" * 8 * len(self.cells))
        self._echo = bytearray(4)
        self._used_ms = 0  # the clock just before the last exchange

    def wake(self) -> None:
        # One pulse for each chip. A single pulse would stop at a chip that is still awake.
        for _ in self.cells:
            self._spi.transfer(b"\xff\xff\xff\xff", self._echo)

    def exchange(
        self,
        read: int,
        into: "Buffer",
        checks: "tuple[int, ...]" = (),
        write: "bytes | bytearray" = b"",
        start: bytes = b"",
    ) -> None:
        """Send `write` if there is one, then `read`, then the conversion command `start`.

        The reply proves the read by its checksums, and the write by `checks`: 0x50F means that
        the bits 0x0F of byte 5 must read back as they were sent. Before a conversion, the write is
        a command that clears the results to all ones. Nothing answers `start`, so the clock must
        show that the link had no time to fall idle after the read.
        """
        spi, hal, size = self._spi, self.hal, len(into)
        frame = self._read_frame
        frame[1], frame[2], frame[3] = read >> 16, read >> 8 & 255, read & 255
        for again in range(_TRIES):
            now_ms = hal.ticks_ms()
            if again or (now_ms - self._used_ms) & TICKS_MASK > 2:
                self.wake()
                now_ms = hal.ticks_ms()
            self._used_ms = now_ms
            sent: "bytes | bytearray" = frame
            # Nothing is allocated or computed from the wake to the last frame.
            if start:
                spi.transfer(write, self._echo)
            elif write:
                spi.transfer(write, into)
                sent = write
            spi.transfer(frame, into)
            why = ""
            if start:
                spi.transfer(start, self._echo)
                # The reply's own bytes keep the link awake, for 1 ms in 125.
                if (hal.ticks_ms() - now_ms) & TICKS_MASK > 3 + (size >> 7):
                    why = "no conversion"
            for at in range(4, size, 8):
                # Writes begin with the farthest chip, and replies with the nearest.
                for check in checks:
                    i = check >> 8
                    if (into[at + i] ^ sent[size - 4 - at + i]) & check:
                        why = "no conversion" if start else "settings not kept"
                if crc(_PEC, 32, into, at, at + 8):
                    why = "bad checksum"
                if why:
                    break
            else:
                return
        raise_bad_reply(at >> 3, into[at : at + 8], why)
