"""Settings that work, but that a user should hear about."""

from . import core, optional_parts, sensor_warnings
from .ranges import range_warnings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config


def warnings(config: "Config") -> "list[str]":
    found = range_warnings(config)
    for key, former_ma in core.former_ratings(config).items():
        if config[key] == former_ma:
            found.append(
                "%s: %d mA is a lot for a cell this large; give its data sheet's rating"
                % (key, former_ma)
            )
    return found + sensor_warnings.warnings(config) + optional_parts.warnings(config)
