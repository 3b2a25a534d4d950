"""Import the driver that a rig names, so that a board holds no others in its memory."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def load(name: str) -> "Any":
    """For "equalizers.wave-trap", the class `WaveTrap` of equalizers/wave_trap.py."""
    module = name.replace("-", "_")
    title = "".join(word[0].upper() + word[1:] for word in module.split(".")[-1].split("_"))
    return getattr(__import__("evencell." + module, None, None, [title]), title)
