"""A daisy chain of LTC6811-1, LTC6804-1, LTC6812-1 or LTC6813-1: registers, watchdogs and ADCs."""

from functools import lru_cache
from math import ceil, inf
from struct import pack

from ..pack import Pack
from ..probes import Probes
from .chip import SILENCE, Crc, SpiChips, Stack, Timer, digitize
from .ltc_link import Port, pass_frame

_PEC15 = Crc(15, 0x4599, 16)
# For each part: its multiplexers, the cell inputs of each, and its GPIOs.
_PARTS = {"ltc6811": (2, 6, 5), "ltc6812": (3, 5, 9), "ltc6813": (3, 6, 9)}
# Each of these lists the commands for register group A, B and so on.
_WRCFG, _RDCFG = (0x001, 0x024), (0x002, 0x026)
_RDCV, _RDAUX = (0x004, 0x006, 0x008, 0x00A, 0x009, 0x00B), (0x00C, 0x00E, 0x00D, 0x00F)
_CLRCELL, _CLRAUX = 0x711, 0x712
# Command codes, without their mode and discharge bits.
_ADCV, _ADCVAX, _ADOW_DOWN, _ADOW_UP, _ADAX = 0x260, 0x46F, 0x228, 0x268, 0x460
_INPUT_S = (2137e-6, 187e-6, 391e-6, 33.56e-3)  # to convert one input, by mode
_SLEEP_S, _REFERENCE_S = 2.0, 0.0044
_DEFAULTS = b"\xf8\x00\x00\x00\x00\x00", b"\x0f\x00\x00\x00\x00\x00"
_NO_CELLS, _NO_GPIOS = [0xFFFF] * 18, [0xFFFF] * 12
_TOP_CODE = 0xDFFF
_VREF2_CODE = 30000


@lru_cache(4096)
def sealed(data: bytes) -> bytes:
    return data + (2 * _PEC15(data)).to_bytes(2)


class _Chip(Port):
    def __init__(self, place: int, inputs: list[int]) -> None:
        super().__init__(place)
        self.inputs = inputs  # for each of its cells, with C1 as 0
        self.sleep()

    def sleep(self) -> None:
        self.asleep = True
        self.sleep_s = self.reference_s = self.done_s = inf
        self.configs = list(_DEFAULTS)
        self.cells, self.gpios = _NO_CELLS, _NO_GPIOS
        # The conversion under way. Its results reach the registers at `done_s`.
        self.next_cells: list[int] | None = None
        self.next_gpios: list[int] | None = None

    def finish(self) -> None:
        self.cells, self.gpios = self.next_cells or self.cells, self.next_gpios or self.gpios
        self.done_s = inf


