"""For a rig that measures no current: it reads zero, and is never stale."""

from ..integers import LONG_MS
from .readings import CURRENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import Hal
    from ..settings.check import Config
    from .readings import Readings


class NoCurrent:
    channel = CURRENT

    def __init__(self, hal: "Hal", config: "Config") -> None:
        pass

    def poll(self, readings: "Readings", dt_ms: int) -> int:
        readings.publish(CURRENT)
        return LONG_MS
