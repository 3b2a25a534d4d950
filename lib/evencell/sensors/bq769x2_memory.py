"""What goes into a BQ769x2's data memory. The names are those of its reference manual.

The chip is told that its shunt has 1 mOhm, so each of its mA is 1 uV across the real shunt.
Its currents then fit 16 bits for any pack.
"""

from struct import pack

from ..integers import clamp, interpolate
from .trips import (
    CELL_HIGH,
    CELL_LOW,
    CHARGE_COLD,
    CHARGE_CURRENT,
    CHARGE_HOT,
    DISCHARGE_COLD,
    DISCHARGE_HOT,
    OVERLOAD,
    SHORT_CIRCUIT,
    SURGE,
    step_for,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..settings.check import Config
    from .trips import Trips

    Blocks = list[tuple[int, bytes]]

COUNT_UV = 10  # one count of a current
CURRENT_SAMPLES = 17  # 51 ms, which is nearly whole periods of both 100 Hz and 120 Hz
# Counted from TS1: TS1, TS3, HDQ, DCHG and DDSG. TS2 stays free, since it wakes the chip.
THERMISTOR_PINS = (0, 2, 3, 4, 5)
_BLEED_TIMEOUT_S = 3
_NOMINAL_GAIN = b"\x55\x30\xf2\x40"  # 7.5684 as a float of 32 bits
_SHORT_CIRCUIT_MV = (10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500)
_SHORT_CIRCUIT_DELAY = 15  # 210 us
_LONGEST_CURRENT_DELAY = 127  # 426 ms
_STEP_UV, _LOWEST_STEP = 50600, 20  # of the voltage trips
_DIODE_MA = 500


def cell_inputs(config: "Config", mask: int) -> int:
    """From a bit for each cell to a bit for each input. The top cell is on the top input."""
    top: int = config["pack.cells"] - 1
    inputs: int = config["sensor.inputs"]
    return mask & ~(1 << top) | mask >> top << inputs - 1


def data_memory(config: "Config", trips: "Trips", thermistors: int) -> "Blocks":
    """Each address, and the bytes from there on."""
    pins = bytearray(6)
    for pin in THERMISTOR_PINS[:thermistors]:
        pins[pin] = 0x07  # a cell's thermistor, against 18 kOhm
    # Currents in tens. Without a thermistor, the chip's own temperature stands for the cells'.
    units = 0x06 if thermistors else 0x0E
    cells = cell_inputs(config, (1 << config["pack.cells"]) - 1)
    # FETs in series, which stay off until the host allows them; or none, and no charge pump.
    fet_options, pump = (0x2D, 1) if config["sensor.fets"] else (0x25, 0)
    blocks = [
        (0x91A8, _NOMINAL_GAIN),  # CC Gain
        (0x9234, b"\x82\x28"),  # Power Config: the default, without sleep
        (0x92FD, bytes(pins) + pack("<BH", units, cells)),  # TS1 Config to Vcell Mode
        (0x9307, pack("BBB", CURRENT_SAMPLES, fet_options, pump)),
        # Balancing: only by the host, which judges the cells' temperature. The die may reach 70 C.
        (0x9335, pack("BbbbBB", 0, -60, 120, 70, _BLEED_TIMEOUT_S, 16)),
    ]
    if config["sensor.fets"]:
        return blocks + _protections(config, trips, thermistors)
    # The trips of a new chip would stop its balancing.
    return blocks + [(0x9261, bytes(3))]


def _protections(config: "Config", trips: "Trips", thermistors: int) -> "Blocks":
    enabled_a, enabled_b, enabled_c = 0x08, 0, 0x02  # COV and the host watchdog
    if 1000 * trips.levels[CELL_LOW] >= _LOWEST_STEP * _STEP_UV:
        enabled_a |= 0x04  # CUV
    blocks = [
        (0x9265, b"\x18\x11\x02"),  # which of them turn CHG off
        (0x9269, b"\xe4\x22\x82"),  # and DSG
        (0x9273, _voltages(config, trips)),
        (0x92B2, pack("<H", _seconds(config["limits.stale_ms"]) + 1)),  # HWD:Delay
    ]
    if config["sensor.current"] == "bq769x2":
        enabled_a |= 0xB0  # SCD, OCD1 and OCC
        enabled_c |= 0x80  # OCD3
        blocks.append((0x9280, _currents(trips)))
    if thermistors:
        # OTD, OTC, UTD and UTC. The last would keep a charger from feeding the pack's heater.
        heated = config.get("thermal.heater") and config.get("thermal.heater_on_pack")
        enabled_b = 0x32 if heated else 0x33
        for address, first, second, side in (
            (0x929A, CHARGE_HOT, DISCHARGE_HOT, 1),
            (0x92A6, CHARGE_COLD, DISCHARGE_COLD, -1),
        ):
            pair = _heat(config, trips, first, side) + _heat(config, trips, second, side)
            blocks.append((address, pair))
    return blocks + [(0x9261, pack("BBB", enabled_a, enabled_b, enabled_c))]


def _seconds(ms: int) -> int:
    return (ms + 999) // 1000


def _voltages(config: "Config", trips: "Trips") -> bytes:
    """Body Diode Threshold, and then CUV and COV with their least hysteresis."""
    diode_uv = clamp(_DIODE_MA * config.get("sensor.shunt_uohm", 1000) // 1000, 50, 32767)
    low = clamp(1000 * trips.levels[CELL_LOW] // _STEP_UV, _LOWEST_STEP, 80)
    high = clamp(-(-1000 * trips.levels[CELL_HIGH] // _STEP_UV), _LOWEST_STEP, 110)
    delay = min(2047, trips.voltage_ms * 10 // 33)
    return pack("<hBHBHBB", diode_uv, low, delay, high, delay, 2, 2)


def _currents(trips: "Trips") -> bytes:
    """OCC:Threshold to OCD:Recovery Threshold."""
    charge = clamp((trips.shunt_uv(CHARGE_CURRENT) + 1999) // 2000, 2, 62)
    surge = clamp((trips.shunt_uv(SURGE) + 1999) // 2000, 2, 100)
    short = step_for(_SHORT_CIRCUIT_MV, (trips.shunt_uv(SHORT_CIRCUIT) + 999) // 1000)
    overload = clamp(trips.shunt_uv(OVERLOAD) // COUNT_UV + 1, 10, 20_000)
    delay = _LONGEST_CURRENT_DELAY
    comparators = (charge, delay, surge, delay, 100, delay, short, _SHORT_CIRCUIT_DELAY)
    # A new chip ends these trips only for a current the other way. These signs let it end them
    # with no current, since the controller decides when to try again.
    return bytes(comparators) + pack("<hhBh", 1000, -overload, _seconds(trips.overload_ms), -1000)


def _heat(config: "Config", trips: "Trips", cause: int, side: int) -> bytes:
    """Threshold, Delay and Recovery, on the chip's scale for its own kind of thermistor."""
    chip_dk = interpolate(
        config["sensor.ntc_dc"], config["sensor.ntc_shares"], 10 * trips.levels[cause]
    )
    chip_c = clamp((chip_dk - 2727) // 10, -40, 120)
    return pack("bBb", chip_c, _seconds(trips.temperature_ms), clamp(chip_c - 2 * side, -40, 120))
