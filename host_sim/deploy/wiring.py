"""Check `[board]`, and give a pin to every signal that it leaves out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

from evencell.settings.check import SettingError, checked

from ..rig import custom_key, suggestion
from .models import MODELS, BoardModel, Pin, Unit, label
from .survey import Needs, survey

_ROWS: dict[str, Any] = {
    "watchdog_ms": ("", 2000, 1500, 8000, False, ""),
    "i2c_hz": ("", 100_000, 10_000, 400_000, False, ""),
}
_KEYS = ("port", "model", "pins", "active_low", *_ROWS)
_SHIFT = ("shift_data", "shift_clock", "shift_latch", "shift_oe")
_PINLESS_BUSES = ("spi", "uart", "rs485", "can")
_BQ769X0_MOST_HZ = 100_000
_MOST_SHIFTED = 512
_DRIVES = ("gate_high", "gate_low", "enable")


class _NoPinLeft(SettingError):
    pass


@dataclass
class Wiring:
    port: str
    model: BoardModel
    needs: Needs
    kinds: dict[str, str]  # of every signal: as in `Needs.signals`, or its group, or "shift"
    given: set[str]  # the signals that the rig placed itself
    pins: dict[str, Pin]
    chain: dict[str, int]
    units: dict[str, int]  # the timer or bus that serves each group
    unused: dict[str, Pin]  # placed by the rig, but not used by the controller
    settings: dict[str, Any]

    def places(self) -> dict[str, str]:
        """Where each signal is, named as on the board's silk screen."""
        return {
            name: label(self.pins[name]) if name in self.pins else f"Q{self.chain[name]}"
            for name in self.kinds
        }

    def for_hal(self) -> dict[str, Any]:
        wiring = {"pins": self.pins, "chain": self.chain, **self.settings}
        wiring |= {group: unit for group, unit in self.units.items() if group != "gates"}
        if self.port == "stm32":
            timers = {n: self.model.pwm[self.pins[n]] for n in self.kinds if self.kinds[n] == "pwm"}
            for name in self.needs.groups.get("gates", ()):
                timers[name] = self.units["gates"], self.model.gate_channels[self.pins[name]]
            wiring["timers"] = timers
            # A bus's number sets its pins. Those of I2C are needed to free a stuck line.
            wiring["pins"] = {
                n: pin for n, pin in self.pins.items() if self.kinds[n] not in _PINLESS_BUSES
            }
        return wiring

    def off_levels(self) -> tuple[list[tuple[Pin, int]], list[tuple[Pin, int]]]:
        """Two lists of (pin, off level): the power outputs, gates first, and the selectors."""
        names = [n for n in self.kinds if self.kinds[n] in ("output", "pwm")]
        pins = self.unused | self.pins
        names = list(dict.fromkeys([*(name for name in _DRIVES if name in pins), *names]))
        selectors = [n for n in self.pins if self.kinds[n] == "selector" or n == "shift_oe"]
        inverted = (*self.settings["active_low"], "shift_oe")
        return [(pins[n], 0) for n in names], [(pins[n], int(n in inverted)) for n in selectors]


def _listed(pins: Iterable[Pin]) -> str:
    return ", ".join(map(label, pins))


def _choice(board: dict[str, Any], key: str, choices: Iterable[str]) -> str:
    names = tuple(choices)
    return str(
        checked(f"board.{key}", ("", None, names, None, False, ""), board.get(key, names[0]))
    )


def _place(name: str, value: Any, model: BoardModel) -> Pin | tuple[int]:
    """A pin; or, for an output of the shift registers, its number in a tuple."""
    text = str(value).strip().upper() if type(value) in (int, str) else ""
    if re.fullmatch(r"Q[0-9]{1,3}", text) and int(text[1:]) < _MOST_SHIFTED:
        return (int(text[1:]),)
    pin = model.aliases.get(text, text)
    if pin in model.taken:
        raise SettingError(
            f"board.pins.{name}: {label(pin)} {model.taken[pin]} on a {model.name}; choose another"
        )
    if pin not in model.pins + model.spare + model.pulled_up:
        example = model.pins[0]
        raise SettingError(
            f"board.pins.{name}: {value!r} is no pin of a {model.name}; write one like {example!r}"
        )
    return pin


