"""A 1:1 transformer on each cell, with all secondaries in parallel."""

from .base import GATE_J, Circuit

# The drop across two diodes, and how much it rises when the current is multiplied by e.
_RESET_V, _SLOPE_V = 1.4, 0.05


def _reset_a(volts: list[float], paths: list[float], peak_a: float) -> tuple[list[float], float]:
    """Where the magnetizing current goes as it falls from `peak_a`, and the mean reset voltage.

    The secondaries join the cores, so the current flows into the lowest cells first.
    """
    order = sorted(range(len(volts)), key=volts.__getitem__)
    amps, mean_v = [0.0] * len(volts), 0.0
    for total_a in peak_a / 4, 3 * peak_a / 4:
        siemens = [1 / (1 / g + _SLOPE_V * len(volts) / total_a) for g in paths]
        total_g = level_v = 0.0
        for i in order:
            if total_g and level_v <= volts[i]:
                break
            total_a += siemens[i] * volts[i]
            total_g += siemens[i]
            level_v = total_a / total_g
        mean_v += (level_v + _RESET_V) / 2
        amps = [
            a + max(0.0, g * (level_v - v)) / 2
            for a, g, v in zip(amps, siemens, volts, strict=True)
        ]
    return amps, mean_v


class MultiTransformer(Circuit):
    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        drive = self.wires.drive
        duty = 1.0 if self.wires.conducts("gate_high") else drive.duty if drive else 0.0
        self.drive_w = 2 * self.cells * GATE_J * drive.hz if drive else 0.0
        if not duty:
            return None
        if duty > 0.5:
            # A core resets at the voltage that magnetized it, so the reset takes as long as the
            # pulse.
            self.violation("saturated_core", None, f"{100 * duty:.1f} % duty")
        winding_ohm = self.parts["winding_mohm"] / 1000
        siemens = [
            1 / (winding_ohm + self.source(volts, ohms, i, i + 1)[1]) for i in range(self.cells)
        ]
        bus_v = sum(g * v for g, v in zip(siemens, volts, strict=True)) / sum(siemens)
        amps = [duty * g * (bus_v - v) for g, v in zip(siemens, volts, strict=True)]
        if not drive or bus_v <= 0 or "magnetizing_uh" not in self.parts:
            return amps
        peak_a = self.cells * bus_v * duty / (drive.hz * self.parts["magnetizing_uh"] * 1e-6)
        returned_a, reset_v = _reset_a(volts, siemens, peak_a)
        reset, drawn_v = duty * bus_v / reset_v, duty * peak_a / 2 / sum(siemens)
        return [
            a + reset * r - g * drawn_v for a, r, g in zip(amps, returned_a, siemens, strict=True)
        ]
