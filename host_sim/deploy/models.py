"""The boards that deploy knows: their pins, and what each pin can do."""

from dataclasses import dataclass, field, replace

Pin = int | str  # as the firmware names it
# One peripheral that could serve a group of signals: its number, and the pins open to each signal.
Unit = tuple[int, dict[str, tuple[Pin, ...]]]


@dataclass(frozen=True)
class BoardModel:
    name: str
    machine: str  # a part of os.uname().machine
    pins: tuple[Pin, ...]  # for any signal, in the order in which they are handed out
    home: dict[str, Pin]  # each signal's preferred pin, so that most rigs share a layout
    adc: tuple[Pin, ...]
    pwm: dict[Pin, tuple[int, int]]  # timer or slice, and channel
    units: dict[str, list[Unit]]  # by group of signals; gates with no entry may use any pins
    gate_channels: dict[Pin, int] = field(default_factory=dict)
    small_heap: bool = False  # the controller may not fit unless it is frozen into the firmware
    sectors: int = 0  # on a small drive, what is left beside the folders and the stored files
    spare: tuple[Pin, ...] = ()  # used only when the rig names them
    pulled_up: tuple[Pin, ...] = ()  # high during a reset, so only for buses
    taken: dict[Pin, str] = field(default_factory=dict)  # pins that the board itself uses
    aliases: dict[str, Pin] = field(default_factory=dict)


def _rp2_units(count: int) -> dict[str, list[Unit]]:
    """On an RP2, each function of a bus repeats on every fourth pin."""

    def units(bit: int, shift: int, **places: int) -> list[Unit]:
        def pins(number: int, place: int) -> tuple[Pin, ...]:
            return tuple(
                p for p in range(count) if p % 4 == place and (p + shift) >> bit & 1 == number
            )

        return [(n, {name: pins(n, place) for name, place in places.items()}) for n in (0, 1)]

    i2c: list[Unit] = [
        (
            n,
            {
                "i2c_scl": tuple(range(2 * n + 1, count, 4)),
                "i2c_sda": tuple(range(2 * n, count, 4)),
            },
        )
        for n in (0, 1)
    ]
    return {
        "i2c": i2c,
        "spi": units(3, 0, spi_sck=2, spi_mosi=3, spi_miso=0),
        "uart": units(3, 4, uart_tx=0, uart_rx=1),
        "rs485": units(3, 4, rs485_tx=0, rs485_rx=1)[::-1],  # which leaves UART0 for telemetry
    }


def _fixed(names: str, *choices: tuple[int, str]) -> list[Unit]:
    return [
        (number, {name: (pin,) for name, pin in zip(names.split(), pins.split(), strict=True)})
        for number, pins in choices
    ]


def _timer(number: int, channels: str, breaks: str) -> Unit:
    pins = _names(channels)
    return number, {"gate_high": pins, "gate_low": pins, "gate_break": _names(breaks)}


def _names(text: str) -> tuple[Pin, ...]:
    return tuple(text.split())


def _pairs(text: str) -> dict[str, Pin]:
    return {name: pin for name, _, pin in (pair.partition("=") for pair in text.split())}


