"""The controller in a program of one's own: its own HAL, sensor and loop."""

import asyncio
import os
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from evencell import Controller, Loop, configure
from host_sim.rig import load_rig, shipped_rigs

EXAMPLES = Path(__file__).parents[2] / "examples"
RIG = {
    "pack": {"cells": 3, "chemistry": "nmc", "capacity_mah": 3000},
    "equalizer": {"kind": "bleed"},
    "sensor": {"kind": "custom", "current": "custom", "temperature": "custom"},
}


class Hal:
    def __init__(self):
        self.now_ms = self.fed_ms = 0
        self.levels = {}

    def ticks_ms(self):
        return self.now_ms % 2**30  # as MicroPython's own clock does

    def output(self, name, selector=False):
        return SimpleNamespace(set=lambda level: self.levels.update({name: level}))

    def off(self):
        self.levels.clear()

    def feed(self):
        self.fed_ms = self.now_ms

    def on(self):
        return {name for name, level in self.levels.items() if level}


class Sensor:
    def __init__(self):
        self.gives = {"cell_mv": [3900, 4000, 3900], "pack_ma": -15, "temp_dc": [253]}

    def __getattr__(self, name):
        def read():
            if isinstance(self.gives[name], Exception):
                raise self.gives[name]
            return self.gives[name]

        return read


class Program:
    def __init__(self, start_ms=0):
        self.hal, self.sensor = Hal(), Sensor()
        self.hal.now_ms = start_ms
        self.bms = Controller(self.hal, configure(RIG), sensor=self.sensor)
        self.loop = Loop(self.bms)

    def run(self, seconds):
        end_ms = self.hal.now_ms + 1000 * seconds
        while self.hal.now_ms < end_ms:
            self.hal.now_ms += self.loop.step()
            assert self.hal.now_ms - self.hal.fed_ms <= 100

    def values(self):
        return self.bms.cell_mv, self.bms.pack_ma, self.bms.temp_c


@pytest.fixture
def program():
    program = Program()
    program.run(5)
    assert program.hal.on() == {"charge_enable", "discharge_enable", "bleed2"}
    return program


@pytest.mark.parametrize(
    "path",
    [*shipped_rigs().values(), EXAMPLES / "pack.toml", *sorted(EXAMPLES.glob("boards/*.toml"))],
    ids=lambda path: path.stem,
)
def test_configure_takes_a_whole_rig_file_as_the_commands_do(path):
    contents = tomllib.loads(path.read_text()) | {"format": 1}
    assert configure(contents) == load_rig(path).config


@pytest.mark.parametrize(
    ("rig", "message"),
    [
        (RIG | {"format": 2}, "format"),
        (RIG | {"pack": 4}, "pack"),
        (RIG | {"pakc": {"cells": 3}}, "pakc"),
        ("[pack]\ncells = 3", "dict"),
    ],
)
def test_configure_names_what_is_wrong(rig, message):
    with pytest.raises(ValueError, match=message):
        configure(rig)


def test_there_are_no_values_before_the_first_reading():
    program = Program()
    assert program.values() == (None, None, None) and program.bms.soc_pct is None
    assert not program.hal.on() and program.bms.why()["charge"]


@pytest.mark.parametrize("start_ms", [0, 2**29 - 2000, 2**30 - 2000])
def test_the_values_are_the_sensors_also_where_the_clock_wraps(start_ms):
    program = Program(start_ms)
    program.run(5)
    assert program.values() == ([3900, 4000, 3900], -15, [25.3])
    assert 55 < program.bms.soc_pct < 80  # of an NMC cell that rests at 3.9 V
    assert program.bms.why() == {"charge": None, "discharge": None, "balance": None}


def test_a_clock_that_wraps_to_negative_values_still_times_the_faults(program):
    program.hal.ticks_ms = lambda: program.hal.now_ms - 2**31
    program.sensor.gives["cell_mv"] = [3900, 4300, 3900]
    program.run(10)
    assert program.bms.why()["charge"].cause == "cell_high"


