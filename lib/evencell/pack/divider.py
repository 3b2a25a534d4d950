"""Read a high voltage through the divider that the `link` and `chassis` inputs have."""

from ..integers import scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Adc
    from ..settings.check import Config


def read_mv(adc: "Adc", config: "Config") -> int:
    counts = adc.read() + adc.read() + adc.read() + adc.read()
    return scale(config["contactors.full_scale_mv"], counts >> 4, 16384)
