"""Pulse generators, and a capacitor-coupled charger for each cell, after patent EP 2 532 068.

Signals: `gate_high` and `gate_low`, which each send one pulse per period to every generator;
`charger1`...; and, where each module feeds its own generator, `module1`... for the chargers across
whole modules.
"""

from ..integers import LONG_MS, clamp, scale
from .families.per_cell import PerCell

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.gauge import Gauge
    from ..hal import Hal
    from ..protection.interlock import Interlock
    from ..sensors.readings import Readings
    from ..settings.check import Config

_SAFE_PERMILLE = 900  # of the longest safe pulse, since the voltages may change within a tick
_SHORTEST_NS = 100


class CoupledCharger(PerCell):
    drains = False
    efficient_when_slow = True
    min_permille = 100

    def __init__(self, hal: "Hal", config: "Config", readings: "Readings", gauge: "Gauge") -> None:
        super().__init__(hal, config, readings, gauge, config["equalizer.supply"] != "auxiliary")
        cells = self.cells
        self.channels = config.get("equalizer.channels", cells)
        self._module_cells = (
            config["equalizer.module_cells"] if config["equalizer.supply"] == "module" else cells
        )
        names = ["charger%d" % (i + 1) for i in range(cells)]
        for first in range(0, cells if self._module_cells < cells else 0, self._module_cells):
            end = min(cells, first + self._module_cells)
            for i in range(first, end):
                self.groups[4 * i + 2], self.groups[4 * i + 3] = first, end
            self.extend([(first, end, 0, cells)])
            names.append("module%d" % (len(names) - cells + 1))
        self._gates = hal.gates(config["equalizer.dead_ns"])
        self.use_selectors(names, 1, config["equalizer.relay_ms"])
        # Pulse widths are in thousandths of a half period. `_inductor_mohm` is the inductance
        # divided by the half period, so that mV * width / mOhm gives the peak current in mA.
        self._half_ns = 500_000_000 // config["equalizer.frequency_hz"]
        self._inductor_mohm = max(1, round(1e6 * config["equalizer.inductor_uh"] / self._half_ns))
        self._on_mv, self._off_mv = config["equalizer.drops_mv"]
        self._pulse_permille = self._max_pulse_permille = self._chargers_on = 0

    def _pulse_mv(self, supply_mv: int) -> int:
        """The pulse voltage, when each cell that feeds the generator is at `supply_mv`."""
        pulse_mv: int = self.config["equalizer.pulse_mv"]
        at_mv: int = self.config["equalizer.pulse_supply_mv"]
        return scale(pulse_mv, supply_mv, at_mv) if at_mv else pulse_mv

    def supervise(self, dt_ms: int, interlock: "Interlock", balancing: bool) -> None:
        """Shorten the pulse until the lowest cell's current ends within the half period."""
        config, readings = self.config, self.readings
        # A charger across a module shares the same diode drop among all its cells.
        off_mv = self._off_mv // (self._module_cells if self._module_cells < self.cells else 1)
        pulse_mv = max(1, self._pulse_mv(readings.high_mv))
        max_permille = _SAFE_PERMILLE * (readings.low_mv + off_mv) // pulse_mv
        if "equalizer.saturation_ma" in config:
            mv = scale(config["equalizer.saturation_ma"], min(1_000_000, self._inductor_mohm), 1000)
            max_permille = min(
                max_permille,
                _SAFE_PERMILLE * min(mv, 1_000_000) // max(1, pulse_mv - readings.low_mv),
            )
        max_permille = clamp(max_permille, 0, 1000 * config["equalizer.pulse_ns"] // self._half_ns)
        # The pulse may shorten at once. It lengthens only in `plan`, which recalculates the
        # currents.
        self._max_pulse_permille = max_permille
        if max_permille < self._pulse_permille:
            self._pulse_permille = max_permille - (max_permille >> 5)
            self._adjust = True

    def plan(self, charge: "list[int]", band: int) -> None:
        cells, need = self.cells, self.need
        self._update_pulse()
        highest = -LONG_MS
        for module in range(-(-cells // self._module_cells)):
            first = module * self._module_cells
            end = min(cells, first + self._module_cells)
            low = high = charge[first]
            for i in range(first, end):
                low, high = min(low, charge[i]), max(high, charge[i])
            fed_ppm = 0
            for i in range(first, end):
                need[i] = min(0, charge[i] - high + band)
                fed_ppm -= need[i]
            if self._module_cells < cells:
                # A module supplies its own cells' chargers, and its module charger replaces that
                # from the pack.
                self.currents(first, -1000)
                drawn_ppm = scale(fed_ppm, min(1024, -1024 * self.b_ma // max(1, self.a_ma)), 1024)
                need[cells + module] = max(low, high - band) - drawn_ppm
                highest = max(highest, high - drawn_ppm)
        for t in range(cells, len(need)):
            need[t] = min(0, need[t] - highest + band)
            self.wanted[t] = -1000 if -need[t] > (0 if self.wanted[t] else band >> 4) else 0
        self.pick(band >> 4)
        self._chargers_on = len(need) - self.wanted.count(0)
        for t in range(len(need)):
            if self.wanted[t]:
                self.currents(t, -1000)
                if self.a_ma <= 0:
                    self.wanted[t] = 0
                    self.refusal.set("no_pulse", self.groups[4 * t] + 1, self.group_mv(t, 0))

    def _update_pulse(self) -> None:
        if (
            self._max_pulse_permille > self._pulse_permille + (self._pulse_permille >> 4)
            or not self.flowing
        ):
            self._pulse_permille = self._max_pulse_permille
            self._adjust = True

    def _width_permille(self, level: int) -> int:
        """The pulse width for a level. The current rises a little slower than the width squared."""
        root = 1000
        for _ in range(4 if level < 1000 else 0):
            root = (root + 1000 * level // root) >> 1
        width = self._pulse_permille * (3 * root + level) // 4000
        return width if width * self._half_ns >= 1000 * _SHORTEST_NS else 0

    def currents(self, transfer: int, level: int) -> None:
        """Average the triangle of current that each pulse drives. Module values are per cell."""
        groups, at = self.groups, 4 * transfer
        count, supply_mv = groups[at + 1] - groups[at], self.source_mv(transfer, 1)
        width, cell_mohm = self._width_permille(-level), self.model.series_uohm // 1000
        mohm = cell_mohm + self.config["equalizer.loop_mohm"] // count
        on_mohm = mohm + self._chargers_on * self.config["equalizer.shared_uohm"] // 1000 // count
        cell_mv = self.source_mv(transfer, 0) // count
        pulse_mv = self._pulse_mv(supply_mv // max(1, groups[at + 3] - groups[at + 2]))
        rise_mv = max(0, pulse_mv - cell_mv - self._on_mv // count)
        peak_ma = min(
            100_000,
            rise_mv * width // (self._inductor_mohm + on_mohm * width // 2000),
        )
        fall_mv = max(1, cell_mv + self._off_mv // count + scale(peak_ma, mohm, 2000))
        fed_ma = peak_ma * (width + min(1000, peak_ma * self._inductor_mohm // fall_mv)) // 2000
        # Resistance curves the rising edge, so the charge drawn is more than a triangle's.
        curve_permille = min(500, on_mohm * width // (6 * self._inductor_mohm))
        drawn_ma = scale(peak_ma * width, 1000 + curve_permille, 1000) // 2000 + 1
        if self.config["equalizer.charger"] == "two-inductor":
            # The idle inductor's current runs backwards, and is returned to the supply.
            back_ma = min(peak_ma, fall_mv * width // self._inductor_mohm)
            reset_permille = min(1000, back_ma * self._inductor_mohm // max(1, rise_mv))
            fed_ma -= back_ma * (width + reset_permille) // 2000
            drawn_ma -= back_ma * reset_permille // 2000
        self.a_ma, self.b_ma = max(0, fed_ma), 0
        if supply_mv > 0:
            self.b_ma = scale(-drawn_ma, 1024 * pulse_mv // supply_mv * count + 1, 1024)

    def route(self, closed: bytearray) -> None:
        for t in range(len(closed)):
            closed[t] = self.levels[t] < 0

    def switch(self, on: bool) -> None:
        width = self._width_permille(-min(self.levels)) if on else 0
        if width:
            self._gates.push_pull(
                self.config["equalizer.frequency_hz"], width * self._half_ns // 1000
            )
        else:
            self._gates.stop()
