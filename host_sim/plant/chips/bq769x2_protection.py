"""A BQ769x2's data memory and primary protections, after chapters 5 and 13 of its manual.

Left out: the latches, the permanent failures, precharge, and the die's and FETs' temperatures.
"""

from collections.abc import Callable
from struct import pack_into, unpack_from

from ..pack import Pack
from .fets import Comparators, Timed

FIRST_ADDRESS, END_ADDRESS = 0x9180, 0x9400
# fmt: off
# Each setting's address, format and default.
_SETTINGS: dict[str, tuple[int, str, float]] = {
    "CC Gain": (0x91A8, "f", 7.4768), "Power Config": (0x9234, "H", 0x2982),
    "Enabled A": (0x9261, "B", 0x88), "Enabled B": (0x9262, "B", 0), "Enabled C": (0x9263, "B", 0),
    "CHG A": (0x9265, "B", 0x98), "CHG B": (0x9266, "B", 0xD5), "CHG C": (0x9267, "B", 0x56),
    "DSG A": (0x9269, "B", 0xE4), "DSG B": (0x926A, "B", 0xE6), "DSG C": (0x926B, "B", 0xE2),
    "Default Alarm Mask": (0x926D, "H", 0xF800), "Body Diode Threshold": (0x9273, "h", 50),
    "CUV Threshold": (0x9275, "B", 50), "CUV Delay": (0x9276, "H", 74), "CUV Hysteresis": (0x927B, "B", 2),
    "COV Threshold": (0x9278, "B", 86), "COV Delay": (0x9279, "H", 74), "COV Hysteresis": (0x927C, "B", 2),
    "OCC Threshold": (0x9280, "B", 2), "OCC Delay": (0x9281, "B", 4), "OCC Recovery": (0x9288, "h", -200),
    "OCD1 Threshold": (0x9282, "B", 4), "OCD1 Delay": (0x9283, "B", 1),
    "OCD2 Threshold": (0x9284, "B", 3), "OCD2 Delay": (0x9285, "B", 7),
    "OCD3 Threshold": (0x928A, "h", -4000), "OCD3 Delay": (0x928C, "B", 2), "OCD Recovery": (0x928D, "h", 200),
    "SCD Threshold": (0x9286, "B", 0), "SCD Delay": (0x9287, "B", 2), "SCD Recovery Time": (0x9294, "B", 5),
    "OTC Threshold": (0x929A, "b", 55), "OTC Delay": (0x929B, "B", 2), "OTC Recovery": (0x929C, "b", 50),
    "OTD Threshold": (0x929D, "b", 60), "OTD Delay": (0x929E, "B", 2), "OTD Recovery": (0x929F, "b", 55),
    "UTC Threshold": (0x92A6, "b", 0), "UTC Delay": (0x92A7, "B", 2), "UTC Recovery": (0x92A8, "b", 5),
    "UTD Threshold": (0x92A9, "b", 0), "UTD Delay": (0x92AA, "B", 2), "UTD Recovery": (0x92AB, "b", 5),
    "Recovery Time": (0x92AF, "B", 3), "HWD Delay": (0x92B2, "H", 60),
    "TS1": (0x92FD, "B", 0x07), "TS2": (0x92FE, "B", 0), "TS3": (0x92FF, "B", 0),
    "HDQ": (0x9300, "B", 0), "DCHG": (0x9301, "B", 0), "DDSG": (0x9302, "B", 0),
    "DA Configuration": (0x9303, "B", 0x05), "Vcell Mode": (0x9304, "H", 0), "CC3 Samples": (0x9307, "B", 80),
    "FET Options": (0x9308, "B", 0x0D), "Chg Pump Control": (0x9309, "B", 1),
    "Balancing Configuration": (0x9335, "B", 0), "Min Cell Temp": (0x9336, "b", -20),
    "Max Cell Temp": (0x9337, "b", 60), "Cell Balance Interval": (0x9339, "B", 20),
}
# Each protection's bit in the registers A, B and C, counted through all three.
BITS = {
    "CUV": 2, "COV": 3, "OCC": 4, "OCD1": 5, "OCD2": 6, "SCD": 7,
    "UTC": 8, "UTD": 9, "OTC": 12, "OTD": 13, "HWDF": 17, "OCD3": 23,
}
# fmt: on
_SCD_MV = (10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500)
_VOLTAGE_STEP_V, _DELAY_STEP_S = 0.0506, 0.0033

Settings = dict[str, int]


