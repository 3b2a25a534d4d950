"""Time passes within a tick: on the buses, and in pauses."""

import pytest

from host_sim import simulate
from host_sim.plant.chips.chip import Timer
from host_sim.simulation.loop import ClosedLoop
from tests.support.runs import bare_plant, loop
from tests.support.sensors import bare, rig

INA = {"kind": "ltc6811", "current": "ina226", "shunt_mohm": 1}


def taken_ms(plant, action):
    began_s = plant.time_s
    action()
    return 1000 * (plant.time_s - began_s)


def test_an_spi_frame_takes_its_bits_and_the_chip_knows_both_ends():
    plant, hal = bare("ltc6811")
    spi, chip = hal.spi("monitor_cs", 500_000, 3), plant.wires.spi["monitor_cs"]
    assert 2.0 < taken_ms(plant, lambda: spi.transfer(bytes(125), bytearray(125))) < 2.1
    assert chip.ended_s == plant.time_s
    assert chip.ended_s - chip.began_s == pytest.approx(0.002)
    assert hal.ticks_ms() == 2


@pytest.mark.parametrize(("board", "hz"), [({}, 100_000), ({"i2c_hz": 10_000}, 10_000)])
def test_an_i2c_read_takes_nine_clocks_a_byte_at_the_boards_rate(board, hz):
    run = ClosedLoop(rig(INA, sim={"pause_pct": 0}, board=board))
    # Two addresses, a register and two bytes.
    ms = taken_ms(run.plant, lambda: run.hal.i2c().write_read(0x40, b"\xfe", bytearray(2)))
    assert 45_000 / hz < ms < 48_000 / hz + 0.1


def test_a_placed_pause_falls_between_two_pin_writes_and_the_cells_feel_it():
    plant, hal = bare_plant("bleed", pack__farads=1, sim__initial_mv=4000)
    pin = hal.output("bleed1")
    hal.time.place_pause(1, 15)
    pin.set(1)
    plant.solve()
    amps = plant.balance_a[0]
    assert hal.ticks_ms() == 15
    pin.set(0)
    plant.advance_to(1)
    assert amps < -0.05
    assert plant.cells.ocv_v[0] - 4 == pytest.approx(amps * 0.015, rel=0.01)


def test_a_chips_timer_fires_on_time_within_a_pause():
    plant, hal = bare("bq76pl536")
    fired = []
    Timer(plant.pack, lambda: fired.append(plant.time_s)).next_s = 0.004
    hal.time.place_pause(0, 3)
    hal.time.place_pause(1, 3)
    assert (hal.ticks_ms(), fired) == (3, [])
    assert (hal.ticks_ms(), fired) == (6, [0.004])


def test_random_pauses_have_their_rate_and_length_and_leave_the_noise_alone():
    plant, hal = bare("ltc6811", sim={"pause_pct": 10})
    noise = plant.probes.random.getstate()
    hal.time.allow_random_pauses(True)
    pauses_ms = [ms for _ in range(4000) if (ms := taken_ms(plant, hal.ticks_ms))]
    assert 340 < len(pauses_ms) < 460
    assert min(pauses_ms) < 1 and 19 < max(pauses_ms) <= 20
    assert plant.probes.random.getstate() == noise


def test_real_chips_pause_by_default_and_the_ideal_sensor_takes_no_time():
    assert ClosedLoop(rig("ltc6811")).rig.sim["pause_pct"] > 0
    run = loop(
        "bleed",
        can__enabled=True,
        can__crystal_khz=8000,
        current_limits__enabled=True,
        can__driver="mcp2515",
    )
    run.advance(2)
    assert run.plant.time_s == 2


def test_rows_and_the_length_of_a_run_are_exact_however_slow_the_ticks():
    run = ClosedLoop(rig("ltc6811", sim={"pause_pct": 100}))
    rows = []
    run.on_row.append(lambda row: rows.append((row.time_s, run.plant.time_s)))
    for _ in range(5):
        run.advance(1)
    assert run.time_s == 5
    assert rows[1:] == [(second, second) for second in range(1, 6)]
    assert rows[0][0] == 0


def test_micropython_meets_the_same_pauses_and_the_same_bytes_on_rs485(micropython):
    sim = {"duration_s": 12, "pause_pct": 10, "faults": [{"at_s": 5, "kind": "dead_bus"}]}
    jk = rig("jk-balancer", sim=sim, equalizer={"kind": "external"})
    here, there = (simulate(jk, runtime=name) for name in ("cpython", "micropython"))
    assert here.as_dict() == there.as_dict()
    assert there.events[0]["name"] == "sensor_stale" and there.events[0]["time_s"] > 5


class Echo:
    delay_s = 0.01

    def __init__(self, times=1):
        self.heard, self._times = [], times

    def hear(self, data, baud):
        self.heard.append((data, baud))
        return data * self._times


def rs485(device):
    """At 10,000 baud a byte takes a millisecond."""
    plant, hal = bare_plant("bleed")
    plant.wires.rs485 = device
    return plant, hal.rs485(10_000), bytearray(200)


def test_rs485_bytes_arrive_at_the_baud_rate():
    plant, port, into = rs485(device := Echo())
    assert port.write(b"abcde..", 5) == 5
    plant.advance_to(0.0049)
    assert not device.heard
    plant.advance_to(0.0159)
    assert device.heard == [(b"abcde", 10_000)]
    assert port.read(into) == 0
    plant.advance_to(0.0171)
    assert into[: port.read(into)] == b"ab"
    plant.advance_to(1)
    assert port.read(memoryview(into)[:1]) == 1
    assert into[: port.read(into)] == b"de"


def test_rs485_keeps_128_bytes():
    plant, port, into = rs485(Echo(times=100))
    port.write(b"ab", 2)
    plant.advance_to(1)
    assert (port.read(into), port.read(into)) == (128, 0)


def test_rs485_loses_both_sides_of_a_collision():
    plant, port, into = rs485(device := Echo())
    port.write(b"abcdef", 6)
    plant.advance_to(0.0175)
    port.write(b"xy", 2)
    plant.advance_to(1)
    assert into[: port.read(into)] == b"adef"
    assert len(device.heard) == 1
