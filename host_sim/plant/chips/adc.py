"""A microcontroller's 12-bit ADC, with its noise, and the multiplexer before it."""

from functools import partial
from itertools import cycle
from random import Random

from ..pack import Pack
from ..probes import Probes
from .chip import input_volts

_CODES = 4096
_DRAWS = 1009  # a prime, so that a scan does not repeat in step with the noise
_CARRIED = 0.02  # the share of the previous input that stays in the first sample after a change


class Adc:
    def __init__(self, pack: Pack) -> None:
        self.reference_v = pack.config.get("sensor.reference_mv", 3300) / 1000
        sigma = pack.sim["adc_noise_mv"] / 1000 / self.reference_v * _CODES
        random = Random(pack.sim["seed"])
        half = [random.gauss(0, sigma) for _ in range(_DRAWS // 2)]
        noise = [0.0, *half, *(-value for value in half)]
        random.shuffle(noise)
        self._noise = cycle([value + 0.5 for value in noise])

    def sample(self, share: float) -> int:
        """Convert a share of the reference voltage to counts, as `read_u16` does on a board."""
        code = int(share * _CODES + next(self._noise))
        return 0 if code < 0 else 65535 if code >= _CODES else code << 4 | code >> 8


class CellInputs:
    def __init__(self, pack: Pack, probes: Probes) -> None:
        self._pack, self._probes = pack, probes
        self._converter = Adc(pack)
        self._lines = {f"mux{bit + 1}": 1 << bit for bit in range(7)}
        self._shares: list[float] = []
        self._sampled_s = -1.0
        self._selected = self._last = 0
        pack.wires.watchers.append(self._changed)

    def _changed(self, signal: str) -> None:
        if bit := self._lines.get(signal):
            self._selected = self._selected & ~bit | bit * bool(self._pack.wires.conducts(signal))

    def read(self, index: int = -1) -> int:
        """Read one input. Without an index, read the one that the multiplexer selects."""
        if self._pack.time_s != self._sampled_s:
            self._sampled_s, reference_v = self._pack.time_s, self._converter.reference_v
            self._shares = [v / reference_v for v in input_volts(self._pack, self._probes)] + [
                0.0
            ] * 128
        if index < 0:
            index = self._selected
        share = self._shares[index]
        if index != self._last:
            share += _CARRIED * (self._shares[self._last] - share)
            self._last = index
        return self._converter.sample(share)


def attach(pack: Pack, probes: Probes) -> None:
    inputs = CellInputs(pack, probes)
    if pack.config["sensor.multiplexer"]:
        pack.wires.analog["cell_adc"] = inputs.read
    else:
        for i in range(pack.cells.count):
            pack.wires.analog[f"cell_adc{i + 1}"] = partial(inputs.read, i)
