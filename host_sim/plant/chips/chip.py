"""What the emulators share: a bus that can fail, checksums, shunts, thermistors and switches."""

from collections.abc import Callable
from errno import ENODEV
from itertools import accumulate
from math import exp, inf

from ..pack import Pack
from ..probes import Probes
from ..ripple import INSTANT, Sampling


class Crc:
    """Most significant bit first, with no final inversion."""

    def __init__(self, width: int, polynomial: int, seed: int = 0) -> None:
        self._shift, self._mask, self._seed = width - 8, (1 << width) - 1, seed
        self._table = []
        for byte in range(256):
            rest = byte << width
            for bit in reversed(range(8)):
                if rest >> width + bit & 1:
                    rest ^= (1 << width | polynomial) << bit
            self._table.append(rest)

    def __call__(self, data: bytes) -> int:
        rest, table, shift, mask = self._seed, self._table, self._shift, self._mask
        for byte in data:
            rest = rest << 8 & mask ^ table[rest >> shift ^ byte]
        return rest


crc8 = Crc(8, 0x07)


def digitize(value: float, low: int, high: int) -> int:
    return low if value < low else high if value > high else round(value)


def shunt_v(pack: Pack, amps: float) -> float:
    ohm = pack.config["sensor.shunt_mohm"] / 1000 * (1 + pack.sim["shunt_error_pct"] / 100)
    return amps * ohm * (-1 if pack.config["sensor.current_reversed"] else 1)


def thermistor_share(pack: Pack, probes: Probes, index: int, series_kohm: float = 0.0) -> float:
    """The share of the divider's supply that is across a thermistor; 1 if it is open."""
    config = pack.config
    count = config["sensor.temperatures"]
    celsius = probes.temp_c(index, count) if index < count else None
    if celsius is None:
        return 1.0
    ratio = exp(config["sensor.ntc_beta"] * (1 / (celsius + 273.15) - 1 / 298.15))
    kohm = config["sensor.ntc_kohm"] * ratio + series_kohm
    return kohm / (kohm + config["sensor.fixed_kohm"])


def input_volts(pack: Pack, probes: Probes, sampling: Sampling = INSTANT) -> list[float]:
    """The voltage at each input of a plain ADC, after the dividers or amplifiers."""
    volts = probes.cell_volts([sampling] * pack.cells.count)
    if pack.config["sensor.wiring"] == "taps":
        volts = list(accumulate(volts))
    parts = zip(volts, pack.config["sensor.divider"], pack.sim["divider_error_pct"], strict=True)
    return [v / ratio * (1 + error_pct / 100) for v, ratio, error_pct in parts]


class Chip:
    def __init__(self, pack: Pack, probes: Probes) -> None:
        self.pack, self.probes = pack, probes

    def _with_faults(self, answer: bytes) -> bytes:
        random = self.probes.random
        for fault in self.pack.faults.active("corrupt_bus"):
            if answer and 100 * random.random() < fault.size:
                flipped = int.from_bytes(answer) ^ 1 << random.randrange(8 * len(answer))
                return flipped.to_bytes(len(answer))
        return answer


class I2cChip(Chip):
    def exchange(self, data: bytes, count: int) -> bytes:
        if not self.pack.faults.now:
            return self.answer(data, count)
        if self.pack.faults.active("dead_bus"):
            raise OSError(ENODEV)
        return self._with_faults(self.answer(data, count))

    def answer(self, data: bytes, count: int) -> bytes:
        raise NotImplementedError


class SpiChips(Chip):
    """All the chips on one chip select. They get each frame as it ends."""

    mode = 3
    most_hz = 1_000_000
    began_s = ended_s = -inf  # of the frame in hand

    def transfer(self, data: bytes, hz: int, mode: int) -> bytes:
        faults, now_s = self.pack.faults, self.pack.time_s
        self.began_s, self.ended_s = max(self.ended_s, now_s - 8 * len(data) / hz), now_s
        if mode != self.mode or hz > self.most_hz or (faults.now and faults.active("dead_bus")):
            return b"\xff" * len(data)
        if faults.now and faults.active("broken_mosi"):
            data = b"\xff" * len(data)
        start, answer = self.answer(data)
        if faults.now:
            answer = self._with_faults(answer)
        return (b"\xff" * start + answer).ljust(len(data), b"\xff")[: len(data)]

    def answer(self, data: bytes) -> tuple[int, bytes]:
        """Handle a frame. Return the answer's offset in the frame, and the answer."""
        raise NotImplementedError


SILENCE = (0, b"")


class Stack:
    """Which cells each monitor chip measures, and the chips' bleed switches."""

    def __init__(self, pack: Pack, probes: Probes) -> None:
        self._pack, self._probes = pack, probes
        ends = list(accumulate(pack.config["sensor.chip_cells"]))
        self.spans = [range(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self._samplings: dict[float, list[Sampling]] = {}
        self._masks = [0] * len(ends)
        self._wired = pack.config.get("equalizer.switches") == "chip"
        self._heat = pack.config["sensor.temperature"] == "monitor"

    def convert(self, window_s: float, slots: int) -> list[float]:
        """The cells' voltages, from converters that each take `slots` inputs in turn."""
        if not self._pack.sim["ripple_pct"]:
            return self._probes.cell_volts()
        if window_s not in self._samplings:
            self._samplings[window_s] = [
                Sampling(window_s, at % slots * window_s)
                for span in self.spans
                for at in range(len(span))
            ]
        return self._probes.cell_volts(self._samplings[window_s])

    def switch(self, chip: int, mask: int, duty: float = 1.0) -> None:
        if self._wired and mask != self._masks[chip]:
            self._masks[chip] = mask
            for bit, cell in enumerate(self.spans[chip]):
                self._pack.wires.set(f"bleed{cell + 1}", duty if mask >> bit & 1 else 0)

    def thermistor_share(self, index: int, series_kohm: float = 0.0) -> float:
        return thermistor_share(self._pack, self._probes, index, series_kohm) if self._heat else 1.0


class Timer:
    """Calls back when the plant reaches `next_s`."""

    def __init__(self, pack: Pack, expire: Callable[[], None]) -> None:
        self._pack, self._expire = pack, expire
        self.next_s = inf
        pack.timed_parts.append(self)

    def step(self, dt_s: float) -> None:
        if self._pack.time_s >= self.next_s:
            self.next_s = inf
            self._expire()
