"""Settings of the equalizers. See `resolve` for TABLE, ORDER and `derive`."""

from .check import SettingError
from .equalizer_components import CUSTOM_TRANSFERS, DERIVE, STAGES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config, Order, Row

# The fewest and the most cells of each kind.
CELLS = {
    "bleed": (1, 96),
    "multi-transformer": (2, 96),
    "wave-trap": (2, 96),
    "relay-inductor": (2, 96),
    "sb-capacitor": (2, 96),
    "rc-hybrid": (2, 96),
    "coupled-charger": (2, 96),
    "shunt-mosfet": (1, 96),
    "switched-capacitor": (2, 96),
    "single-capacitor": (2, 96),
    "lc-network": (2, 96),
    "switched-inductor": (2, 96),
    "layered-inductor": (2, 96),
    "matrix-inductor": (2, 96),
    "cuk": (2, 96),
    "buck-boost": (2, 96),
    "flyback": (2, 96),
    "external": (2, 96),
}
_CHARGERS = ("two-inductor", "series-diodes", "freewheel-diodes", "one-inductor")

# fmt: off
TABLE: "dict[str, tuple[Row, ...]]" = {
    "equalizer": (
        ("kind", None, tuple(CELLS) + ("custom",), None, False, "The circuit; custom is your own, from Python"),
    ),
    "equalizer:bleed": (
        ("resistor_ohm", 33.0, 0.1, 10000.0, False, "Each cell's resistor"),
        ("channels", None, 1, 96, True, "Most resistors on together"),
        ("heat_mw", None, 1, 1000000, True, "Most heat in all resistors together"),
        ("switches", "chip", ("chip", "pins"), None, False,
         "The monitor chip's own switches, where it has them, or output pins"),
        ("external_transistors", None, False, True, False,
         "The monitor chip's switches only drive transistors, which carry the current"),
    ),
    "equalizer:multi-transformer,wave-trap,sb-capacitor,rc-hybrid,coupled-charger,"
    "switched-capacitor,single-capacitor,lc-network": (
        ("dead_ns", 100, 20, 2000, False, "Gap between one gate going off and the other on"),
    ),
    "equalizer:multi-transformer": (
        ("frequency_hz", 20000, 4000, 250000, False, "Switching frequency"),
        ("duty_pct", 50, 5, 50, False, "Gate duty; above a half the cores would not reset"),
        ("winding_mohm", 2170.0, 10.0, 100000.0, False, "One cell's switches and windings"),
        ("magnetizing_uh", None, 10.0, 10000000.0, False, "Each transformer's magnetizing inductance; ideal if left out"),
        ("full_mv", None, 500, 6000, True, "A cell at this stops the charger"),
        ("resume_mv", None, 400, 6000, True, "Charging resumes with the highest cell at or below this"),
        ("fault_mv", None, -1000, 5000, True, "Published rule: a cell at or below this latches a fault"),
    ),
    "equalizer:wave-trap": (
        ("trap_uh", [6.22, 5.09, 4.16, 3.40], [0.1], 1000.0, False, "Each trap's inductance"),
        ("trap_uf", [0.34, 0.28, 0.23, 0.18], [0.001], 100.0, False, "Each trap's capacitance"),
        ("series_uh", 47.0, 1.0, 10000.0, False, "Inductor between the bridge and the traps"),
        ("block_uf", 20.0, 0.1, 10000.0, False, "Blocking capacitor"),
        ("bridge_mohm", 100.0, 1.0, 10000.0, False, "One switch and the series inductor"),
        ("turns_ratio", None, 0.05, 5.0, False, "Secondary over primary; 0.55 for four traps"),
        ("leakage_pct", 2.0, 0.1, 30.0, False, "Leakage over magnetizing inductance"),
        ("q", 70.0, 5.0, 500.0, False, "Quality factor of a trap"),
        ("above_pct", 3.0, -5.0, 8.0, False, "How far above its resonance a trap is driven"),
        ("trap_hz", None, [4000], 250000, True, "Frequency for each cell"),
        ("trap_ma", None, [0], 20000, True, "Each cell's current at 50, 65, 75 and 85 % duty; 0 bars a duty"),
        ("trap_cell_mv", None, 500, 6000, True, "Mean cell voltage at which trap_ma holds"),
        ("sense_ma", 330, 10, 100000, False, "Bridge supply current that reads full scale on the ADC bridge_current"),
    ),
    "equalizer:relay-inductor": (
        ("current_ma", 3600, 50, 50000, False, "Inductor current at full reference"),
        ("inductor_uh", None, 1.0, 100000.0, False, "Inductance; 105 for each cell of the largest group"),
        ("contact_mohm", 60.0, 0.0, 10000.0, False, "One relay contact"),
        ("relay_ms", 20, 1, 1000, False, "Wait for a relay to move and settle"),
        ("coil_mw", 140, 0, 10000, False, "Power of one relay coil"),
    ),
    "equalizer:wave-trap,coupled-charger," + STAGES: (
        ("switch_mv", None, 1000, 1000000, False, "Voltage rating of the switches"),
    ),
    "equalizer:" + STAGES: (
        ("ripple_ma", 400, 10, 20000, False, "Peak-to-peak ripple that the loop holds"),
        ("inductor_mohm", 75.0, 0.0, 10000.0, False, "The inductor's resistance"),
        ("saturation_ma", None, 50, 200000, False, "Current that saturates the inductor"),
        ("mosfet_mohm", 32.0, 0.0, 10000.0, False, "One MOSFET's resistance"),
        ("diode_mv", 700, 0, 2000, False, "Drop of the diode that carries the return"),
        ("synchronous", False, False, None, False, "The other MOSFET carries the return"),
        ("edges_ns", 105, 0, 5000, False, "Rise and fall time together"),
        ("max_hz", 100000, 1000, 1000000, False, "Highest switching frequency"),
        ("decay_ms", None, 1, 1000, False, "Wait for the inductor current to end"),
    ),
    "equalizer:sb-capacitor": (
        ("capacitor_uf", 47.0, 0.01, 100000.0, False, "Each link's capacitor"),
        ("frequency_hz", 9500, 4000, 250000, False, "Switching frequency"),
        ("mosfet_mohm", 32.0, 0.0, 10000.0, False, "One MOSFET's resistance"),
        ("capacitor_mohm", 50.0, 1.0, 10000.0, False, "The capacitor's resistance"),
        ("contact_mohm", 60.0, 0.0, 10000.0, False, "The switch SB"),
        ("peak_ma", None, 1, 1000000, True, "A link whose peak current would pass this stays open"),
        ("dwell_ms", 10000, 0, 3600000, True, "Least time between two moves of one SB"),
        ("relay_ms", 20, 1, 1000, False, "Wait for an SB to move and settle"),
        ("coil_mw", 0, 0, 10000, False, "Power of one SB's coil, if it is a relay"),
    ),
    "equalizer:rc-hybrid": (
        ("mode", "auto", ("auto", "shuttle", "resistor"), None, False,
         "Shuttle, but bypass a full cell; or only one of the two"),
        ("resistor_ohm", 3.0, 0.1, 10000.0, False, "Each link's resistor"),
        ("resistor_mw", None, 1, 1000000, False, "Power rating of that resistor"),
        ("capacitor_uf", 1.0, 0.01, 100000.0, False, "Each link's capacitor"),
        ("frequency_hz", 50000, 4000, 250000, False, "Frequency of the changeover"),
        ("path_mohm", 60.0, 1.0, 10000.0, False, "A link's switches and wiring, without the cell"),
        ("peak_ma", 4000, 1, 1000000, False, "Highest current allowed in a link"),
        ("threshold_mv", None, 1, 6000, False, "SR closes below this difference; from peak_ma by default"),
        ("full_mv", None, 500, 6000, True, "A cell above this is bypassed"),
        ("resume_mv", None, 400, 6000, True, "Charging resumes with the highest cell at or below this"),
        ("dwell_ms", 10000, 1000, 3600000, True, "Least time that a full cell stays bypassed"),
    ),
    "equalizer:coupled-charger": (
        ("generator", "half-bridge", ("full-bridge", "half-bridge", "push-pull"), None, False,
         "The pulse generator's circuit"),
        ("charger", "one-inductor", _CHARGERS, None, False, "Each charger's circuit"),
        ("synchronous", False, False, None, False, "MOSFETs take the place of the diodes"),
        ("supply", None, ("pack", "module", "auxiliary"), None, False,
         "What feeds a generator; the pack up to 12 cells, else its module"),
        ("generators", None, ("pack", "module", "cell"), None, False,
         "There is one generator for each of these; for each module by default"),
        ("module_cells", None, 2, 96, False, "Cells in a module, the last taking what is left; at most 12 by default"),
        ("auxiliary_mv", 12000, 1000, 1000000, False, "Highest voltage of the auxiliary supply"),
        ("turns_ratio", None, 0.005, 100.0, False, "Secondary over primary; by default for a pulse of three cells' voltage"),
        ("frequency_hz", 100000, 4000, 250000, False, "Frequency of the pulse pairs"),
        ("pulse_ns", None, 100, 120000, False, "Longest pulse; by default discontinuous between the cell limits"),
        ("inductor_uh", 2.7, 0.1, 10000.0, False, "Each inductor of a cell's charger"),
        ("capacitor_uf", 22.0, 0.1, 10000.0, False, "Each coupling capacitor"),
        ("diode_mv", 450, 0, 2000, False, "Drop of one diode"),
        ("mosfet_mohm", 32.0, 0.0, 10000.0, False, "One synchronous rectifier"),
        ("path_mohm", 100.0, 1.0, 10000.0, False, "A charger's inductor and switch"),
        ("generator_mohm", 20.0, 0.0, 10000.0, False, "A generator's resistance, seen from its secondary"),
        ("saturation_ma", None, 50, 200000, False, "Current that saturates an inductor"),
        ("channels", None, 1, 96, False, "Most cells charged together"),
    ),
    "equalizer:shunt-mosfet": (
        ("current_ma", 4000, 10, 50000, False, "Each MOSFET's current at full reference"),
        ("path_mohm", 50.0, 1.0, 10000.0, False, "A MOSFET that is fully on, with its sense resistor"),
        ("channels", None, 1, 96, True, "Most MOSFETs on together"),
        ("heat_mw", None, 1, 10000000, True, "Most heat in all MOSFETs together"),
    ),
    "equalizer:switched-capacitor,single-capacitor": (
        ("capacitor_uf", 47.0, 0.01, 100000.0, False, "Each flying capacitor"),
        ("frequency_hz", 4000, 4000, 250000, False, "Switching frequency"),
        ("path_mohm", 450.0, 1.0, 100000.0, False, "A capacitor with its switches, without the cell"),
    ),
    "equalizer:lc-network": (
        ("inductor_uh", 5.0, 0.1, 10000.0, False, "Each link's inductor"),
        ("capacitor_uf", 10.0, 0.01, 100000.0, False, "Each link's capacitor"),
        ("path_mohm", 50.0, 1.0, 100000.0, False, "A link with its switches, without the cell"),
        ("divisor", 1, 1, 50, False, "The ringing frequency over the switching frequency; odd is far faster"),
        ("frequency_hz", None, 4000, 250000, False, "Switching frequency, in place of the divisor"),
    ),
    "equalizer:switched-capacitor,lc-network": (
        ("tiers", 1, 1, 3, False, "Further capacitors span 2, or 2 and 3, cells"),
    ),
    "equalizer:switched-capacitor,single-capacitor,lc-network": (
        ("peak_ma", None, 1, 1000000, True, "It does not run while a link's peak current would pass this"),
    ),
    "equalizer:switched-inductor,layered-inductor,matrix-inductor": (
        ("current_ma", 3600, 50, 50000, False, "Inductor current at full reference"),
    ),
    "equalizer:switched-inductor": (
        ("inductor_uh", 500.0, 1.0, 100000.0, False, "Each stage's inductor"),
    ),
    "equalizer:layered-inductor": (
        ("inductor_uh", 105.0, 1.0, 100000.0, False, "A stage's inductance for each cell of its larger group"),
    ),
    "equalizer:matrix-inductor": (
        ("inductor_uh", None, 1.0, 100000.0, False, "Inductance; 500, or 105 for each two cells if that is more"),
    ),
    "equalizer:cuk": (
        ("current_ma", 1000, 50, 50000, False, "The larger of a converter's two currents at full reference"),
        ("inductor_uh", 500.0, 1.0, 100000.0, False, "Each of a converter's two inductors"),
    ),
    "equalizer:buck-boost": (
        ("current_ma", 4000, 50, 50000, False, "Inductor current at full reference"),
        ("inductor_uh", 200.0, 1.0, 100000.0, False, "Each stage's inductor"),
    ),
    "equalizer:flyback": (
        ("current_ma", 2000, 10, 50000, False, "Mean current in a cell's winding at full reference"),
        ("channels", 1, 1, 96, False, "Most cells served together; 1 unless each has a transformer of its own"),
        ("decay_ms", 1, 1, 1000, False, "Wait for a transformer to empty"),
    ),
    "equalizer:external": (
        ("current_ma", 1000, 1, 50000, False, "The most that it gives to or takes from a cell"),
        ("cell_ma_per_v", 10000, 10, 1000000, False, "Its current for each volt between a cell and the mean"),
    ),
    "equalizer:custom": (
        ("transfers", None, CUSTOM_TRANSFERS, None, False, "Where your circuit can move charge"),
        ("current_ma", None, 1, 50000, False, "The most that one transfer takes from its cell, or for pack-to-cell gives to it"),
        ("efficiency_pct", 85, 10, 100, False, "Share of the power taken that is delivered"),
        ("channels", None, 1, 96, False, "Most cells served together, where each has a channel; all by default"),
        ("cell_ma_per_v", 10000, 10, 1000000, False, "If automatic: its current for each volt between a cell and the mean"),
        ("adjustable", False, False, None, False, "It can run at any share of its current, from a tenth up"),
        ("decay_ms", 5, 1, 1000, False, "Wait for its current to end"),
        ("relay_ms", 20, 1, 1000, False, "Wait for a relay to move and settle"),
    ),
    "equalizer:flyback,external": (
        ("direction", "both", ("both", "top", "bottom"), None, False,
         "Top moves charge from a cell to the pack, and bottom from the pack to a cell"),
        ("efficiency_pct", 85, 10, 100, False, "Share of the power taken that is delivered"),
    ),
    "equalizer:rc-hybrid,coupled-charger,shunt-mosfet,single-capacitor,switched-inductor,"
    "layered-inductor,matrix-inductor,cuk,buck-boost,flyback": (
        ("relay_ms", 1, 1, 1000, False, "Wait for a selector switch to move and settle"),
    ),
}
# fmt: on

ORDER: "tuple[Order, ...]" = (
    ("equalizer.resume_mv", "equalizer.full_mv"),
    ("equalizer.fault_mv", "equalizer.resume_mv"),
    ("equalizer.ripple_ma", "equalizer.current_ma"),
)


def derive(config: "Config") -> None:
    kind = config["equalizer.kind"]
    fewest, most = CELLS.get(kind, (2, 96))
    if not fewest <= config["pack.cells"] <= most:
        raise SettingError("pack.cells: %s takes %d to %d cells" % (kind, fewest, most))
    if kind in DERIVE:
        DERIVE[kind](config)
