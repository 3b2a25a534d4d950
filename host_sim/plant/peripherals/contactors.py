"""The main contactors with their precharge resistor and link capacitor, and the chassis."""

from math import exp, inf

from ..pack import Pack
from ..probes import Probes

_COILS = ("contactor_negative", "contactor_precharge", "contactor_positive")
_CLOSE_S, _OPEN_S = 0.025, 0.010
# The contacts may close across this share of the pack's voltage, or across 1 V if that is more.
_INRUSH_SHARE, _INRUSH_V = 0.15, 1.0
# The precharge resistor survives a shorted link for this long, and cools with this time constant.
_SURVIVES_S, _COOLS_S = 10.0, 30.0
# A charger with no voltage limit raises a disconnected link to this times the pack's voltage.
_BOOST = 1.05


def _counts(pack: Pack, volts: float) -> int:
    """A 12-bit converter behind the rig's divider."""
    return 16 * round(4096_000 * volts / pack.config["contactors.full_scale_mv"])


class Contactors:
    def __init__(self, pack: Pack, probes: Probes) -> None:
        self._pack, self._probes = pack, probes
        self.closed = [False, False, False]
        self._due_s = [inf, inf, inf]
        self.link_v = 0.0  # across the capacitor
        self.broken: list[tuple[float, float]] = []  # the time and current of each opening
        self._link_a = self._heat_s = 0.0
        self.next_s = inf
        pack.wires.watchers.append(self._changed)
        pack.wires.analog["link"] = self._read
        pack.load.stages.append(self._carry)

    @property
    def joined(self) -> bool:
        return self.closed[0] and self.closed[2]

    def _carry(self, amps: float) -> float:
        self._link_a = amps
        return amps if self.joined else 0.0

    def _read(self) -> int:
        """The voltage of the link's positive side, measured from the pack's negative end."""
        negative, precharge, positive = self.closed
        if positive or (precharge and not negative):
            return _counts(self._pack, self._probes.pack_v())
        return _counts(self._pack, self.link_v) if negative else 0

    def _changed(self, signal: str) -> None:
        if signal in _COILS:
            i, on = _COILS.index(signal), bool(self._pack.wires.conducts(signal))
            if on == self.closed[i]:
                self._due_s[i] = inf
            elif self._due_s[i] == inf:
                self._due_s[i] = self._pack.time_s + (_CLOSE_S if on else _OPEN_S)
            self.next_s = min(self._due_s)

    def step(self, dt_s: float) -> None:
        pack, was_joined = self._pack, self.joined
        pack_v = sum(pack.terminal_v)
        self._heat_s *= exp(-dt_s / _COOLS_S)
        if was_joined:
            self.link_v = pack_v
        else:
            self._settle_link(pack_v, dt_s)
        if pack.time_s < self.next_s:
            return
        for i, due_s in enumerate(self._due_s):
            if due_s <= pack.time_s:
                self.closed[i], self._due_s[i] = not self.closed[i], inf
        self.next_s = min(self._due_s)
        gap_v = abs(pack_v - self.link_v)
        if was_joined and not self.joined:
            self.broken.append((pack.time_s, pack.pack_a))
        elif self.joined and gap_v > max(_INRUSH_V, _INRUSH_SHARE * pack_v):
            pack.violations.record("inrush", None, f"the contactors closed across {gap_v:.1f} V")

    def _settle_link(self, pack_v: float, dt_s: float) -> None:
        pack, before_v = self._pack, self.link_v
        feed_siemens = 1 / pack.sim["precharge_ohm"] if self.closed[0] and self.closed[1] else 0.0
        siemens = feed_siemens + 1e-3 / pack.sim["link_kohm"]
        top_v = max(before_v, pack_v, min(pack.load.charger_v, _BOOST * pack_v))
        final_v = (pack_v * feed_siemens + self._link_a) / siemens
        left = exp(-dt_s * siemens / (pack.sim["link_uf"] * 1e-6))
        self.link_v = min(top_v, max(0.0, final_v + (before_v - final_v) * left))
        if feed_siemens and pack_v > 0:
            self._heat_s += dt_s * (1 - (before_v + self.link_v) / 2 / pack_v) ** 2
            if self._heat_s > _SURVIVES_S:
                pack.violations.record(
                    "precharge_overheated", None, "the resistor had no time to cool"
                )


class Chassis:
    """The chassis voltage, which is set by the leakage paths and the two test resistors."""

    next_s = inf

    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        self.volts = 0.0  # against the pack's negative end
        pack.wires.analog["chassis"] = lambda: _counts(pack, self.volts)

    def step(self, dt_s: float) -> None:
        pack = self._pack
        pack_v, test_kohm = sum(pack.terminal_v), pack.config["contactors.isolation_kohm"]
        paths = [(pack_v / 2, pack.sim["isolation_kohm"])]
        for fault in pack.faults.active("ground_fault"):
            paths.append((sum(pack.terminal_v[: fault.cell]), max(0.001, fault.size)))
        for signal, volts in (("isolation_positive", pack_v), ("isolation_negative", 0.0)):
            if pack.wires.conducts(signal):
                paths.append((volts, test_kohm))
        millisiemens = sum(1 / kohm for _, kohm in paths)
        final_v = sum(volts / kohm for volts, kohm in paths) / millisiemens
        left = exp(-dt_s * millisiemens * 1e6 / pack.sim["chassis_nf"])
        self.volts = final_v + (self.volts - final_v) * left
