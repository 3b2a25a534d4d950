"""Send standard CAN frames at 500 kbit/s through an MCP2515, without ever waiting for it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Buffer, Spi

_RESET = b"\xc0"
_READ_STATUS = b"\xa0\x00"
_NORMAL_MODE = b"\x02\x0f\x00"  # write CANCTRL
# Read from CNF3 up to the copy of CANSTAT at 0x2E.
_READ_SETUP = b"\x03\x28\x00\x00\x00\x00\x00\x00\x00"
_NORMAL, _CONFIGURATION = 0, 4


class Mcp2515:
    """Provides the HAL's `Can.send`. A chip that was reset or disconnected is set up again."""

    def __init__(self, spi: "Spi", crystal_khz: int) -> None:
        self._spi = spi
        # A time quantum is two crystal cycles, so a bit has one quantum for each MHz. The sample
        # point is near 75 % of the bit.
        quanta = crystal_khz // 1000
        phase2 = quanta // 4
        phase1 = (quanta - phase2) // 2
        propagation = quanta - 1 - phase2 - phase1
        self._timing = bytes(
            (0x02, 0x28, phase2 - 1, 0x80 | (phase1 - 1) << 3 | propagation - 1, 0)
        )
        self._load = bytearray(14)
        self._request = bytearray(1)
        self._answers = {size: bytearray(size) for size in (1, 2, 3, 5, 9, 14)}
        self.stale = True  # set it to drop the frames that wait in the chip

    def _ask(self, data: "bytes | Buffer") -> bytearray:
        answer = self._answers[len(data)]
        self._spi.transfer(data, answer)
        return answer

    def ready(self) -> bool:
        """Whether the chip is set up; if not, take a step towards that. Ask before sending."""
        setup, timing = self._ask(_READ_SETUP), self._timing
        mode = -1 if self.stale else setup[8] >> 5
        if mode == _CONFIGURATION:
            self._ask(timing)
            self._ask(_NORMAL_MODE)
            return False
        # A missing chip reads as all zeros, which means normal mode. So check the timing too.
        if mode != _NORMAL or setup[2] & 7 != timing[2] or setup[3] != timing[3] or setup[4]:
            self._ask(_RESET)
            self.stale = False
            return False
        return True

    def send(self, identifier: int, data: "bytes | Buffer") -> bool:
        status, load = self._ask(_READ_STATUS)[1], self._load
        # The chip sends its highest buffer first, so filling downwards keeps the frames in order.
        for buffer in range(2, -1, -1):
            if not status & 4 << 2 * buffer:
                load[0] = 0x40 | buffer << 1
                load[1], load[2], load[5] = identifier >> 3, (identifier & 7) << 5, len(data)
                for i in range(len(data)):
                    load[6 + i] = data[i]
                self._ask(load)
                self._request[0] = 0x80 | 1 << buffer
                self._ask(self._request)
                return True
        return False
