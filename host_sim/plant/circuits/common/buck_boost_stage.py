"""A buck-boost stage, averaged over a period. A hardware loop regulates its current."""

from ..base import GATE_J, Circuit

Span = tuple[int, int]  # a group of cells, given by its lower and upper tap


class Stage:
    def __init__(self, circuit: Circuit, path_ohm: float, henries: float) -> None:
        """`path_ohm` is what both halves of the period share: the inductor and any contacts."""
        parts = circuit.parts
        self.circuit = circuit
        self.full_a: float = parts["current_ma"] / 1000
        self._henries = henries
        self.on_ohm = path_ohm + parts["mosfet_mohm"] / 1000
        self.off_ohm = self.on_ohm if parts["synchronous"] else path_ohm
        self.diode_v = 0.0 if parts["synchronous"] else parts["diode_mv"] / 1000
        self._gates = 2 if parts["synchronous"] else 1
        # Results of the last transfer.
        self.hz = self.peak_a = self.switch_v = self.decay_s = self.drive_w = 0.0

    def transfer(
        self,
        volts: list[float],
        ohms: list[float],
        giver: Span,
        taker: Span,
        inductor_a: float,
        amps: list[float],
    ) -> None:
        """Add to `amps` the cell currents that flow when the loop is set to `inductor_a`."""
        giver_v, giver_ohm = self.circuit.source(volts, ohms, *giver)
        taker_v, taker_ohm = self.circuit.source(volts, ohms, *taker)
        on_ohm, off_ohm = giver_ohm + self.on_ohm, taker_ohm + self.off_ohm
        # If the giving cells cannot supply that current, the switch stays on.
        if inductor_a * on_ohm > giver_v:
            inductor_a = max(0.0, giver_v) / max(on_ohm, 1e-9)
        on_v = max(0.0, giver_v - inductor_a * on_ohm)
        off_v = max(1e-3, taker_v + self.diode_v + inductor_a * off_ohm)
        duty = off_v / (on_v + off_v)
        edges_w = self.switching(giver_v, taker_v, on_v * duty, inductor_a) * inductor_a * self.hz
        given_a = inductor_a * duty + (edges_w / giver_v if edges_w else 0.0)
        for i in range(*giver):
            amps[i] -= given_a
        for i in range(*taker):
            amps[i] += inductor_a * (1 - duty)

    def switching(
        self, giver_v: float, taker_v: float, volt_duty: float, inductor_a: float
    ) -> float:
        """Store the frequency and stresses. Return the switching loss per period, in J/A."""
        parts, slope = self.circuit.parts, volt_duty / self._henries
        self.hz = min(parts["max_hz"], slope / (parts["ripple_ma"] / 1000))
        self.peak_a = inductor_a + (slope / self.hz / 2 if self.hz else 0.0)
        self.switch_v = giver_v + taker_v + self.diode_v
        self.decay_s = self._henries * self.peak_a / max(0.3, taker_v + self.diode_v)
        self.drive_w = self._gates * GATE_J * self.hz
        return self.switch_v / 2 * parts["edges_ns"] * 1e-9

    def judge(self, cell: int) -> None:
        """Record a violation if the last transfer exceeded a part's rating."""
        circuit = self.circuit
        if self.peak_a > circuit.rating("saturation_ma") * 1.001:
            circuit.violation("saturated_core", cell, f"{self.peak_a:.2f} A in the inductor")
        if self.switch_v > circuit.rating("switch_mv") * 1.01:
            circuit.violation("switch_voltage", cell, f"{self.switch_v:.1f} V across a MOSFET")


def tree_nodes(first: int, end: int) -> list[tuple[int, int, int]]:
    """The (low, middle, high) taps at each node of a binary tree over the cells.

    With an odd number of cells, the lower half has the extra one.
    """
    if end - first < 2:
        return []
    middle = end - (end - first) // 2
    return [*tree_nodes(first, middle), *tree_nodes(middle, end), (first, middle, end)]
