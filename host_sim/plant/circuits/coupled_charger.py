"""Pulse generators on one gate pair, and a capacitor-coupled charger for each cell or module."""

from collections import Counter
from typing import NamedTuple

from ..pack import Pack
from .base import GATE_J, Circuit, Mode
from .common.buck_boost_stage import Span
from .common.charger_pulse import Charger, Pulse
from .selectors import Selectors


class _Channel(NamedTuple):
    charger: Charger
    load: Span
    supply: Span | None  # None for the auxiliary supply
    gain: float  # the pulse voltage divided by the supply voltage
    generator: tuple[str, int]


class CoupledCharger(Circuit):
    def __init__(self, pack: Pack) -> None:
        super().__init__(pack)
        parts, all_cells, size = self.parts, (0, self.cells), self.parts["module_cells"]
        gain = parts["turns_ratio"] / (2 if parts["generator"] == "half-bridge" else 1)
        modules = [(first, min(self.cells, first + size)) for first in range(0, self.cells, size)]
        charger, self._channels = Charger(parts), []
        for i in range(self.cells):
            module = modules[i // size]
            supply = {"pack": all_cells, "module": module, "auxiliary": None}[parts["supply"]]
            # If the last module has fewer cells, its transformer is wound to give the same pulse.
            wound = size / (module[1] - module[0]) if parts["supply"] == "module" else 1
            generator = "cells", {"pack": 0, "module": i // size, "cell": i}[parts["generators"]]
            self._channels.append(_Channel(charger, (i, i + 1), supply, gain * wound, generator))
        names = [f"charger{i + 1}" for i in range(self.cells)]
        if parts["supply"] == "module" and len(modules) > 1:
            for m, module in enumerate(modules):
                count = module[1] - module[0]
                ratio = gain * size * count / self.cells
                self._channels.append(
                    _Channel(Charger(parts, count), module, all_cells, ratio, ("module", m))
                )
                names.append(f"module{m + 1}")
        self.selectors = Selectors(pack, names)
        switches = 4 if parts["generator"] == "full-bridge" else 2
        self._gates = switches * len({channel.generator for channel in self._channels})

    def _run(
        self, volts: list[float], ohms: list[float], on: list[_Channel], hz: int, pulse_s: float
    ) -> tuple[list[float], list[Pulse], float]:
        """The amps into each cell, each channel's pulse, and the watts of an auxiliary supply."""
        amps, pulses, auxiliary_w = [0.0] * self.cells, [], 0.0
        sharing = Counter(channel.generator for channel in on)
        loads = Counter(channel.supply for channel in on)
        sources = {
            span: self.source(volts, ohms, *span) if span else (self.rating("auxiliary_mv"), 0.0)
            for span in loads
        }
        drawn_a = dict.fromkeys(loads, 0.0)
        for channel in on:
            supply_v, supply_ohm = sources[channel.supply]
            # The chargers draw equal currents at the same time, so they share the generator's
            # resistance. Its input capacitor averages the pulses that the supply sees.
            ohm = sharing[channel.generator] * self.parts["generator_mohm"] / 1000
            ohm += loads[channel.supply] * supply_ohm * channel.gain**2 * 2 * hz * pulse_s
            cell_v, cell_ohm = self.source(volts, ohms, *channel.load)
            pulse = channel.charger.pulse(channel.gain * supply_v, ohm, cell_v, cell_ohm, pulse_s)
            pulses.append(pulse)
            drawn_a[channel.supply] += 2 * hz * pulse.drawn_c * channel.gain
            for i in range(*channel.load):
                amps[i] += 2 * hz * pulse.fed_c
        for span, a in drawn_a.items():
            auxiliary_w += 0.0 if span else a * sources[span][0]
            for i in range(*span) if span else ():
                amps[i] -= a
        return amps, pulses, auxiliary_w

    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        self.selectors.update()
        drive = self.wires.drive
        self.drive_w = self._gates * GATE_J * drive.hz if drive else 0.0
        if not drive:
            return None
        self.selectors.forbid_moving()
        if not drive.push_pull and drive.duty != 0.5 and self.parts["generator"] != "half-bridge":
            self.violation("saturated_core", None, "the two pulses differ in length")
        half_s, pulse_s = 0.5 / drive.hz, min(drive.duty, 1 - drive.duty) / drive.hz
        on = [c for c, closed in zip(self._channels, self.selectors.closed, strict=True) if closed]
        amps, pulses, auxiliary_w = self._run(volts, ohms, on, drive.hz, pulse_s)
        self.drive_w += auxiliary_w
        for channel, pulse in zip(on, pulses, strict=True):
            if pulse.lasts_s > half_s:
                detail = f"the current lasts {1e6 * pulse.lasts_s:.1f} us of {1e6 * half_s:.1f}"
                self.violation("continuous_conduction", channel.load[0] + 1, detail)
            if pulse.peak_a > self.rating("saturation_ma"):
                detail = f"{pulse.peak_a:.2f} A in the inductor"
                self.violation("saturated_core", channel.load[0] + 1, detail)
        count = sum(self.selectors.closed[: self.cells])
        if count > self.parts.get("channels", self.cells):
            self.violation("overheated", None, f"{count} chargers are on together")
        return amps

    def modes(self, volts: list[float], ohms: list[float]) -> list[Mode] | None:
        """None for capacitors far apart in voltage: the currents change too much in the run."""
        if "pack.farads" in self.pack.config and max(volts) > 1.2 * min(volts):
            return None
        hz, pulse_s = self.parts["frequency_hz"], self.parts["pulse_ns"] * 1e-9
        share = 1 / self.parts.get("channels", self.cells)
        return [
            Mode(
                self._run(volts, ohms, [channel], hz, pulse_s)[0],
                {t: 1, "channels": share * (t < self.cells)},
            )
            for t, channel in enumerate(self._channels)
        ]
