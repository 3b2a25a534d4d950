"""The table of faults. The comment above a row is its text on the reference page."""

from .reason import ALL, BALANCE, CHARGE, DISCHARGE, FEED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# How a fault ends:
# AUTO: when the value is back inside its release threshold.
# BACKOFF: the same, but it stays active for longer each time that it trips again.
# RETRY: after `retry_ms`; too many trips lock it out.
# CONFIRM: as AUTO until a further check rules out a false reading, and then only by a reset.
# LATCH: only by a reset.
AUTO, BACKOFF, RETRY, CONFIRM, LATCH = 0, 1, 2, 3, 4
ABOVE, BELOW = 1, -1

# fmt: off
# Each row has the name, what the fault blocks and how it ends. A fault with a `Monitor` also has
# the side of the limit that trips, and the keys of its trip, release and delay. With no
# release key, it releases at its trip value. Of two active faults, the earlier row is the reason.
FAULTS: "tuple[Any, ...]" = (
    # A cell is above its upper limit, in mV.
    ("cell_high", CHARGE, BACKOFF, ABOVE, "limits.cell_high_mv", "limits.cell_high_release_mv", "limits.voltage_delay_ms"),
    # A cell is below its lower limit, in mV.
    ("cell_low", DISCHARGE | BALANCE, BACKOFF, BELOW, "limits.cell_low_mv", "limits.cell_low_release_mv", "limits.voltage_delay_ms"),
    # A cell has been charged far enough past its limit to be damaged, in mV.
    ("cell_overcharged", CHARGE | FEED, CONFIRM, ABOVE, "limits.cell_overcharged_mv", "", "limits.voltage_delay_ms"),
    # A cell is too deeply discharged to be charged safely, in mV.
    ("cell_dead", ALL, CONFIRM, BELOW, "limits.cell_dead_mv", "", "limits.voltage_delay_ms"),
    # The sense wire above the named cell is open, or the whole harness is. The value is the gap it causes, in mV.
    ("open_wire", ALL, AUTO, ABOVE, "limits.open_wire_mv", "", "limits.sensor_delay_ms"),
    # A cell reads a voltage that no cell can have. The value is how far outside the range, in mV.
    ("sensor_implausible", ALL, AUTO, ABOVE, "", "", "limits.sensor_delay_ms"),
    # The cells do not add up to the pack's own reading. The value is the gap that ripple does not explain, in mV.
    ("pack_mismatch", BALANCE, AUTO, ABOVE, "limits.mismatch_mv", "", "limits.sensor_delay_ms"),
    # The charge current is over its rating, in mA.
    ("charge_overcurrent", CHARGE | BALANCE, RETRY, ABOVE, "limits.charge_ma", "", "limits.current_delay_ms"),
    # The discharge current is over its rating for longer than a surge may last, in mA.
    ("discharge_overcurrent", DISCHARGE | BALANCE, RETRY, ABOVE, "limits.discharge_ma", "", "limits.current_delay_ms"),
    # The coldest sensor is too cold for charging, also by the equalizer, in 0.1 C.
    ("charge_cold", CHARGE | FEED, BACKOFF, BELOW, "limits.charge_cold_c",
        "limits.temperature_release_c", "limits.temperature_delay_ms"),
    # The hottest sensor is too hot for charging, in 0.1 C.
    ("charge_hot", CHARGE | BALANCE, BACKOFF, ABOVE, "limits.charge_hot_c",
        "limits.temperature_release_c", "limits.temperature_delay_ms"),
    # The coldest sensor is too cold for discharging, in 0.1 C.
    ("discharge_cold", DISCHARGE | BALANCE, BACKOFF, BELOW, "limits.discharge_cold_c",
        "limits.temperature_release_c", "limits.temperature_delay_ms"),
    # The hottest sensor is too hot for discharging, in 0.1 C.
    ("discharge_hot", DISCHARGE | BALANCE, BACKOFF, ABOVE, "limits.discharge_hot_c",
        "limits.temperature_release_c", "limits.temperature_delay_ms"),
    # The hottest sensor is hot enough for a cell to be damaged, in 0.1 C.
    ("overheated", ALL, CONFIRM, ABOVE, "limits.overheated_c", "", "limits.temperature_delay_ms"),
    # The numbered thermistor is open, shorted or missing. The value is how far outside its range, in 0.1 C.
    ("thermistor_failed", ALL, AUTO, ABOVE, "", "", "limits.sensor_delay_ms"),
    # A sensor has given no good reading for too long, or never answered, in ms.
    ("sensor_stale", ALL, AUTO, ABOVE, "limits.stale_ms", "", ""),
    # The controller was not run in time, in ms.
    ("tick_late", ALL, AUTO, ABOVE, "limits.stale_ms", "", ""),
    # A tick raised an exception.
    ("tick_error", ALL, LATCH),
    # Both stored copies of the settings are damaged. Check the settings, then save or reset.
    ("settings_lost", ALL, LATCH),
    # The stop input is asserted, or the controller was stopped at the bench.
    ("stopped", ALL, LATCH),
    # The cells' voltages move against the measured current, in mA. Swap the shunt's wires, or change sensor.current_reversed.
    ("current_reversed", ALL, CONFIRM),
    # This current, in mA, went on with its enable off. The enables or the shunt's wires are swapped. For a stuck switch it only warns.
    ("switch_failed", CHARGE | DISCHARGE, CONFIRM),
    # The multi-transformer's published rule found a cell at or below its fault voltage, in mV.
    ("cell_fault", ALL, LATCH),
    # A cell has stayed nearly empty, so the board cuts its own supply, in mV.
    ("shutting_down", ALL, AUTO),
    # The equalizer drove a cell past its limit, in mV. Check which cell each of its signals reaches.
    ("equalizer_overrun", BALANCE, LATCH),
    # A cell loses charge that nothing explains, in ppm of its capacity.
    ("cell_leaking", BALANCE, LATCH),
    # Noise makes the measured spread uncertain by more than half of balance.start_mv, in uV.
    ("sensor_noisy", BALANCE, AUTO),
    # The equalizer moved much less charge than it should have, in ppm of the capacity.
    ("no_progress", BALANCE, LATCH),
    # A warning: a cell has over four times the resistance of the others, in uOhm. Check its terminals.
    ("cell_resistance", 0, AUTO),
    # A warning: the charger gives more than the advertised limit, in mA.
    ("charge_over_limit", 0, AUTO),
    # A warning: the load takes more than the advertised limit, in mA.
    ("discharge_over_limit", 0, AUTO),
    # Charging continued although its limit was zero, in mA. Lasts at least ten minutes.
    ("charge_stop_ignored", CHARGE, AUTO),
    # Discharging continued although its limit was zero, in mA. Lasts at least ten minutes.
    ("discharge_stop_ignored", DISCHARGE, AUTO),
    # A low cell's voltage did not recover in time under the recovery current, in mV.
    ("recovery_failed", CHARGE | FEED, LATCH),
    # The heater did not warm the coldest sensor and stays off, in 0.1 C.
    ("heater_failed", 0, LATCH),
    # The DC link did not reach the pack's voltage in time, in mV.
    ("precharge_failed", CHARGE | DISCHARGE, RETRY),
    # Another pack or a charger holds the DC link too far from this pack, so the contactors wait. Both voltages are in mV.
    ("bus_live", 0, AUTO),
    # The DC link has voltage although the contactors are off, in mV.
    ("contactor_welded", CHARGE | DISCHARGE, LATCH),
    # A contactor that should be closed is open. The value is the link's voltage, in mV.
    ("contactor_open", CHARGE | DISCHARGE, LATCH),
    # A warning: the contactors opened under this current, in mA. It clears when they next close.
    ("opened_under_load", 0, AUTO),
    # The pack leaks to the chassis, in Ohm per volt.
    ("isolation_low", CHARGE | DISCHARGE, LATCH),
    # A warning: nothing acknowledges the CAN frames, or the MCP2515 does not answer.
    ("can_lost", 0, AUTO),
    # A warning: your own evencell_user.py raised an exception, and has ended.
    ("program_error", 0, AUTO),
)
# fmt: on


def row_of(name: str) -> "Any":
    """A fault's row; None if there is no such fault."""
    for row in FAULTS:
        if row[0] == name:
            return row
    return None