class _Placer:
    def __init__(self, model: BoardModel, kinds: dict[str, str], given: dict[str, Pin]) -> None:
        self._model, self._kinds = model, kinds
        self.pins = dict(given)
        self.units: dict[str, int] = {}

    def place(self) -> None:
        model = self._model
        groups = [group for group in model.units if group in self._kinds.values()]
        singles = [name for name, kind in self._kinds.items() if kind not in groups]
        for name in singles:
            if name in self.pins:
                self._check(name)
        self._place_groups(groups)
        singles.sort(key=lambda name: self._kinds[name] != "adc")
        for name in singles:
            if name not in self.pins and model.home.get(name) in self._open(name):
                self.pins[name] = model.home[name]
            elif self._kinds[name] == "adc":
                self._take(name, avoid=[model.home.get(other) for other in singles])
        for name in sorted(singles, key=lambda name: self._kinds[name] != "pwm"):
            self._take(name)

    def _able(self, name: str) -> list[Pin]:
        model, kind = self._model, self._kinds[name]
        if kind == "adc":
            return list(model.adc)
        return [pin for pin in model.pins if kind != "pwm" or pin in model.pwm]

    def _sharer(self, name: str, pin: Pin) -> str:
        """The other PWM signal on this pin's timer. The two would have to share a frequency."""
        pwm = self._model.pwm
        for other, at in self.pins.items():
            both = other != name and self._kinds[name] == self._kinds.get(other) == "pwm"
            if both and at in pwm and pwm[at][0] == pwm[pin][0]:
                return other
        return ""

    def _open(self, name: str) -> list[Pin]:
        used = set(self.pins.values())
        return [pin for pin in self._able(name) if pin not in used and not self._sharer(name, pin)]

    def _check(self, name: str) -> None:
        pin, kind, model = self.pins[name], self._kinds[name], self._model
        problem = ""
        if pin in model.pulled_up:
            problem = "is pulled high during a reset; keep it for a bus"
        elif kind == "adc" and pin not in model.adc:
            problem = f"has no ADC; use one of {_listed(model.adc)}"
        elif kind == "pwm" and pin not in model.pwm:
            problem = f"has no free timer; use one of {_listed(model.pwm)}"
        elif other := self._sharer(name, pin):
            problem = f"shares its timer with {other}; use one of {_listed(self._open(name))}"
        if problem:
            raise SettingError(f"board.pins.{name}: {label(pin)} {problem}")

    def _take(self, name: str, avoid: Iterable[Pin | None] = ()) -> None:
        if name in self.pins:
            return
        free = sorted(self._open(name), key=list(avoid).__contains__)
        if not free:
            what = {"adc": "ADC pin", "pwm": "PWM timer"}.get(self._kinds[name], "pin")
            raise _NoPinLeft(
                f"board.pins: a {self._model.name} has no {what} left for {name}; "
                "use fewer signals or a larger board"
            )
        self.pins[name] = free[0]

    def _fitting(self, group: str) -> list[Unit]:
        """The timers or buses that can use the pins that the rig gives."""
        units = self._model.units[group]
        for name, pin in self.pins.items():
            if self._kinds.get(name) == group:
                able = dict.fromkeys(p for _, pins in units for p in pins[name])
                what = "the timer of the gates" if group == "gates" else f"that {group.upper()} bus"
                if pin not in able:
                    raise SettingError(
                        f"board.pins.{name}: {label(pin)} cannot be {name} of {what}; use one of "
                        + _listed(p for p in able if p not in self._model.taken)
                    )
                units = [unit for unit in units if pin in unit[1][name]]
        return units

    def _place_groups(self, groups: list[str]) -> None:
        for units in product(*map(self._fitting, groups)):
            numbers = {group: unit[0] for group, unit in zip(groups, units, strict=True)}
            if numbers.get("rs485", -1) == numbers.get("uart"):
                continue
            pins = dict(self.pins)
            for _, choices in units:
                for name in choices:
                    free = [
                        p for p in choices[name] if p not in (*pins.values(), *self._model.taken)
                    ]
                    free = [p for p in free if p not in self._model.spare]
                    if name in self._kinds and name not in pins and free:
                        pins[name] = min(free, key=lambda p: p != self._model.home.get(name))
            if all(name in pins for name, kind in self._kinds.items() if kind in groups):
                self.pins, self.units = pins, numbers
                return
        raise SettingError(
            f"board.pins: the pins that are left cannot carry {' and '.join(groups)}; "
            "free those of docs/ports.md"
        )


def _kinds(port: str, model: BoardModel, needs: Needs, listed: Iterable[str]) -> dict[str, str]:
    if "can" in needs.groups and "can" not in model.units:
        raise SettingError(f'can.driver: a {model.name} has no CAN of its own; use "mcp2515"')
    kinds = {name: group for group, names in needs.groups.items() for name in names}
    if "gates" in needs.groups and port == "stm32":
        kinds["gate_break"] = "gates"
    if port == "circuitpython":
        needs.optional.append("deploy_jumper")
        if "deploy_jumper" in listed:
            kinds["deploy_jumper"] = "input"
    return needs.signals | kinds


