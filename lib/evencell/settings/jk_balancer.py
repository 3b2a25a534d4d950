"""Settings of a JK active balancer on RS485. See `monitors` for the names here."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .check import Config, Row
    from .monitors import Chip

CHIPS: "dict[str, Chip]" = {}
TABLE: "dict[str, tuple[Row, ...]]" = {}


def derive(config: "Config") -> None:
    pass


def warnings(config: "Config") -> "list[str]":
    return []
