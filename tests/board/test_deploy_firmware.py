"""Finding a board, and comparing it with the rig."""

from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from host_sim.cli import main
from host_sim.deploy.firmware import Firmware, on_machine
from host_sim.deploy.image import build
from host_sim.errors import InputError
from host_sim.rig import load_rig
from host_sim.serial_port import find_port

PICO = "Raspberry Pi Pico with RP2040"
# `sys.implementation._mpy` as docs/reference/mpyfiles.rst of MicroPython lays it out.
ARMV6M, ARMV7EMSP, RV32IMC = (arch << 10 | 3 << 8 | 6 for arch in (4, 7, 11))
BYTECODE, NATIVE_ARMV6M, NATIVE_ARMV7EMSP = b"M\x06\x00\x1f", b"M\x06\x13\x1f", b"M\x06\x1f\x1f"


def wiring_on(machine, settings=()):
    rig = load_rig("bleed", settings)
    return build(on_machine(rig, build(rig).wiring, machine)).wiring


@pytest.mark.parametrize(
    ("mpy", "header", "refusal"),
    [
        (RV32IMC, BYTECODE, ""),
        (ARMV6M - 0x100, BYTECODE, ""),
        (ARMV7EMSP, NATIVE_ARMV6M, ""),
        (ARMV6M + 1, BYTECODE, "takes .mpy version 7"),
        (ARMV6M - 0x100, NATIVE_ARMV6M, "version 6.2, and mpy-cross makes 6.3"),
        (ARMV6M, NATIVE_ARMV7EMSP, "another processor"),
        (RV32IMC, NATIVE_ARMV6M, "another processor"),
        (0, BYTECODE, "takes no .mpy"),
    ],
)
def test_the_firmware_must_load_the_files(mpy, header, refusal):
    firmware = Firmware(PICO, (1, 25), mpy, 200_000, False)
    with pytest.raises(InputError, match=refusal) if refusal else nullcontext():
        firmware.check("port", wiring_on(PICO), {"a.mpy": header})


@pytest.mark.parametrize(
    ("model", "plain", "wireless"),
    [
        ("pico", PICO, "Raspberry Pi Pico W with RP2040"),
        ("pico2", "Raspberry Pi Pico2 with RP2350", "Raspberry Pi Pico 2 W with RP2350"),
    ],
)
def test_a_w_takes_a_plain_pico_s_rig_but_for_the_radio_s_pins(model, plain, wireless):
    on_led = {"board.model": model, "board.pins.charge_enable": 25}
    without, with_radio = (wiring_on(each, {"board.model": model}) for each in (plain, wireless))
    assert (with_radio.model.name, with_radio.pins) == (model + "-w", without.pins)
    assert wiring_on(plain, on_led).pins["charge_enable"] == 25
    with pytest.raises(InputError, match="GP25 belongs to the radio"):
        wiring_on(wireless, on_led)


def test_circuitpython_knows_a_w_by_its_banner(tmp_path, capsys):
    banner = "Adafruit CircuitPython 9.1.4 on 2024-09-17; Raspberry Pi Pico W with rp2040\n"
    (tmp_path / "boot_out.txt").write_text(banner)
    rig = ["bleed", "--set", "board.port=circuitpython", "--set", "board.pins.charge_enable=25"]
    assert main(["deploy", *rig, "--device", str(tmp_path)]) == 2
    assert "GP25 belongs to the radio" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["boot_out.txt"]


def test_boards_of_other_vendors_are_found_and_other_devices_only_named(monkeypatch):
    ports = []
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)

    def plug_in(device, vid, manufacturer=None):
        ports.append(SimpleNamespace(device=device, vid=vid, manufacturer=manufacturer))

    plug_in("built-in", None)
    plug_in("rs485", 0x1A86)
    with pytest.raises(InputError, match="no MicroPython board .* such as rs485$"):
        find_port()
    plug_in("unlisted", 0x2886, "MicroPython")
    assert find_port() == "unlisted"
    ports.pop()
    plug_in("feather", 0x239A)
    assert find_port() == "feather"
    plug_in("pico", 0x2E8A)
    assert find_port() == "pico"