def _given(
    listed: dict[str, Any], model: BoardModel, kinds: dict[str, str], optional: list[str]
) -> tuple[dict[str, Pin], dict[str, int]]:
    pins: dict[str, Pin] = {}
    chain: dict[str, int] = {}
    users: dict[Pin | tuple[int], str] = {}
    for name, value in listed.items():
        if name not in (*kinds, *_SHIFT, *model.home):
            fix = suggestion(name, [*kinds, *optional]) or "remove it; --wiring lists the signals"
            raise SettingError(f"board.pins.{name}: this rig has no such signal; {fix}")
        place = _place(name, value, model)
        if users.setdefault(place, name) != name:
            raise SettingError(
                f"board.pins.{name}: {value!r} is also the pin of {users[place]}; move one of them"
            )
        if not isinstance(place, tuple):
            pins[name] = place
        elif kinds.get(name) == "selector":
            chain[name] = place[0]
        else:
            raise SettingError(
                f"board.pins.{name}: a shift register holds its level through a reset, so only "
                "selectors may use one; give it a pin"
            )
    return pins, chain


def _settings(board: dict[str, Any], kinds: dict[str, str]) -> dict[str, Any]:
    names = board.get("active_low", [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise SettingError('board.active_low: give a list of signals, such as ["stop"]')
    active_low = []
    for name in names:
        family = [n for n in kinds if name.lower() in (n, n.rstrip("0123456789"))]
        if not family:
            fix = suggestion(name, kinds) or "remove it"
            raise SettingError(f"board.active_low: this rig has no signal {name!r}; {fix}")
        if kinds[family[0]] not in ("input", "selector"):
            raise SettingError(
                f"board.active_low: {family[0]} would be on during every reset; invert it in hardware"
            )
        active_low += family
    numbers = {k: checked(f"board.{k}", row, board.get(k, row[1])) for k, row in _ROWS.items()}
    return {"active_low": tuple(active_low), **numbers}


def wire(config: dict[str, Any], board: dict[str, Any]) -> Wiring:
    """Give every signal a pin. Raises SettingError if that cannot be done."""
    for key in board:
        if key not in _KEYS:
            fix = suggestion(key, _KEYS) or "[board] takes " + ", ".join(_KEYS)
            raise SettingError(f"board.{key}: unknown key; {fix}")
    if config["sensor.kind"] == "ideal":
        raise SettingError('sensor.kind: a board needs a real one, such as "ltc6811" or "adc"')
    if custom := custom_key(config):
        raise SettingError(
            f'{custom}: "custom" needs code of your own, which deploy does not copy; '
            "install evencell as a library, as docs/library.md shows"
        )
    port = _choice(board, "port", MODELS)
    models = {model.name: model for model in MODELS[port]}
    model = models[_choice(board, "model", models)]
    listed = board.get("pins", {})
    if not isinstance(listed, dict):
        raise SettingError("board.pins: give a table, such as { charge_enable = 10 }")
    needs = survey(config, listed)
    kinds = _kinds(port, model, needs, listed)
    given, chain = _given(listed, model, kinds, needs.optional)
    loose = [name for name, kind in kinds.items() if kind == "selector" and name not in listed]

    placer = _Placer(model, kinds, given)
    shifted = bool(chain or (loose and set(_SHIFT) & set(listed)))
    if not shifted:
        try:
            placer.place()
        except _NoPinLeft:
            if not loose:
                raise
            shifted = True
    if shifted:
        bits = (bit for bit in range(len(kinds) + len(chain)) if bit not in chain.values())
        chain = chain | dict(zip(loose, bits, strict=False))
        kinds |= dict.fromkeys(_SHIFT, "shift")
        placer = _Placer(model, {n: k for n, k in kinds.items() if n not in chain}, given)
        placer.place()
    pins = {name: placer.pins[name] for name in kinds if name not in chain}
    unused = {name: pin for name, pin in given.items() if name not in kinds}
    settings = _settings(board, kinds)
    if config["sensor.kind"] == "bq769x0" and settings["i2c_hz"] > _BQ769X0_MOST_HZ:
        raise SettingError(
            f"board.i2c_hz: {settings['i2c_hz']} is too fast for a BQ769x0; "
            f"give {_BQ769X0_MOST_HZ} or less"
        )
    return Wiring(
        port, model, needs, kinds, set(listed), pins, chain, placer.units, unused, settings
    )
