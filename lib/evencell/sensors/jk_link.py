"""The RS485 frames of a JK active balancer: one request at a time, and its answer."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal

IDLE, WAITING, ANSWERED, FAILED = 0, 1, 2, 3
# The maker allows a second for the answer, and forbids another request before then. The rest
# is for the request itself, and for a pause in the tick that sends it.
TIMEOUT_MS = 1100
_REQUEST_BYTES, _HEADER_BYTES, _ANSWER_BYTES = 7, 4, 74
_MOST_READS = 4  # these empty any port's buffer, and yet end on a line that never falls silent


class JkLink:
    def __init__(self, hal: "Hal", address: int) -> None:
        self._bus = hal.rs485(9600)
        self._request = bytearray((0x55, 0xAA, address, 0, 0, 0, 0))
        self._chunk = bytearray(128)
        # Its first bytes are the header to look for. The rest is filled in as it arrives.
        self.answer = bytearray((0xEB, 0x90, address)) + bytearray(_ANSWER_BYTES - 3)
        self.state = IDLE
        self.command = 0
        self.problem = ""  # why the state is FAILED
        self.since_ms = 0  # since the tick of the last request; the caller moves it on
        self._found = self._heard = 0  # bytes of the answer, and bytes of any kind

    def send(self, command: int, value: int) -> None:
        # What arrived before the request cannot be its answer.
        for _ in range(_MOST_READS):
            if not self._bus.read(self._chunk):
                break
        request = self._request
        self.command = self.answer[3] = request[3] = command
        request[4], request[5], request[6] = value >> 8, value & 255, 0
        request[6] = sum(request) & 255
        self.state = WAITING
        self.since_ms = self._found = self._heard = 0
        self._bus.write(request, _REQUEST_BYTES)

    def receive(self) -> None:
        """Call while WAITING."""
        self._take(self._bus.read(self._chunk))
        answer = self.answer
        if self._found == _ANSWER_BYTES:
            if (sum(answer) - 2 * answer[-1]) & 255:
                self.state, self.problem = FAILED, "bad checksum"
            else:
                self.state = ANSWERED
        elif self.since_ms >= TIMEOUT_MS:
            # Some transceivers hear their own request, or a stray byte as they turn round.
            silent = self._heard <= _REQUEST_BYTES + 1
            self.state, self.problem = FAILED, "no answer" if silent else "corrupt answer"

    def _take(self, count: int) -> None:
        chunk, answer, found = self._chunk, self.answer, self._found
        at = 0
        self._heard += count
        while at < count and found < _HEADER_BYTES:
            if chunk[at] == answer[found]:
                found += 1
            else:
                found = 1 if chunk[at] == answer[0] else 0
            at += 1
        for i in range(at, min(count, at + _ANSWER_BYTES - found)):
            answer[found] = chunk[i]
            found += 1
        self._found = found

    def word(self, at: int) -> int:
        return self.answer[at] << 8 | self.answer[at + 1]
