"""Why nothing in a rig could have prevented some harm. "" means that something could.

The answers follow from the hardware and its faults, never from what the controller knew.
"""

from .pack import Pack

NOT_WIRED = "the enables are not wired and there are no contactors"
STUCK_SWITCH = "a switch is stuck and there is no second one"
STUCK_EQUALIZER = "a switch of the equalizer is stuck on"
STUCK_HEATER = "the heater's switch is stuck on"
OWN_LEAK = "the cell leaks by itself"
BOARD_DRAW = "the board draws from the cells and has no shutdown output"
BOARD_STARTED = "the board draws from the cells until its shutdown delay has passed"
AMBIENT = "the air is that hot"
NO_THERMISTOR = "no sensor measures the temperature"
NO_SHUNT = "no sensor measures the current"
FALSE_READING = "the cell's reading is false and nothing measures the whole pack"
SHORT_CIRCUIT = "a tick is too slow for such a current"

_STOPPING_S = 60.0  # for a board to start, and to stop its inverter and contactors in order
_HELD_ON = ("stuck_switch", "welded_relay")
_FALSE_READINGS = ("stuck_sensor", "drifting_sensor", "offset_sensor")
# The outputs that are not the equalizer's begin with one of these.
_OTHER_OUTPUTS = (
    *("charge_enable", "discharge_enable", "contactor_", "isolation_"),
    *("heater", "fan", "power_off", "monitor_", "mux"),
)


class Excuses:
    def __init__(self, pack: Pack) -> None:
        self._pack = pack

    def for_voltage(self, i: int, sign: int) -> str:
        pack = self._pack
        if not pack.config.get("sensor.pack_voltage"):
            for fault in pack.faults.now:
                if fault.kind in _FALSE_READINGS and fault.cell in (0, i + 1):
                    return self._for_flow(i, sign) or FALSE_READING
        return self._for_flow(i, sign)

    def for_temperature(self, i: int, sign: int) -> str:
        return (
            self._for_flow(i, sign) if self._pack.config["sensor.temperatures"] else NO_THERMISTOR
        )

    def for_current(self, i: int, sign: int) -> str:
        return self._for_flow(i, sign) if self._pack.config["sensor.has_current"] else NO_SHUNT

    def for_heat(self, i: int, limit_c: float) -> str:
        pack = self._pack
        if pack.cells.ambient_c + pack.cells.warmer_c[i] >= limit_c:
            return AMBIENT
        if pack.cells.heater_w and self._held_on("heater"):
            return STUCK_HEATER
        return self.for_temperature(i, 1 if pack.pack_a + pack.balance_a[i] > 0 else -1)

    def _for_flow(self, i: int, sign: int) -> str:
        """Judge the largest of the currents that charge (1) or discharge (-1) this cell."""
        pack, cells = self._pack, self._pack.cells
        pack_a, own_a = sign * pack.pack_a, sign * pack.balance_a[i]
        leak_a, board_a = -sign * cells.leak_a[i], -sign * cells.board_a
        largest_a = max(pack_a, own_a, leak_a, board_a)
        if largest_a <= 0:
            return ""
        if largest_a == pack_a:
            return self._for_pack_current(sign)
        if largest_a == own_a:
            return STUCK_EQUALIZER if self._equalizer_runs_unasked() else ""
        if largest_a == leak_a:
            return OWN_LEAK
        if not pack.config.get("shutdown.enabled"):
            return BOARD_DRAW
        if pack.time_s - pack.powered_s < pack.config["shutdown.delay_ms"] / 1000 + _STOPPING_S:
            return BOARD_STARTED
        return STUCK_SWITCH if self._faulty("power_off", ("open_relay",)) else ""

    def _for_pack_current(self, sign: int) -> str:
        pack = self._pack
        if sign < 0 and pack.cells.heater_w and self._held_on("heater"):
            return STUCK_HEATER
        if sign < 0 and pack.cells.heater_w and pack.config["thermal.heater_on_pack"]:
            return ""
        # Each entry says whether one means of stopping the current still works.
        means = [not self._held_on(pair[0 if sign > 0 else 1]) for pair in pack.load.switches]
        if "contactors.enabled" in pack.config:
            means += [not self._held_on(f"contactor_{side}") for side in ("negative", "positive")]
        obeyed = pack.sim["inverter"] != "deaf" and not pack.faults.active("deaf_inverter")
        if any(means) or obeyed:
            return ""
        return STUCK_SWITCH if means else NOT_WIRED

    def _faulty(self, signal: str, kinds: tuple[str, ...]) -> bool:
        return any(f.signal == signal and f.kind in kinds for f in self._pack.faults.now)

    def _held_on(self, signal: str) -> bool:
        """Whether the switch conducts although no pin asks for that.

        A switch on the wrong pin does not count, since turning everything off still opens it.
        """
        return self._faulty(signal, _HELD_ON) and bool(self._pack.wires.conducts(signal))

    def _equalizer_runs_unasked(self) -> bool:
        wires = self._pack.wires
        stuck = [fault.signal for fault in self._pack.faults.now if fault.kind in _HELD_ON]
        if any(name.startswith(("bleed", "shunt")) for name in stuck):
            return True  # such a switch is alone across its cell
        pins = [*wires.levels.items(), *wires.duties.items()]
        asked = any(on and not name.startswith(_OTHER_OUTPUTS) for name, on in pins)
        return bool(stuck) and not (asked or wires.drive)