# fmt: off
_PICO = BoardModel(
    name="pico",
    machine="RP2040",
    pins=(4, 5, 6, 7, 8, 9, 12, 13, 14, 15, 22, 2, 3, 0, 1, 20, 21, 16, 17, 18, 19, 28, 27, 26, 10, 11),
    home={
        "uart_tx": 0, "uart_rx": 1, "rs485_tx": 8, "rs485_rx": 9, "gate_high": 2, "gate_low": 3,
        "enable": 4, "direction": 5, "reference": 6, "charge_enable": 10, "discharge_enable": 11,
        "shift_data": 12, "shift_clock": 13, "shift_latch": 14, "shift_oe": 15,
        "spi_miso": 16, "monitor_cs": 17, "spi_sck": 18, "spi_mosi": 19,
        "i2c_sda": 20, "i2c_scl": 21, "can_cs": 22, "cell_adc": 26, "ntc1": 27, "ntc2": 28,
    },
    adc=(26, 27, 28),
    pwm={pin: (pin >> 1 & 7, pin & 1) for pin in range(30)},
    units=_rp2_units(29),
    spare=(25,),
    taken={23: "sets the regulator's mode", 24: "senses USB power", 29: "reads VSYS"},
    aliases={f"{prefix}{pin}": pin for prefix in ("GP", "GPIO", "") for pin in range(30)},
)
_PICO2 = replace(_PICO, name="pico2", machine="RP2350")
_RADIO: dict[Pin, str] = dict.fromkeys((23, 24, 25, 29), "belongs to the radio")
_PICO_W = replace(_PICO, name="pico-w", spare=(), taken=_RADIO)
_PICO2_W = replace(_PICO2, name="pico2-w", spare=(), taken=_RADIO)
_RP2040 = replace(
    _PICO, name="rp2040", adc=(26, 27, 28, 29), units=_rp2_units(30), spare=(23, 24, 25, 29), taken={}
)

_PYBV11 = BoardModel(
    name="pybv11",
    machine="PYBv1.1",
    small_heap=True,
    pins=_names("X8 Y11 Y12 X18 X11 X12 X6 X5 X4 X3 Y3 Y4 X2 X1 Y1 Y2 X7 Y5 Y6 Y7 Y8 X22 X21 X20 X19"),
    home=_pairs(
        "gate_high=Y1 gate_low=Y2 gate_break=X7 charge_enable=X11 discharge_enable=X12 enable=X5"
        " direction=X6 reference=X8 monitor_cs=Y5 cell_adc=X19 ntc1=X20 ntc2=X21"
    ),
    adc=_names("X19 X20 X21 X22 X1 X2 X3 X4 X5 X6 X7 X8 X11 X12 Y11 Y12"),
    pwm={
        "X1": (2, 1), "X2": (2, 2), "X3": (9, 1), "X4": (9, 2), "X6": (2, 1), "X7": (3, 1),
        "X8": (3, 2), "Y11": (3, 3), "Y12": (3, 4), "Y3": (4, 3), "Y4": (4, 4),
    },
    units={
        "gates": [_timer(8, "Y1 Y2", "X7")],
        "i2c": _fixed("i2c_scl i2c_sda", (1, "X9 X10"), (2, "Y9 Y10")),
        "spi": _fixed("spi_sck spi_miso spi_mosi", (2, "Y6 Y7 Y8"), (1, "X6 X7 X8")),
        "uart": _fixed(
            "uart_tx uart_rx", (3, "Y9 Y10"), (4, "X1 X2"), (2, "X3 X4"), (6, "Y1 Y2"), (1, "X9 X10")
        ),
        "can": _fixed("can_rx can_tx", (1, "Y3 Y4"), (2, "Y5 Y6")),
        "rs485": _fixed(
            "rs485_tx rs485_rx", (4, "X1 X2"), (2, "X3 X4"), (6, "Y1 Y2"), (3, "Y9 Y10"), (1, "X9 X10")
        ),
    },
    gate_channels={"Y1": 1, "Y2": 2},
    pulled_up=("X9", "X10", "Y9", "Y10"),
    taken={"X17": "is the USR button", "PA8": "detects the SD card", "PA9": "belongs to USB", "PA10": "belongs to USB"},
    aliases=_pairs(
        "PA0=X1 PA1=X2 PA2=X3 PA3=X4 PA4=X5 PA5=X6 PA6=X7 PA7=X8 PB6=X9 PB7=X10 PC4=X11 PC5=X12"
        " PB3=X17 PC13=X18 PC0=X19 PC1=X20 PC2=X21 PC3=X22 PC6=Y1 PC7=Y2 PB8=Y3 PB9=Y4 PB12=Y5"
        " PB13=Y6 PB14=Y7 PB15=Y8 PB10=Y9 PB11=Y10 PB0=Y11 PB1=Y12"
    ),
)

