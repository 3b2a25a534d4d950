"""The way in for a fuzzer: a whole controller whose measuring chips answer with chosen bytes."""

from collections.abc import Callable
from functools import cache
from io import BytesIO
from typing import Any

from evencell.controller import Controller
from host_sim.plant.chips.chip import crc8
from host_sim.plant.chips.ltc6811 import sealed
from host_sim.plant.plant import Plant
from host_sim.rig import Rig, load_rig
from host_sim.simulation.hal import SimHal

_MOST_TICKS = 200
_FORGED, _SEALED, _SILENT = 0x80, 0xC0, 0xFF
# Makes a forged answer pass its checksum, given what was sent.
Seal = Callable[[bytes, bytes], bytes]


def _seal_groups(sent: bytes, answer: bytes) -> bytes:
    return answer[:4] + b"".join(sealed(answer[at : at + 6]) for at in range(4, len(answer), 8))


def _seal_data(sent: bytes, answer: bytes) -> bytes:
    return answer[:-1] + bytes([crc8(answer[2:-1])])


def _seal_frame(sent: bytes, answer: bytes) -> bytes:
    return answer[:-1] + bytes([crc8(sent[:3] + answer[3:-1])])


def _seal_sum(sent: bytes, answer: bytes) -> bytes:
    body = b"\xeb\x90" + sent[2:4] + answer[4:-1]
    return body + bytes([sum(body) % 256])


def _seal_nothing(sent: bytes, answer: bytes) -> bytes:
    return answer


_RIGS: tuple[tuple[dict[str, Any], Seal], ...] = (
    ({"kind": "ltc6811", "current": "ina226", "temperature": "monitor"}, _seal_groups),
    ({"kind": "ltc6802", "current": "ina228", "temperature": "monitor"}, _seal_data),
    ({"kind": "bq76pl536", "temperature": "monitor"}, _seal_frame),
    ({"kind": "bq769x0", "current": "bq769x0", "temperature": "monitor"}, _seal_nothing),
    ({"kind": "bq769x0", "current": "bq769x0", "crc": False}, _seal_nothing),
    ({"kind": "ads1115", "current": "ina226", "wiring": "taps"}, _seal_nothing),
    ({"kind": "jk-balancer", "current": "ina228"}, _seal_sum),
    ({"kind": "bq769x0", "current": "bq769x0", "crc": False, "fets": True}, _seal_nothing),
    ({"kind": "bq769x2", "current": "bq769x2", "temperature": "monitor"}, _seal_nothing),
    ({"kind": "bq769x2", "current": "bq769x2", "crc": True}, _seal_nothing),
    ({"kind": "ltc6812", "temperature": "monitor", "unused_inputs": "spread"}, _seal_groups),
    ({"kind": "ltc6813", "temperature": "monitor", "thermistors": 18}, _seal_groups),
)


@cache
def _rig(choice: int) -> Rig:
    pack = {"cells": 7, "chemistry": "nca", "capacity_mah": 2900}
    sensor = _RIGS[choice][0]
    if sensor["kind"].startswith("ltc"):
        sensor = sensor | {"chip_cells": [4, 3]}
    sim = {"initial_mv": [3900, 3960, 3900, 3980, 3990, 3900, 3950]}
    equalizer = {"kind": "external" if sensor["kind"] == "jk-balancer" else "bleed"}
    return load_rig({"pack": pack, "equalizer": equalizer, "sensor": sensor, "sim": sim})


class _Forger:
    """Stands between a chip and its bus."""

    delay_s = 0.02  # of an answer on RS485

    def __init__(self, chip: Any, source: BytesIO, seal: Seal) -> None:
        self._chip, self._source, self._seal = chip, source, seal
        self._repeat = b""

    def _forge(self, sent: bytes, answer: bytes, seal: Seal) -> tuple[int, bytes]:
        choice = int.from_bytes(self._source.read(1))
        if choice >= _FORGED:
            answer = self._source.read(len(answer)).ljust(len(answer), b"\0")
        return choice, seal(sent, answer)[: len(answer)] if choice >= _SEALED else answer

    def transfer(self, data: bytes, hz: int, mode: int) -> bytes:
        return self._forge(data, self._chip.transfer(data, hz, mode), self._seal)[1]

    def hear(self, data: bytes, baud: int) -> bytes:
        choice, answer = self._forge(data, self._chip.hear(data, baud), self._seal)
        return b"" if choice == _SILENT else answer

    def exchange(self, data: bytes, count: int) -> bytes:
        answer, repeat, self._repeat = self._chip.exchange(data, count), self._repeat, b""
        if count and len(repeat) == count:
            return repeat
        choice, answer = self._forge(data, answer, _seal_nothing)
        if choice == _SILENT:
            raise OSError(5)
        # Saying it twice is what passes for a checksum on a chip that has none.
        self._repeat = answer if choice >= _SEALED else b""
        return answer


def feed(data: bytes) -> None:
    """Raises AssertionError if any answer makes a tick fail.

    The first byte picks the chips. Then one byte for each exchange leaves the answer alone (below
    0x80) or takes it from the bytes that follow (from 0xC0, with a good checksum).
    """
    source = BytesIO(data)
    choice = int.from_bytes(source.read(1)) % len(_RIGS)
    rig = _rig(choice)
    plant = Plant(rig.config, rig.sim)
    buses: tuple[dict[Any, Any], ...] = (plant.wires.spi, plant.wires.i2c)
    if plant.wires.rs485:
        plant.wires.rs485 = _Forger(plant.wires.rs485, source, _RIGS[choice][1])
    for bus in buses:
        for name, chip in bus.items():
            bus[name] = _Forger(chip, source, _RIGS[choice][1])
    controller = Controller(SimHal(plant), dict(rig.config))
    for _ in range(_MOST_TICKS):
        done = source.tell() == len(data)
        plant.advance_to(plant.time_s + controller.tick() / 1000)
        for reason in controller.faults():
            assert reason.cause != "tick_error", reason.detail
        if done:
            return
