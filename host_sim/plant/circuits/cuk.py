"""A Cuk converter between each two neighbours. The reference limits both inductor currents."""

from math import sqrt

from .common.buck_boost_stage import Span, Stage
from .switched_inductor import SwitchedInductor


class _Converter(Stage):
    def transfer(
        self,
        volts: list[float],
        ohms: list[float],
        giver: Span,
        taker: Span,
        inductor_a: float,
        amps: list[float],
    ) -> None:
        giver_v, giver_ohm = self.circuit.source(volts, ohms, *giver)
        taker_v, taker_ohm = self.circuit.source(volts, ohms, *taker)
        in_ohm = max(1e-9, giver_ohm + self.on_ohm)
        out_ohm = max(1e-9, taker_ohm + self.off_ohm)
        # Each switch carries both currents, for its own inductor's share of the time.
        cross_ohm = self.on_ohm + self.off_ohm - self.circuit.parts["inductor_mohm"] / 500
        out_v = max(1e-3, taker_v + self.diode_v)
        in_a = min(inductor_a, max(0.0, giver_v) / (2 * in_ohm))
        if not in_a:
            self.switching(giver_v, taker_v, 0.0, 0.0)
            return
        # The balance of power is a quadratic in either current.
        in_w, slope_v = in_a * (giver_v - in_a * in_ohm), out_v + cross_ohm * in_a
        out_a = 2 * in_w / (slope_v + sqrt(slope_v**2 + 4 * out_ohm * in_w))
        if out_a > inductor_a:
            out_a = inductor_a
            out_w, slope_v = out_a * (out_v + out_a * out_ohm), giver_v - cross_ohm * out_a
            in_a = 2 * out_w / (slope_v + sqrt(max(0.0, slope_v**2 - 4 * in_ohm * out_w)))
        volt_duty = (giver_v - in_a * in_ohm) * in_a / (in_a + out_a)
        j_per_a = self.switching(giver_v, taker_v, volt_duty, max(in_a, out_a))
        amps[giver[0]] -= in_a + j_per_a * (in_a + out_a) * self.hz / giver_v
        amps[taker[0]] += out_a


class Cuk(SwitchedInductor):
    converter = _Converter
