"""What `deploy --wiring` prints: each signal's pin, and the parts that the pin needs."""

from typing import Any

from .wiring import Wiring

_REMARKS = {
    "gate_break": "input, active low; may stay open",
    "deploy_jumper": "jumper to ground",
    "shift_oe": "74HC595, pull up",
}
_RS485 = {"rs485_tx": "to the transceiver's DI", "rs485_rx": "from its RO, pull up"}
# An STM32 samples for only 357 ns, which is too short for the resistance of a divider.
_STM32_ADC = "ADC, 100 nF to ground at the pin"
_STM32_MULTIPLEXER = "ADC, from an op-amp through 47 Ohm, 1 nF to ground at the pin"


def _bus_remark(wiring: Wiring, name: str, config: dict[str, Any]) -> str:
    kind = wiring.kinds[name]
    bus = f"{kind.upper()}{wiring.units[kind]}"
    if kind == "rs485":
        return f"UART{wiring.units[kind]}, {_RS485[name]}"
    if kind == "i2c" and wiring.pins[name] not in wiring.model.pulled_up:
        return f"{bus}, pull up"
    if name == "spi_miso" and config["sensor.kind"].startswith("ltc"):
        return f"{bus}, pull up, as the LTC chip cannot; 2 kOhm on an LTC6820"
    return bus


def _remark(wiring: Wiring, name: str, config: dict[str, Any]) -> str:
    kind, inverted = wiring.kinds[name], name in wiring.settings["active_low"]
    if name in _REMARKS:
        return _REMARKS[name]
    if kind == "input":
        return "input, active " + ("low" if inverted else "high")
    if kind == "select" or inverted:
        return f"{'chip select' if kind == 'select' else kind}, pull up"
    if kind in ("output", "selector", "pwm", "gates"):
        return f"{'gate' if kind == 'gates' else kind}, pull down"
    if kind == "adc" and wiring.port == "stm32":
        return _STM32_MULTIPLEXER if name == "cell_adc" else _STM32_ADC
    return {"adc": "ADC", "shift": "74HC595"}.get(kind) or _bus_remark(wiring, name, config)


def wiring_table(wiring: Wiring, config: dict[str, Any]) -> str:
    """TOML that keeps every signal on the pin that it has now."""
    lines = ["[board]", f'port = "{wiring.port}"', f'model = "{wiring.model.name}"']
    if wiring.settings["active_low"]:
        lines.append(f"active_low = {list(wiring.settings['active_low'])}".replace("'", '"'))
    lines += [f"{key} = {wiring.settings[key]}" for key in ("watchdog_ms", "i2c_hz")]
    lines += ["", "[board.pins]"]
    for name, place in wiring.places().items():
        setting = f'{name} = "{place}"'
        lines.append(f"{setting:30}# {_remark(wiring, name, config)}")
    lines.append("# Pull up: 4.7 kOhm to 3.3 V. Pull down: 4.7 kOhm to ground. See docs/ports.md.")
    if optional := [name for name in wiring.needs.optional if name not in wiring.kinds]:
        lines.append("# Used only if given a pin: " + ", ".join(dict.fromkeys(optional)))
    return "\n".join(lines)
