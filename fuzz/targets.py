"""Each target takes any bytes, and raises only if the product has a fault."""

import io
import json
import math
import tempfile
from binascii import crc32
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path

from evencell.controller import Controller
from fuzz.chips import feed
from host_sim.errors import InputError
from host_sim.logs import open_log, read_load
from host_sim.replay.run import Replay
from host_sim.replay.settings import replay_config
from host_sim.rig import Rig, load_rig
from host_sim.simulation.loop import ClosedLoop

_LONGEST_REPLAY_S = 10
_KINDS = ("bleed", "relay-inductor", "sb-capacitor", "multi-transformer")


@contextmanager
def _users_file(data: bytes) -> Iterator[str]:
    """A file that the block may refuse, in one line of readable length."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file"
        path.write_bytes(data)
        try:
            yield str(path)
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 1000, repr(error)


def _ticked_well(controller: Controller) -> None:
    for reason in controller.faults():
        assert reason.cause != "tick_error", reason.detail


def logs(data: bytes) -> None:
    """A log; after a last line of `--columns`, the text of that option."""
    data, _, option = data.partition(b"\n--columns ")
    columns = option.decode(errors="replace").strip()
    with _users_file(data) as path:
        assert all(math.isfinite(sum(step)) for step in read_load(path, columns))
    with _users_file(data) as path:
        log, last_s = open_log(path, columns), -1.0
        for sample in log:
            numbers = (
                sample.current_a,
                sample.counted_ah or 0,
                *sample.cell_v,
                *sample.temperature_c,
            )
            assert math.isfinite(sum(numbers)) and last_s < sample.time_s < math.inf
            assert (len(sample.cell_v), len(sample.temperature_c)) == (log.cells, log.sensors)
            last_s = sample.time_s
        if log.cells and log.duration_s < _LONGEST_REPLAY_S:
            config, _ = replay_config(log, None, ["pack.chemistry=nca", "pack.capacity_mah=2900"])
            replay = Replay(log, config)
            replay.run()
            _ticked_well(replay.controller)
            json.dumps([replay.as_dict(), replay.warnings()], allow_nan=False)


def rigs(data: bytes) -> None:
    """A rig that is accepted has finite settings, and runs."""
    with _users_file(data) as path:
        rig = load_rig(path)
        json.dumps([rig.config, rig.sim], allow_nan=False, default=str)
        run = ClosedLoop(rig)
        run.advance(0.5)
        _ticked_well(run.controller)


@cache
def _rig(kind: str) -> Rig:
    pack = {"cells": 4, "chemistry": "nca", "capacity_mah": 2900}
    sim = {"initial_mv": [3900, 3960, 3800, 3980]}
    return load_rig({"pack": pack, "equalizer": {"kind": kind}, "health": {}, "sim": sim})


def stored(data: bytes) -> None:
    """A line for each of the four slots. One that begins with `+` is given a good checksum."""
    run = ClosedLoop(_rig("bleed"))
    slots = ("settings.a", "state.a", "settings.b", "state.b")
    for slot, line in zip(slots, data.split(b"\n"), strict=False):
        body = line[1:] + b"\n"
        run.hal.files[slot] = b"%08x %s" % (crc32(body), body) if line[:1] == b"+" else line
    run.restart()
    run.advance(2)
    _ticked_well(run.controller)
    with redirect_stdout(io.StringIO()):
        run.app.bms.status()
        run.app.bms.history()
    run.app.save_state()


def console(data: bytes) -> None:
    """The first byte picks the equalizer, and the rest is typed at the console."""
    run = ClosedLoop(_rig(_KINDS[sum(data[:1]) % len(_KINDS)]))
    run.advance(0.5)
    with redirect_stdout(io.StringIO()):
        for line in data[1:].decode(errors="replace").split("\n")[:12]:
            run.app.console(line + "\n")
            run.advance(0.3)
            _ticked_well(run.controller)
    json.dumps(run.controller.config, allow_nan=False)
    run.restart()
    assert "settings_lost" not in [reason.cause for reason in run.controller.faults()]


TARGETS: dict[str, Callable[[bytes], None]] = {
    "logs": logs,
    "rigs": rigs,
    "stored": stored,
    "console": console,
    "chips": feed,
}
