"""Find the signals and modules that a rig needs, by building its controller on a HAL that takes notes."""

import builtins
from collections.abc import Collection
from dataclasses import dataclass, field
from importlib.util import resolve_name
from typing import Any
from unittest.mock import patch

from evencell.controller import Controller
from evencell.loader import load


@dataclass
class Needs:
    # By name: output, selector, input, adc, pwm or select. In the order in which they are claimed.
    signals: dict[str, str] = field(default_factory=dict)
    groups: dict[str, list[str]] = field(
        default_factory=dict
    )  # gates and buses, with their signals
    optional: list[str] = field(default_factory=list)  # used only where they are wired
    # The modules imported on the way, in order. "gates" and "chain" mark where a port loads its own.
    imports: list[str] = field(default_factory=list)
    # For each name that the controller gives to `load`, the class, as "module:name".
    loaded: dict[str, str] = field(default_factory=dict)
    controller: Any = field(default=None, compare=False)  # whose objects the estimate weighs


class _Nothing:
    """Any signal, with nothing on its far end."""

    def set(self, *values: int) -> None:
        pass

    def stop(self) -> None:
        pass

    def get(self) -> int:
        return 0

    def read(self, into: object = None) -> int:
        return 0

    def write(self, *arguments: object) -> None:
        raise OSError("no answer")

    write_read = transfer = write


class _Recorder:
    def __init__(self, wired: Collection[str]) -> None:
        self._wired = wired
        self.needs = Needs()

    def _signal(self, name: str, kind: str) -> _Nothing:
        self.needs.signals[name] = kind
        return _Nothing()

    def _group(self, group: str, *names: str) -> _Nothing:
        self.needs.groups[group] = list(names)
        return _Nothing()

    def ticks_ms(self) -> int:
        return 0

    def off(self) -> None:
        pass

    def has(self, name: str) -> bool:
        self.needs.optional.append(name)
        return name in self._wired

    def output(self, name: str, selector: bool = False) -> _Nothing:
        if selector:
            self.needs.imports.append("chain")
        return self._signal(name, "selector" if selector else "output")

    def input(self, name: str) -> _Nothing:
        return self._signal(name, "input")

    def adc(self, name: str) -> _Nothing:
        return self._signal(name, "adc")

    def pwm(self, name: str) -> _Nothing:
        return self._signal(name, "pwm")

    def gates(self, dead_ns: int, single: bool = False) -> _Nothing:
        self.needs.imports.append("gates")
        return self._group("gates", *("gate_high", "gate_low")[: 1 if single else 2])

    def i2c(self) -> _Nothing:
        return self._group("i2c", "i2c_scl", "i2c_sda")

    def spi(self, select: str, hz: int, mode: int) -> _Nothing:
        self._group("spi", "spi_sck", "spi_mosi", "spi_miso")
        return self._signal(select, "select")

    def uart(self, baud: int) -> _Nothing:
        return self._group("uart", "uart_tx", "uart_rx")

    def rs485(self, baud: int) -> _Nothing:
        return self._group("rs485", "rs485_tx", "rs485_rx")

    def can(self, bitrate: int) -> _Nothing:
        return self._group("can", "can_tx", "can_rx")


def survey(config: dict[str, Any], wired: Collection[str]) -> Needs:
    """`wired` names the signals that the rig gives a pin."""
    hal: Any = _Recorder(wired)
    needs: Needs = hal.needs
    real = builtins.__import__

    def noting(
        name: str, scope: Any = None, local: Any = None, names: Any = (), level: int = 0
    ) -> Any:
        full = resolve_name("." * level + name, scope["__package__"]) if level else name
        # A module's own imports run only the first time, so those are read from its source instead.
        if full.startswith("evencell.") and local is None:
            needs.imports.append(full)
        return real(name, scope, local, names, level)

    def noting_load(name: str) -> Any:
        found = load(name)
        needs.loaded[name] = f"evencell.{name.replace('-', '_')}:{found.__name__}"
        return found

    with (
        patch.object(builtins, "__import__", noting),
        patch("evencell.controller.load", noting_load),
    ):
        needs.controller = Controller(hal, dict(config))
    return needs
