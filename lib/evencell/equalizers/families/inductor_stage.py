"""A buck-boost stage between two groups, whose current a hardware loop regulates.

Python cannot close a 100 kHz loop. A comparator and a flip-flop do that, and the controller sets
their enable, direction and reference.
"""

from ...integers import scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .circuit import Circuit

REFERENCE_HZ = 20_000


class InductorStage:
    """The mean currents, from the inductor's volt-second balance."""

    def __init__(self, circuit: "Circuit", path_mohm: float, scaled: bool = False) -> None:
        """With `scaled`, a link has `inductor_uh` for each cell of its group A."""
        config = circuit.config
        self._circuit = circuit
        self._full_ma: int = config["equalizer.current_ma"]
        mosfet_mohm = config["equalizer.mosfet_mohm"]
        synchronous = config["equalizer.synchronous"]
        self._on_mohm = round(path_mohm + mosfet_mohm)
        self._off_mohm = round(path_mohm + (mosfet_mohm if synchronous else 0))
        self._diode_mv: int = 0 if synchronous else config["equalizer.diode_mv"]
        # Switching loss. Half of the rise and fall time is lost in each period. As a share of the
        # period, that is at most `_max_ppm`, and below `max_hz` it is `_ppm_per_v` for each volt of
        # `slope_mv`, because the voltage sets the frequency.
        self._scaled, edges_ns = scaled, config["equalizer.edges_ns"]
        self._max_ppm: int = min(100_000, edges_ns * config["equalizer.max_hz"] // 2000)
        flux = config["equalizer.inductor_uh"] * config["equalizer.ripple_ma"]
        self._ppm_per_v = min(10_000, round(500_000 * edges_ns / flux))

    def currents(self, transfer: int, level: int) -> None:
        circuit = self._circuit
        source = 0 if level > 0 else 1
        ma = self._full_ma * abs(level) // 1000
        on_mv, on_mohm = circuit.source_mv(transfer, source), self._mohm(transfer, source, True)
        # If the source's voltage cannot drive the reference current, the switch just stays on.
        ma = min(ma, 1000 * max(0, on_mv) // on_mohm)
        on_mv -= ma * on_mohm // 1000
        off_mv = circuit.source_mv(transfer, 1 - source) + self._diode_mv
        off_mv += ma * self._mohm(transfer, 1 - source, False) // 1000
        # The share of each period in which the inductor feeds the receiving group.
        off_permille = (2000 * max(0, on_mv) // max(1, on_mv + off_mv) + 1) >> 1
        in_ma = (ma * off_permille + 500) // 1000
        slope_mv = max(0, on_mv) * (1000 - off_permille) // 1000
        if self._scaled:
            slope_mv //= circuit.groups[4 * transfer + 1] - circuit.groups[4 * transfer]
        edges_ppm = min(self._max_ppm, scale(slope_mv, self._ppm_per_v, 1000))
        out_ma = ma - in_ma + ma * min(1000, edges_ppm // max(1, off_permille)) // 1000
        circuit.a_ma = -out_ma if level > 0 else in_ma
        circuit.b_ma = in_ma if level > 0 else -out_ma

    def _mohm(self, transfer: int, side: int, on: bool) -> int:
        circuit = self._circuit
        at = 4 * transfer + 2 * side
        cells = circuit.groups[at + 1] - circuit.groups[at]
        cell_mohm = cells * circuit.model.series_uohm // 1000
        return max(1, (self._on_mohm if on else self._off_mohm) + cell_mohm)