def test_changing_a_list_that_was_read_does_not_reach_the_controller(program):
    program.bms.cell_mv[0] = 0
    assert program.bms.cell_mv == [3900, 4000, 3900]


@pytest.mark.parametrize("silence", [None, OSError("unplugged"), OSError(5)])
@pytest.mark.parametrize(("place", "method"), list(enumerate(["cell_mv", "pack_ma", "temp_dc"])))
def test_a_silent_sensor_turns_everything_off_until_it_answers(program, place, method, silence):
    sound, program.sensor.gives[method] = program.sensor.gives[method], silence
    program.run(5)
    assert not program.hal.on() and program.values()[place] is None
    assert [fault.cause for fault in program.bms.faults()] == ["sensor_stale"]
    program.sensor.gives[method] = sound
    program.run(15)
    assert "discharge_enable" in program.hal.on()


@pytest.mark.parametrize(
    ("method", "reading", "wanted"),
    [
        ("cell_mv", [3.9, 4.0, 3.9], "whole mV"),
        ("cell_mv", [3900, None, 3900], "whole mV"),
        ("cell_mv", ["3900"] * 3, "whole mV"),
        ("cell_mv", [3900, 4000], "a list of 3"),
        ("cell_mv", 3900, "a list of 3"),
        ("pack_ma", 1.5, "whole mA"),
        ("pack_ma", True, "whole mA"),
        ("temp_dc", [25.3], "tenths of a degree"),
        ("temp_dc", 253, "a list of 1"),
    ],
)
def test_a_reading_of_the_wrong_type_turns_everything_off_and_is_named(
    program, method, reading, wanted
):
    program.sensor.gives[method] = reading
    program.run(1)
    (said,) = set(map(str, program.bms.why().values()))
    assert not program.hal.on() and f"sensor.{method}() gave" in said and wanted in said


@pytest.mark.parametrize(
    ("hal", "sensor", "message"),
    [
        (Hal(), None, "pass your own as sensor="),
        (Hal(), SimpleNamespace(cell_mv=list, pack_ma=int), r"has no method temp_dc\(\)"),
        (Hal(), Sensor, "not the class Sensor"),
        (SimpleNamespace(ticks_ms=int, output=print), Sensor(), r"hal: has no method off\(\)"),
        (SimpleNamespace(ticks_ms=int, output=Hal().output, off=print), Sensor(), r"no method feed\(\)"),
        (SimpleNamespace(ticks_ms=float, output=print, off=print), Sensor(), "whole ms"),
    ],
)  # fmt: skip
def test_a_part_that_does_not_fit_is_refused_at_the_start(hal, sensor, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Loop(Controller(hal, configure(RIG), sensor=sensor))


@pytest.mark.parametrize(
    ("sensor", "wanted"),
    [
        ({}, "meter.read() gave 0.5"),
        ({"kind": "adc", "multiplexer": False}, "adc.read() gave 0.5"),
        ({"kind": "custom", "temperature": "ntc"}, "adc.read() gave 0.5"),
    ],
)
def test_a_float_from_the_hal_turns_everything_off_and_is_named(sensor, wanted):
    hal = Hal()
    hal.adc = hal.meter = lambda *name: SimpleNamespace(read=lambda *lists: 0.5)
    own = Sensor() if "custom" in sensor.values() else None
    bms = Controller(hal, configure(RIG | {"sensor": sensor}), sensor=own)
    for _ in range(10):
        hal.now_ms += bms.tick()
    assert not hal.on() and wanted in str(bms.why()["charge"])


OWN_CIRCUIT = RIG | {"equalizer": {"kind": "custom", "transfers": "resistors", "current_ma": 100}}


def test_an_own_circuit_is_stopped_also_if_the_hals_off_fails():
    hal, calls = Hal(), []
    circuit = SimpleNamespace(start=calls.append, stop=lambda: calls.append("stop"))
    bms = Controller(hal, configure(OWN_CIRCUIT), sensor=Sensor(), circuit=circuit)
    assert calls == ["stop"]
    while hal.now_ms < 3000:
        hal.now_ms += bms.tick()
    assert calls[-1] == [0, -1000, 0]
    hal.off = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError):
        bms.off()
    assert calls[-1] == "stop"


