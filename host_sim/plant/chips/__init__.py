"""Register-level emulators of the measuring chips. They share no code with the drivers."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..pack import Pack
from ..probes import Probes

if TYPE_CHECKING:
    from evencell.settings.check import Row

# Further keys of [sim].
# fmt: off
ROWS: "tuple[Row, ...]" = (
    ("adc_noise_mv", 2.3, 0.0, 100, False, "Noise of one sample at the ADC's pin; the default is 8.7 bits of 3.3 V"),
    ("divider_error_pct", 0.0, [-20.0], 20, False, "How much too high each input of an adc or ads1115 reads"),
    ("shunt_error_pct", 0.0, -20.0, 20, False, "How far the shunt is above its value"),
    ("ltc6804", False, False, True, False, "The chips of an ltc6811 rig are LTC6804-1, whose watchdog any traffic feeds"),
)
# fmt: on

_MODULES = {"ina226": "ina", "ina228": "ina", "ideal": "", "no_current": "", "custom": ""}
_MODULES |= {"ltc6812": "ltc6811", "ltc6813": "ltc6811", "bq769x0_fets": "bq769x0"}


def attach(pack: Pack, probes: Probes) -> None:
    """Put the chips that the rig names on the plant's buses."""
    for driver in pack.config["sensor.drivers"]:
        if module := _MODULES.get(driver, driver.replace("-", "_")):
            import_module(f"{__name__}.{module}").attach(pack, probes)
