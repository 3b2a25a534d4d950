"""The ports' RS485, their way out of a stuck I2C line, and what deploy refuses for a board."""

import pytest

from evencell.settings.check import SettingError
from host_sim.deploy.wiring import wire
from host_sim.deploy.wiring_table import wiring_table
from host_sim.rig import load_rig
from support.boards.ports import PYBOARD_PINS, WIRING, FakePort
from support.sensors import rig

NUCLEO = {"port": "stm32", "model": "nucleo-f446re"}
JK = {"equalizer": {"kind": "external"}}
PORTS = ["rp2", "stm32", "circuitpython"]


class Register:
    def exchange(self, data, count):
        return b"\x5a" * count

    def transfer(self, data, hz, mode):
        raise OSError(110)


@pytest.fixture(params=PORTS)
def port(request, monkeypatch, tmp_path):
    port = FakePort(request.param, monkeypatch, tmp_path)
    port.attach_i2c(0x40, Register())
    return port


def hold_sda(port, clocks):
    port.chip.hold_sda(port.pins["i2c_scl"], port.pins["i2c_sda"], clocks)


def read(bus):
    into = bytearray(1)
    bus.write_read(0x40, b"\x00", into)
    return into[0]


# The most is an acknowledge and then a byte of zeros.
@pytest.mark.parametrize("clocks", [0, 1, 9])
def test_a_data_line_that_is_held_at_the_start_is_freed_with_no_clock_to_spare(port, clocks):
    hold_sda(port, clocks)
    assert read(port.hal.i2c()) == 0x5A
    assert port.chip.spare_clocks == 0


def test_a_data_line_that_sticks_later_costs_one_transfer(port):
    bus = port.hal.i2c()
    port.hal.forget_wiring()
    read(bus)
    hold_sda(port, 6)
    with pytest.raises(OSError):
        read(bus)
    assert read(bus) == 0x5A
    waited_us = port.chip.waited_us
    assert read(bus) == 0x5A and port.chip.waited_us == waited_us


def test_an_stm32_that_is_given_only_its_buses_number_still_reads(monkeypatch, tmp_path):
    pins = {name: pin for name, pin in PYBOARD_PINS.items() if not name.startswith("i2c")}
    port = FakePort("stm32", monkeypatch, tmp_path, WIRING | {"pins": pins})
    port.attach_i2c(0x40, Register())
    assert read(port.hal.i2c()) == 0x5A


def test_a_transfer_that_fails_leaves_no_chip_selected_for_the_next_user(port):
    port.attach_spi("monitor_cs", Register())
    spi, other = port.hal.spi("monitor_cs", 1_000_000, 3), port.hal.spi("can_cs", 1_000_000, 0)
    with pytest.raises(OSError):
        spi.transfer(b"\x00", bytearray(1))
    other.transfer(b"\x00", bytearray(1))
    assert port.on("monitor_cs") == 1


def test_rs485_works_beside_telemetry_and_a_read_never_waits(port):
    port.hal.uart(115_200)
    line, into = port.hal.rs485(9600), bytearray(100)
    assert line.write(b"requestjunk", 7) == 7 and port.sent() == b"request"
    began_ms = port.chip.now_ms
    assert began_ms <= 10 and line.read(into) == 0
    port.chip.uart_coming = bytes(range(128))
    assert line.read(into) == 100 and into == bytes(range(100))
    assert line.read(into) == 28 and into[:28] == bytes(range(100, 128))
    assert port.chip.now_ms == began_ms


def test_a_wiring_by_hand_cannot_put_rs485_on_the_uart_of_telemetry(monkeypatch, tmp_path):
    wiring = {"pins": {"uart_tx": 0, "rs485_tx": 12}, "chain": {}}
    with pytest.raises(ValueError, match="both on UART 0"):
        FakePort("rp2", monkeypatch, tmp_path, wiring)


@pytest.mark.parametrize("model", ["pico-w", "pico2-w"])
@pytest.mark.parametrize("pin", [23, 24, 25, 29])
def test_a_pico_w_keeps_the_pins_of_its_radio(model, pin):
    config = load_rig(rig("ltc6811")).config
    assert wire(config, {"model": model}).pins == wire(config, {}).pins
    with pytest.raises(SettingError, match=f"GP{pin} belongs to the radio on a {model}"):
        wire(config, {"model": model, "pins": {"charge_enable": pin}})


@pytest.mark.parametrize(
    ("board", "pins"),
    [({}, (8, 9)), ({"port": "stm32"}, ("X1", "X2")), (NUCLEO, ("PB10", "PC5"))],
)
def test_rs485_keeps_the_manuals_pins_when_telemetry_is_added(board, pins):
    for more in {}, {"telemetry": {}}:
        wiring = wire(load_rig(rig("jk-balancer", **JK, **more)).config, board)
        assert (wiring.pins["rs485_tx"], wiring.pins["rs485_rx"]) == pins


def test_rs485_and_telemetry_never_share_a_uart():
    config = load_rig(rig("jk-balancer", **JK, telemetry={})).config
    assert wire(config, {"pins": {"uart_tx": 4}}).units["rs485"] == 0
    with pytest.raises(SettingError, match="cannot carry .*uart and rs485"):
        wire(config, {"pins": {"uart_tx": 0, "rs485_tx": 12}})


@pytest.mark.parametrize(
    ("sensor", "board", "signal", "part", "needed"),
    [
        ("ltc6811", {}, "spi_miso", "pull up", True),
        ("ltc6802", NUCLEO, "spi_miso", "pull up", True),
        ("bq76pl536", {}, "spi_miso", "pull up", False),
        ("ads1115", NUCLEO, "i2c_sda", "pull up", True),
        ("ads1115", {"port": "stm32"}, "i2c_sda", "pull up", False),
        ({"kind": "adc", "multiplexer": False}, NUCLEO, "cell_adc1", "100 nF", True),
        ("adc", NUCLEO, "cell_adc", "op-amp", True),
        ("adc", {}, "cell_adc", "nF", False),
    ],
)
def test_the_printed_wiring_names_the_parts_that_a_pin_needs(sensor, board, signal, part, needed):
    config = load_rig(rig(sensor)).config
    lines = wiring_table(wire(config, board), config).splitlines()
    (line,) = [line for line in lines if line.startswith(f"{signal} =")]
    assert (part in line) == needed


def test_a_bq769x0_is_refused_a_fast_bus():
    with pytest.raises(SettingError, match="board.i2c_hz: 400000 is too fast .* give 100000"):
        wire(load_rig(rig("bq769x0")).config, {"i2c_hz": 400_000})
    assert wire(load_rig(rig("ads1115")).config, {"i2c_hz": 400_000}).settings["i2c_hz"] == 400_000
