"""Join an emulated chip's buses to the plant's devices. Nothing here knows any device's frames."""

from ..plant.plant import Plant
from ..plant.rs485 import Rs485Line
from .activity import Activity
from .pins import Pins

_LONGEST_READ = 256


class I2c:
    """Turns the bus's bytes into whole exchanges, which is what a device takes."""

    def __init__(self, plant: Plant, activity: Activity) -> None:
        self._plant, self._activity = plant, activity
        self._address = 0
        self._written = bytearray()
        self._answer = b""
        # A master does not say how much it will read. So a device is asked for plenty the first
        # time, and from then on for what was taken, so that an injected error lands in that part.
        self._counts: dict[tuple[int, bytes], int] = {}
        self._request = (0, b"")
        self._taken = 0

    def _exchange(self, time_s: float, data: bytes, count: int) -> bytes | None:
        self._plant.advance_to(time_s)
        try:
            return self._plant.wires.i2c[self._address].exchange(data, count)
        except OSError:
            return None

    def start(self, time_s: float, address: int, reading: bool) -> bool:
        """A start or a repeated start. Returns whether a device acknowledges."""
        self._activity.used_a_bus()
        if not reading or address != self._address:
            self.stop(time_s)
        self._address = address
        if address not in self._plant.wires.i2c:
            return False
        if not reading:
            return True
        # With nothing written first, a device goes on from the register that it was last given.
        if self._written or self._request[0] != address:
            self._request = address, bytes(self._written)
        self._written.clear()
        self._answer, self._taken = b"", 0
        return self._ask(time_s, self._counts.get(self._request, _LONGEST_READ))

    def _ask(self, time_s: float, count: int) -> bool:
        answer = self._exchange(time_s, self._request[1], count) if self._request[1] else None
        self._answer = (answer or b"").ljust(count, b"\xff")
        return answer is not None

    def write(self, byte: int) -> None:
        self._written.append(byte)

    def read(self, time_s: float) -> int:
        if self._taken >= len(self._answer):
            self._ask(time_s, self._taken + _LONGEST_READ)
        self._taken += 1
        self._counts[self._request] = max(self._taken, self._counts.get(self._request, 0))
        return self._answer[self._taken - 1]

    def stop(self, time_s: float) -> bool:
        """Returns whether the device took what was written."""
        data = bytes(self._written)
        self._written.clear()
        if not data:
            return True
        self._request = self._address, data[:1]
        return self._exchange(time_s, data, 0) is not None


class Rs485:
    def __init__(self, plant: Plant, activity: Activity) -> None:
        self._plant, self._activity = plant, activity
        self._line = Rs485Line(plant.pack)
        self._baud = 0

    def send(self, time_s: float, byte: int, baud: int) -> None:
        """The byte has just been given to the UART."""
        self._activity.used_a_bus()
        self._plant.run_clock_to(max(time_s, self._plant.time_s))
        if baud != self._baud:
            self._baud = baud
            self._line.open(baud)
        self._line.write(bytes([byte]))

    def receive(self, time_s: float) -> bytes:
        """What has arrived since the last call. Call it every millisecond."""
        self._plant.run_clock_to(max(time_s, self._plant.time_s))
        return self._line.read(_LONGEST_READ)


class Buses:
    def __init__(self, plant: Plant, pins: Pins, activity: Activity) -> None:
        self._plant, self._pins, self._activity = plant, pins, activity
        self.i2c = I2c(plant, activity)
        self.rs485 = Rs485(plant, activity)

    def spi(self, time_s: float, frame: bytes, hz: int, mode: int) -> bytes:
        """Answer the bytes of one chip-select period. The last of them went at `time_s`."""
        self._activity.used_a_bus()
        self._plant.advance_to(time_s)
        devices, line = self._plant.wires.spi, (1 << 8 * len(frame)) - 1  # it is pulled up
        for select in self._pins.selected:
            if select in devices:
                line &= int.from_bytes(devices[select].transfer(frame, hz, mode))
        return line.to_bytes(len(frame))

    def uart(self, byte: int) -> None:
        for listener in self._plant.wires.uart:
            listener(bytes([byte]))

    def can(self, time_s: float, identifier: int, data: bytes) -> bool:
        """Returns whether there was room for the frame."""
        self._plant.advance_to(time_s)
        return all(listener(identifier, data) for listener in self._plant.wires.can)

    def commands(self) -> tuple[int, int] | None:
        """How many were sent and how many were lost, over the devices that count them."""
        wires = self._plant.wires
        devices = [*wires.spi.values(), *wires.i2c.values(), wires.rs485]
        counts = [
            (getattr(device, "commands", 0), device.lost_commands)
            for device in devices
            if device and hasattr(device, "lost_commands")
        ]
        return (sum(n for n, _ in counts), sum(n for _, n in counts)) if counts else None