def default_memory() -> bytearray:
    memory = bytearray(END_ADDRESS - FIRST_ADDRESS)
    for address, form, value in _SETTINGS.values():
        pack_into("<" + form, memory, address - FIRST_ADDRESS, value)
    return memory


def settings_in(memory: bytearray) -> Settings:
    return {
        name: unpack_from("<" + form, memory, address - FIRST_ADDRESS)[0]
        for name, (address, form, _) in _SETTINGS.items()
    }


class Protections:
    def __init__(self, pack: Pack, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._comparators = Comparators(pack, self.trip)
        self._settings: Settings = {}
        self._timers: dict[tuple[str, bool], Timed] = {}
        self._enabled = 0
        self.faults = 0  # Safety Status A, B and C

    def _register(self, name: str) -> int:
        return sum(self._settings[f"{name} {letter}"] << 8 * i for i, letter in enumerate("ABC"))

    def stop(self) -> None:
        self._enabled = 0
        self._comparators.watch({})

    def start(self, settings: Settings) -> None:
        self._settings, self._timers = settings, {}
        self._enabled = self._register("Enabled")
        self.faults &= self._enabled
        short_s = max(1e-6, 15e-6 * (settings["SCD Delay"] - 1))
        levels = {BITS["SCD"]: (-_SCD_MV[settings["SCD Threshold"] & 15] / 1000, short_s)}
        for name, sign in ("OCC", 1), ("OCD1", -1), ("OCD2", -1):
            if settings[name + " Delay"]:
                level_v = sign * 0.002 * max(2, settings[name + " Threshold"])
                levels[BITS[name]] = level_v, _DELAY_STEP_S * (2 + settings[name + " Delay"])
        self._comparators.watch({b: level for b, level in levels.items() if self._enabled >> b & 1})

    def trip(self, bit: int) -> None:
        if self._enabled >> bit & 1:
            self.faults |= 1 << bit
            self._changed()

    def recover(self, bit: int) -> None:
        if self.faults >> bit & 1:
            self.faults &= ~(1 << bit)
            self._changed()

    def blocks(self, fet: str) -> bool:
        return bool(self.faults and self.faults & self._register(fet))

    def stops_balancing(self) -> bool:
        return bool(self.faults & 0xFF & ~(1 << BITS["COV"]))

    def _follow(self, name: str, bad: bool, good: bool, delay_s: float, dt_s: float) -> None:
        bit = BITS[name]
        tripped = bool(self.faults >> bit & 1)
        if not (good if tripped else bad):
            self._timers.pop((name, tripped), None)
            return
        if tripped:
            delay_s = self._settings["SCD Recovery Time" if name == "SCD" else "Recovery Time"]
        # The condition began at some time since the last look, so that time does not count.
        timer = self._timers.setdefault((name, tripped), Timed(delay_s + dt_s))
        if timer.due(True, dt_s):
            del self._timers[name, tripped]
            (self.recover if tripped else self.trip)(bit)

    def check(
        self, volts: list[float], temps_c: list[float], ma: float, user_a: float, dt_s: float
    ) -> None:
        """`ma` and `user_a` are the current as the chip works it out, in its two units."""
        settings = self._settings
        for name, sign, worst_v in ("COV", 1, max(volts)), ("CUV", -1, min(volts)):
            steps = sign * (worst_v / _VOLTAGE_STEP_V - settings[name + " Threshold"])
            delay = settings[name + " Delay"]
            good = steps < -settings[name + " Hysteresis"]
            self._follow(name, steps >= 0 and delay > 0, good, _DELAY_STEP_S * (2 + delay), dt_s)
        for name in ("OTC", "OTD", "UTC", "UTD") if temps_c else ():
            sign, worst_c = (1, max(temps_c)) if name[0] == "O" else (-1, min(temps_c))
            bad = sign * (worst_c - settings[name + " Threshold"]) >= 0
            good = sign * (worst_c - settings[name + " Recovery"]) <= 0
            self._follow(name, bad, good, settings[name + " Delay"], dt_s)
        charging = ma >= settings["OCD Recovery"]
        overloaded = user_a <= settings["OCD3 Threshold"]
        self._follow("OCD3", overloaded, charging, settings["OCD3 Delay"], dt_s)
        if self.faults:
            # These trip in `Comparators`.
            discharging = ma <= settings["OCC Recovery"]
            for name, good in ("OCD1", charging), ("OCD2", charging), ("OCC", discharging):
                self._follow(name, False, good, 0, dt_s)
            self._follow("SCD", False, True, 0, dt_s)
