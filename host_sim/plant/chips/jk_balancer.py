"""A JK-DZ11-B2A24S active balancer, from its maker's RS485 protocol V1.3 and manual V4.1.

While its switch is on and the spread is above its trigger, it drains the highest cell into a
capacitor and then feeds the lowest from that, at a constant current. It needs no controller.
"""

from dataclasses import dataclass
from struct import pack as pack_bytes

from ..pack import Pack
from ..probes import Probes
from .chip import Chip, digitize

_REPORT, _CELLS, _TRIGGER, _CURRENT, _SWITCH = 0xFF, 0xF0, 0xF2, 0xF4, 0xF6
_INPUTS, _LEAST_MV, _MOST_MV = 24, 1000, 5000
_REQUEST_BYTES, _DATA_BYTES = 7, 69
# The maker gives none of these. A real unit sends its readings over Bluetooth at this interval.
_SCAN_S = 0.55
_DRAIN_S = 4.0  # the time that fills the capacitor
_WIRE_ALARM_OHM = 1.0
_EFFICIENCY_PCT = 85


@dataclass
class Setting:
    value: int
    low: int
    high: int


class JkBalancer(Chip):
    delay_s = 0.02

    def __init__(self, pack: Pack, probes: Probes) -> None:
        super().__init__(pack, probes)
        # It arrives switched on, as the unit in a published capture was.
        self.settings = {
            _CELLS: Setting(pack.cells.count, 2, _INPUTS),
            _TRIGGER: Setting(11, 2, 1000),
            _CURRENT: Setting(2000, 30, 2000),
            _SWITCH: Setting(1, 0, 1),
        }
        self.writes = 0  # each may cost a cycle of its flash
        self._cell_mv: list[int] = []
        self._cell = self._side = (
            0  # the side is 1 while it feeds that cell, and -1 while it drains
        )
        self._stored_j = self._watts = 0.0
        self._filling = True
        self._efficiency = pack.config.get("equalizer.efficiency_pct", _EFFICIENCY_PCT) / 100
        self._other, pack.equalizer = pack.equalizer, self
        self.next_s = 1e-3
        pack.timed_parts.append(self)

    def currents(self, volts: list[float], ohms: list[float]) -> list[float] | None:
        """Its own current, on top of that of any other equalizer."""
        amps = self._other.currents(volts, ohms) if self._other else None
        if not self._side:
            return amps
        amps, own_a = list(amps or [0.0] * len(volts)), self._amps()
        amps[self._cell] += own_a
        # Its losses are all taken on the way out.
        self._watts = -own_a * volts[self._cell] / (self._efficiency if own_a > 0 else 1)
        return amps

    def _amps(self) -> float:
        if self.pack.equalizer_dead:
            return 0.0
        error = 1 + self.pack.sim["equalizer_error_pct"] / 100
        return float(self._side * self.settings[_CURRENT].value / 1000 * error)

    def step(self, dt_s: float) -> None:
        if self._side:
            self._stored_j += self._watts * dt_s
        if self.pack.time_s >= self.next_s:
            self.next_s = self.pack.time_s + _SCAN_S
            self._scan()

    def _scan(self) -> None:
        # It measures with its own current off. The drop in its wires would swamp any trigger.
        self._side, self.pack.solved = 0, False
        self._cell_mv = mv = [digitize(1000 * v, 0, _MOST_MV) for v in self.probes.cell_volts()]
        self.pack.solved = False
        uneven = max(mv) - min(mv) > self.settings[_TRIGGER].value
        if self.settings[_SWITCH].value and uneven and not (self._miscounted() or self._bad_wire()):
            full_j = _DRAIN_S * self.settings[_CURRENT].value * max(mv) / 1e6
            self._filling = self._stored_j < (full_j if self._filling else 0.0)
            self._side = -1 if self._filling else 1
            self._cell = mv.index(max(mv) if self._filling else min(mv))

    def _cells_found(self) -> int:
        return sum(mv >= _LEAST_MV for mv in self._cell_mv)

    def _miscounted(self) -> bool:
        return self._cells_found() != self.settings[_CELLS].value

    def _bad_wire(self) -> bool:
        return max(self.pack.lead_ohm) > _WIRE_ALARM_OHM

    def _report(self) -> bytes:
        mv, settings = self._cell_mv, self.settings
        return pack_bytes(
            f">2H5B4H2B{_INPUTS}Hh",
            sum(mv) // 10,
            sum(mv) // len(mv),
            self._cells_found(),
            mv.index(max(mv)),
            mv.index(min(mv)),
            (self._side > 0) | (self._side < 0) << 1,
            self._miscounted() | self._bad_wire() << 1 | (max(mv) == _MOST_MV) << 2,
            max(mv) - min(mv),
            round(1000 * abs(self._amps())),
            *(settings[command].value for command in (_TRIGGER, _CURRENT, _SWITCH, _CELLS)),
            *mv,
            *[0] * (_INPUTS - len(mv)),
            round(self.pack.cells.ambient_c),
        )

    def _set(self, command: int, value: int) -> bytes:
        """A value out of range is ignored. The answer has the value in force."""
        setting = self.settings[command]
        if setting.low <= value <= setting.high:
            setting.value = value
            self.writes += 1
            if not self.settings[_SWITCH].value:
                self._side, self.pack.solved = 0, False
        return setting.value.to_bytes(2).ljust(_DATA_BYTES, b"\0")

    def hear(self, request: bytes, baud: int) -> bytes:
        if baud != 9600 or self.pack.faults.active("dead_bus"):
            return b""
        address = self.pack.config["sensor.address"]
        if len(request) != _REQUEST_BYTES or request[:3] != bytes([0x55, 0xAA, address]):
            return b""
        command = request[3]
        if sum(request[:-1]) % 256 != request[-1] or command not in (_REPORT, *self.settings):
            return b""
        value = int.from_bytes(request[4:6])
        body = self._report() if command == _REPORT else self._set(command, value)
        answer = bytes([0xEB, 0x90, address, command]) + body
        return self._with_faults(answer + bytes([sum(answer) % 256]))


def attach(pack: Pack, probes: Probes) -> None:
    pack.wires.rs485 = JkBalancer(pack, probes)