_NUCLEO = BoardModel(
    name="nucleo-f446re",
    machine="F446RE",
    small_heap=True,
    sectors=88,
    pins=_names(
        "PC10 PC11 PC12 PD2 PA10 PA11 PA12 PB1 PB2 PC2 PC3 PC4 PC5 PC6 PC7 PC8 PC9 PB10 PB3 PB5 PB6"
        " PB7 PA7 PA8 PA9 PA6 PB8 PB9 PB12 PB13 PB14 PB15 PC0 PC1 PB0 PA4 PA1 PA0"
    ),
    home=_pairs(
        "gate_high=PA8 gate_low=PA9 gate_break=PA6 charge_enable=PC8 discharge_enable=PC9 enable=PC2"
        " direction=PC3 reference=PA7 monitor_cs=PB12 cell_adc=PA0 ntc1=PA1 ntc2=PA4"
    ),
    adc=_names("PA0 PA1 PA4 PB0 PC1 PC0 PA6 PA7 PB1 PC2 PC3 PC4 PC5"),
    pwm={
        "PA0": (2, 1), "PA1": (2, 2), "PB3": (2, 2), "PB10": (2, 3), "PA6": (3, 1), "PA7": (3, 2),
        "PB5": (3, 2), "PB0": (3, 3), "PB1": (3, 4), "PC6": (3, 1), "PC7": (3, 2), "PC8": (3, 3),
        "PC9": (3, 4), "PB6": (4, 1), "PB7": (4, 2), "PB8": (4, 3), "PB9": (4, 4),
    },
    units={
        "gates": [_timer(1, "PA8 PA9 PA10 PA11", "PA6 PB12"), _timer(8, "PC6 PC7 PC8 PC9", "PA6")],
        "i2c": _fixed("i2c_scl i2c_sda", (1, "PB8 PB9"), (2, "PB10 PB3"), (3, "PA8 PC9")),
        "spi": _fixed("spi_sck spi_miso spi_mosi", (2, "PB13 PB14 PB15"), (3, "PB3 PB4 PB5")),
        "uart": _fixed("uart_tx uart_rx", (6, "PC6 PC7"), (1, "PB6 PB7"), (3, "PB10 PC5"), (4, "PA0 PA1")),
        "can": _fixed("can_rx can_tx", (2, "PB5 PB6"), (1, "PB8 PB9")),
        "rs485": _fixed("rs485_tx rs485_rx", (3, "PB10 PC5"), (1, "PB6 PB7"), (6, "PC6 PC7"), (4, "PA0 PA1")),
    },
    gate_channels={"PA8": 1, "PA9": 2, "PA10": 3, "PA11": 4, "PC6": 1, "PC7": 2, "PC8": 3, "PC9": 4},
    pulled_up=("PA15", "PB4"),
    taken={
        "PA2": "carries the REPL", "PA3": "carries the REPL", "PC13": "is the USER button",
        "PA5": "is the LED, which the firmware flashes",
    },
    aliases=_pairs(
        "D0=PA3 D1=PA2 D2=PA10 D3=PB3 D4=PB5 D5=PB4 D6=PB10 D7=PA8 D8=PA9 D9=PC7 D10=PB6 D11=PA7"
        " D12=PA6 D13=PA5 D14=PB9 D15=PB8 A0=PA0 A1=PA1 A2=PA4 A3=PB0 A4=PC1 A5=PC0"
    ),
)
# fmt: on

# The first model listed for a port is its default.
MODELS = {
    "rp2": (_PICO, _PICO_W, _PICO2, _PICO2_W, _RP2040),
    "stm32": (_PYBV11, _NUCLEO),
    "circuitpython": (_PICO, _PICO_W, _RP2040),
}


def label(pin: Pin) -> str:
    return f"GP{pin}" if isinstance(pin, int) else pin