@pytest.mark.parametrize(
    ("rig", "circuit", "message"),
    [
        (OWN_CIRCUIT, None, "pass your own as circuit="),
        (RIG, SimpleNamespace(start=print, stop=int), "the rig does not use it"),
        (OWN_CIRCUIT, SimpleNamespace(start=print), r"no method stop\(\)"),
        (OWN_CIRCUIT, SimpleNamespace(start=print, stop=int, relays=[print]), r"no method route\(\)"),
        (OWN_CIRCUIT, SimpleNamespace(start=print, stop=int, route=print, relays=[4]), "each must take 0 or 1"),
    ],
)  # fmt: skip
def test_a_circuit_that_does_not_fit_is_refused_at_the_start(rig, circuit, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Controller(Hal(), configure(rig), sensor=Sensor(), circuit=circuit)


def test_a_rig_without_configure_or_without_a_sensor_is_refused():
    with pytest.raises(TypeError, match=r"configure\(rig\)"):
        Controller(Hal(), RIG)
    with pytest.raises(ValueError, match="is for simulation"):
        Controller(Hal(), configure(RIG | {"sensor": {}}))


ASYNC_METHOD = """
from evencell.sensors.type_checks import check_methods
class Mine:
    def start(self): pass
    async def stop(self): pass
try:
    check_methods("circuit", Mine(), ("start", "stop"))
except TypeError as error:
    print(error)
"""


def printed_by(python, code):
    paths = dict.fromkeys(["PYTHONPATH", "MICROPYPATH"], str(EXAMPLES.with_name("lib")))
    return subprocess.check_output([python, "-c", code], env=os.environ | paths, text=True)


def test_an_async_method_is_refused_on_both_pythons(micropython):
    for python in sys.executable, micropython:
        assert printed_by(python, ASYNC_METHOD).startswith("circuit: stop() is async")


CONFIGURE_AGAIN = f"""
import gc
from evencell import configure
first = configure({RIG})
print(gc.threshold())
gc.threshold(32768)
try:
    configure(dict({RIG}, limits=dict(cell_high_mv=4.2)))
except ValueError as error:
    print(str(error).split(":")[0])
print(configure({RIG}) == first, gc.threshold())
"""


def test_on_micropython_configure_works_again_and_keeps_a_programs_own_threshold(micropython):
    said = printed_by(micropython, CONFIGURE_AGAIN).split()
    assert said == ["8192", "limits.cell_high_mv", "True", "32768"]


def test_after_stop_everything_stays_off_and_the_watchdog_is_fed(program):
    program.loop.stop()
    assert not program.hal.on()
    program.run(5)
    assert not program.hal.on() and program.values() == (None, None, None)
    assert {reason.cause for reason in program.bms.why().values()} == {"turned_off"}


def test_a_watchdog_that_fails_turns_everything_off(program):
    program.hal.feed = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError):
        program.run(1)
    assert not program.hal.on() and program.bms.why()["charge"].cause == "tick_error"


def test_ctrl_c_in_a_tick_turns_everything_off_and_ends_the_loop(program):
    def interrupted():
        raise KeyboardInterrupt

    program.bms.hal.ticks_ms = interrupted
    with pytest.raises(KeyboardInterrupt):
        program.run(1)
    assert not program.hal.on()


def test_a_cancelled_task_turns_everything_off(program):
    async def main():
        task = asyncio.create_task(program.loop.run())
        await asyncio.sleep(0)
        assert program.hal.on()
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)

    asyncio.run(main())
    assert not program.hal.on()
