"""Check the cells and the gates for anything that would harm hardware.

Each circuit adds checks of its own.
"""

from math import inf

from .pack import Pack

_TURN_OFF_NS = 15  # a MOSFET conducts this long after its gate falls
_CURRENT_SLACK = 1.03
_VOLTAGE_SLACK_V = 0.005
_COLD_SLACK_C = 2.0
_TRICKLE_A = 0.002


class Judge:
    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        config = pack.config
        self.violations = pack.violations.found
        self.record = pack.violations.record
        self._lasted_s: dict[tuple[str, int, bool], float] = {}
        self._most_a = config.get("limits.charge_ma", inf) / 1000 * _CURRENT_SLACK
        self._least_a = -config.get("limits.discharge_ma", inf) / 1000 * _CURRENT_SLACK
        self._high_v = config["limits.cell_high_mv"] / 1000 + _VOLTAGE_SLACK_V
        self._low_v = config["limits.cell_low_mv"] / 1000 - _VOLTAGE_SLACK_V
        self._cold_c = config["limits.charge_cold_c"] - _COLD_SLACK_C
        # A controller needs two readings of a step in the load before it can react.
        self._react_s = (2 * config["control.tick_ms"] + 2 * config["sensor.scan_ms"]) / 1000 + 0.5
        self._trip_s = self._react_s + config["limits.current_delay_ms"] / 1000
        self._cold_s = self._react_s + config["limits.temperature_delay_ms"] / 1000 + 2
        pack.wires.watchers.append(self._check_gates)

    def _check_gates(self, signal: str) -> None:
        if not signal.startswith("gate"):
            return
        wires = self._pack.wires
        drive = wires.drive
        if wires.conducts("gate_high") and wires.conducts("gate_low"):
            self.record("both_gates_on", None, "gate_high and gate_low are both held on")
        elif drive and not drive.single:
            gap_ns = (0.5 - drive.duty) * 1e9 / drive.hz if drive.push_pull else drive.dead_ns
            if wires.conducts("gate_high") or wires.conducts("gate_low"):
                self.record("both_gates_on", None, "one gate is held on while the other switches")
            elif gap_ns < _TURN_OFF_NS:
                self.record("both_gates_on", None, f"{gap_ns:.0f} ns between the gates")

    def check_cells(self, dt_s: float) -> None:
        """Judge the currents that flow for the next `dt_s`."""
        pack = self._pack
        pack_a, before_s = pack.pack_a, self._lasted_s
        overloaded = not self._least_a <= pack_a <= self._most_a
        self._lasted_s = {}
        if not (overloaded or pack.equalizing):
            return
        balance_a, terminal_v = pack.balance_a, pack.terminal_v
        rated = self._least_a <= pack_a + min(balance_a) and pack_a + max(balance_a) <= self._most_a
        inside = self._low_v <= min(terminal_v) and max(terminal_v) <= self._high_v
        if rated and inside and min(pack.cells.temp_c) >= self._cold_c:
            return
        for i, own_a in enumerate(balance_a):
            amps, volts = pack_a + own_a, terminal_v[i]
            found = []
            if not self._least_a <= amps <= self._most_a:
                grace_s = self._trip_s if overloaded else self._react_s
                found.append(("over_current", grace_s, f"{amps:.2f} A through the cell"))
            if own_a > _TRICKLE_A and amps > 0:
                if volts > self._high_v:
                    found.append(("over_voltage", self._react_s, f"fed at {volts:.3f} V"))
                if pack.cells.temp_c[i] < self._cold_c:
                    detail = f"fed at {pack.cells.temp_c[i]:.1f} C"
                    found.append(("charged_cold", self._cold_s, detail))
            elif own_a < -_TRICKLE_A and amps < 0 and volts < self._low_v:
                found.append(("under_voltage", self._react_s, f"drained at {volts:.3f} V"))
            for name, grace_s, detail in found:
                key = name, i, amps > 0
                self._lasted_s[key] = before_s.get(key, 0.0) + dt_s
                if self._lasted_s[key] > grace_s:
                    self.record(name, i + 1, detail)