class DaisyChain(SpiChips):
    """`commands` counts those sent, and `lost_commands` those that found some chip not ready."""

    def __init__(self, pack: Pack, probes: Probes) -> None:
        super().__init__(pack, probes)
        config = pack.config
        self._stack = Stack(pack, probes)
        self._multiplexers, self._width, self._gpios = _PARTS[config["sensor.kind"]]
        self._groups = 1 if config["sensor.kind"] == "ltc6811" else 2  # of configuration
        self._fed_by_any_frame = self._groups == 1 and pack.sim["ltc6804"]
        spans = self._stack.spans
        self._chips = [_Chip(i, self._wired_inputs(len(span))) for i, span in enumerate(spans)]
        # How many cells share the first multiplexer, and so are sampled one after another.
        self._in_turn = sum(at < self._width for at in self._chips[0].inputs)
        self._thermistors = max(2, ceil(config["sensor.temperatures"] / len(spans)))  # on a chip
        self._watchdog = Timer(pack, self._watchdog_expired)
        self._passes_needed = 1 + ceil(config["sensor.tap_nf"] / 10)
        self._pull = self._passes = 0
        self.commands = self.lost_commands = 0

    def _wired_inputs(self, cells: int) -> list[int]:
        inputs = list(range(self._multiplexers * self._width))
        if self.pack.config["sensor.unused_inputs"] == "spread":
            # Deal the cells out to the multiplexers in turn, from the lowest.
            inputs.sort(key=lambda at: at % self._width)
        return sorted(inputs[:cells])

    def _watchdog_expired(self) -> None:
        for index, chip in enumerate(self._chips):
            if self.pack.time_s >= chip.sleep_s:
                chip.sleep()
                self._stack.switch(index, 0)
        self._watchdog.next_s = min(chip.sleep_s for chip in self._chips)

    def answer(self, data: bytes) -> tuple[int, bytes]:
        valid = sealed(data[:2]) == data[:4]
        heard = self._chips[: pass_frame(self._chips, self.began_s, self.ended_s)]
        self._feed_watchdogs(len(heard) if valid else 0)
        if not valid:
            return SILENCE
        self.commands += 1
        self.lost_commands += len(heard) < len(self._chips)
        for chip in heard:
            if self.began_s >= chip.done_s:
                chip.finish()
        return 4, self._obey(int.from_bytes(data[:2]), data[4:], heard)

    def _feed_watchdogs(self, commanded: int) -> None:
        due_s = self.ended_s + _SLEEP_S
        for index, chip in enumerate(self._chips):
            if index < commanded:
                chip.sleep_s = due_s
            elif not chip.asleep:
                signalled = self._fed_by_any_frame and chip.active_s >= self.began_s
                if signalled or chip.sleep_s == inf:
                    chip.sleep_s = due_s
        self._watchdog.next_s = min([chip.sleep_s for chip in self._chips])

    def _obey(self, command: int, data: bytes, chips: list[_Chip]) -> bytes:
        if command in _RDCV[: self._multiplexers * self._width // 3]:
            at = 3 * _RDCV.index(command)
            return b"".join([sealed(pack("<3H", *chip.cells[at : at + 3])) for chip in chips])
        if command in _RDAUX[: 2 * self._groups]:
            at = 3 * _RDAUX.index(command)
            return b"".join([sealed(pack("<3H", *chip.gpios[at : at + 3])) for chip in chips])
        if command in _RDCFG[: self._groups]:
            return b"".join([sealed(chip.configs[_RDCFG.index(command)]) for chip in chips])
        if command in _WRCFG[: self._groups]:
            self._configure(_WRCFG.index(command), data, chips)
        elif command == _CLRCELL:
            for chip in chips:
                chip.cells = _NO_CELLS
        elif command == _CLRAUX:
            for chip in chips:
                chip.gpios = _NO_GPIOS
        elif chips and command & ~0x190 in (_ADCV, _ADCVAX, _ADOW_DOWN, _ADOW_UP, _ADAX):
            self._convert(command & ~0x190, _INPUT_S[command >> 7 & 3], chips)
        return b""

    def _configure(self, group: int, data: bytes, chips: list[_Chip]) -> None:
        # The bytes shift up the chain, so the last eight stay in the nearest chip.
        for index, chip in enumerate(chips[: len(data) // 8]):
            given = data[len(data) - 8 * index - 8 :][:8]
            if sealed(given[:6]) != given:
                continue
            chip.configs[group] = given[:6]
            a, b = chip.configs
            closed = a[4] | (a[5] & 15) << 8 | b[0] >> 4 << 12 | (b[1] & 3) << 16
            mask = sum((closed >> at & 1) << cell for cell, at in enumerate(chip.inputs))
            self._stack.switch(index, mask)
            ready_s = min(chip.reference_s, self.ended_s + _REFERENCE_S)
            chip.reference_s = ready_s if a[0] & 4 else inf

    def _convert(self, command: int, input_s: float, chips: list[_Chip]) -> None:
        codes = [] if command == _ADAX else self._cell_codes(command, input_s)
        slots = {_ADAX: self._gpios + 1, _ADCVAX: self._width + 2}.get(command, self._width)
        for index, chip in enumerate(chips):
            chip.next_cells = chip.next_gpios = None
            if codes:
                chip.next_cells = [0] * len(_NO_CELLS)
                for at, cell in zip(chip.inputs, self._stack.spans[index], strict=True):
                    chip.next_cells[at] = codes[cell]
            if command == _ADCVAX:
                chip.next_gpios = [self._gpio_code(index, gpio) for gpio in (0, 1)] + chip.gpios[2:]
            elif command == _ADAX:
                gpios = [self._gpio_code(index, gpio) for gpio in range(self._gpios)]
                chip.next_gpios = [*gpios[:5], _VREF2_CODE, *gpios[5:], 0xFFFF, 0xFFFF]
            start_s = max(self.ended_s, min(chip.reference_s, self.ended_s + _REFERENCE_S))
            chip.done_s = start_s + slots * input_s

    def _cell_codes(self, command: int, input_s: float) -> list[int]:
        volts = self._stack.convert(input_s, self._in_turn)
        self._passes = self._passes + 1 if command == self._pull else 1
        self._pull = command
        if command in (_ADOW_UP, _ADOW_DOWN) and self._passes >= self._passes_needed:
            self._drag_open_taps(volts, command == _ADOW_UP)
        return [digitize(v * 1e4, 0, _TOP_CODE) for v in volts]

    def _gpio_code(self, index: int, gpio: int) -> int:
        a, b = self._chips[index].configs
        pulled_down = not (a[0] >> 3 | (b[0] & 15) << 5) >> gpio & 1
        if pulled_down or gpio >= self._thermistors:
            return 0
        return round(_VREF2_CODE * self._stack.thermistor_share(self._thermistors * index + gpio))

    def _drag_open_taps(self, volts: list[float], up: bool) -> None:
        """The open-wire test current pulls a floating pin to its neighbour's voltage."""
        for tap in self.probes.open_taps():
            if tap == len(volts):
                volts[tap - 1] = self.pack.terminal_v[tap - 1] if up else 0.0
            else:
                both_v = volts[tap - 1] + volts[tap]
                volts[tap - 1], volts[tap] = (both_v, 0.0) if up else (0.0, both_v)


def attach(pack: Pack, probes: Probes) -> None:
    pack.wires.spi["monitor_cs"] = DaisyChain(pack, probes)
