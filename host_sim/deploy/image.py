"""The files that go on a board."""

import zlib
from ast import literal_eval
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from evencell import __version__
from evencell.settings.check import SettingError
from evencell.settings.live import live_table

from ..errors import InputError
from ..rig import Rig
from .deflate import compress
from .link import link
from .mpy import shrink
from .plain import compiled, specialized
from .slim import slim
from .sources import bytecode, literal, start_file
from .table import HELP_UNIT, without_texts
from .units import MAIN, Units, units_of
from .wiring import Wiring, wire

# How deploy knows its own start-up files from a user's, in every release.
MARK = "# Written by evencell deploy, which will replace it.\n"
_LEAST_DECAY_MS = 5
_SECTOR = 512
# By model: the heap at start-up that leaves 48 kB for the bench and a user's own program.
_MOST_PLAIN_HEAP = {"pico": 198_000, "rp2040": 198_000, "pico-w": 157_000}
# A stream's window is heap that must be found in one piece, which gets harder after start-up.
# The first lies beside all the code as it loads: with 14 bits, a Nucleo's largest rig did not start.
_FIRST_WINDOW_BITS, _LATER_WINDOW_BITS = 13, 10

_EXPORTS = {
    "evencell_board.rig:start": "start",
    "evencell_board:stop": "stop",
    # For measuring the linked controller on another HAL.
    "evencell_board.rig:CONFIG": "CONFIG",
    "evencell.bench:BenchApp": "App",
}
_MANIFEST = """include("$(PORT_DIR)/boards/manifest.py")
freeze("modules", opt={})
"""
# A computer that mounted the drive would corrupt what the controller stores there.
_SERIAL_ONLY = "import pyb\npyb.usb_mode('VCP')\n"
_PLAIN_PY = """import gc

gc.threshold(8192)
try:
    import evencell_board.rig

    bms = evencell_board.rig.start()
finally:
    gc.threshold(-1)
gc.collect()
"""
_MOUNT = "import evencell\n"
# Garbage that is collected early leaves small holes for what follows, and large blocks free. But a
# tick's call frames count towards the threshold too, and a collection in a tick can spoil a reading.
_MAIN_PY = """import gc
import evencell_board

gc.threshold(2048)
try:
    while evencell_board.steps:
        gc.collect()
        evencell_board.steps.pop(0)()
    gc.collect()
    bms = evencell_board.start()
finally:
    gc.threshold(-1)
evencell_board.trim()
gc.collect()
"""
# Compiling a file takes several times its size in heap, so the large ones go while there is room.
_LARGE_SOURCE = 4000
_CODE_PY = """from evencell_board import rig
{imports}
rig.start()
"""


@dataclass
class Image:
    wiring: Wiring
    layout: str  # what the wiring belongs to: the equalizer and the cell count
    config: dict[str, Any]
    boot: str
    always_link: bool = False

    @cached_property
    def linked(self) -> bool:
        """Or else the board has room for one plain module for each source file."""
        if self.always_link or self.wiring.model.small_heap:
            return True
        most = _MOST_PLAIN_HEAP.get(self.wiring.model.name)
        code = sum(len(compiled(path, self.plain[path])[1]) for path in self.first)
        # Fitted to three rigs on an emulated Pico, with MicroPython 1.25.
        return bool(most and 28_500 + 1.24 * code + 440 * self.config["pack.cells"] > most)

    @cached_property
    def units(self) -> Units:
        """Sources by path: what start-up imports, then each group that is imported later."""
        return units_of(self.config, self.wiring)

    @property
    def first(self) -> dict[str, str]:
        return self.units[MAIN]

    @property
    def later(self) -> dict[str, str]:
        _, *later = self.units.values()
        return {path: source for unit in later for path, source in unit.items()}

    @cached_property
    def plain(self) -> dict[str, str]:
        """Each module by its path, made quicker for this rig, with true names and lines."""
        return specialized(self.units, self.config, live_table(self.config)[0])

    @property
    def starter(self) -> str:
        """The file that starts the controller."""
        return "code.py" if self.wiring.port == "circuitpython" else "main.py"

    def _linked(self) -> dict[str, str]:
        units = tuple((name, tuple(unit.items())) for name, unit in self.units.items())
        return _link(units, tuple(self.wiring.needs.loaded.items()), literal(self.config))

    @cached_property
    def files(self) -> dict[str, bytes]:
        if self.wiring.port == "circuitpython":
            # It has a bytecode of its own, and room for the source.
            sources = slim(self.plain)
            texts = {f"lib/{path}": source for path, source in sources.items()}
            started = self.first | self.units["evencell_commands"]
            large = [path for path in started if len(sources[path]) > _LARGE_SOURCE]
            large.sort(key=lambda path: -len(sources[path]))
            modules = [path[:-3].removesuffix("/__init__").replace("/", ".") for path in large]
            imports = "".join(f"import {module}\n" for module in modules)
            texts |= {"boot.py": self.boot, "code.py": MARK + _CODE_PY.format(imports=imports)}
            return {path: text.encode() for path, text in texts.items()}
        if not self.linked:
            modules = (compiled(path, source) for path, source in self.plain.items())
            files = {f"lib/{path}": data for path, data in modules}
            return files | {"boot.py": self.boot.encode(), "main.py": (MARK + _PLAIN_PY).encode()}
        sources, most = self._linked(), self.wiring.model.sectors
        streams = {unit: _compressed(unit, source, most > 0) for unit, source in sources.items()}
        files = self._with_archive(streams)
        if 0 < most < sum(-(-len(data) // _SECTOR) for data in files.values()):
            # Code of this size leaves no heap for the bench, so its help could never be shown.
            streams[HELP_UNIT] = _compressed(HELP_UNIT, without_texts(sources[HELP_UNIT]), True)
            files = self._with_archive(streams)
        return files

    def _with_archive(self, streams: dict[str, bytes]) -> dict[str, bytes]:
        starts, archive = {}, b""
        for unit, stream in streams.items():
            archive = stream + archive
            starts[f"/{unit}.mpy"] = -len(archive)
        reader = start_file("micropython/archive.py", STARTS=starts)
        reader += f"__version__ = {__version__!r}\n"
        return {
            "lib/evencell/__init__.mpy": shrink(bytecode("evencell", reader, False), False)
            + archive,
            "boot.py": self.boot.encode(),
            "main.py": (MARK + _MOUNT + _MAIN_PY).encode(),
        }

    def frozen(self) -> dict[str, bytes]:
        """The same program as a manifest and sources, for building into MicroPython itself."""
        if self.wiring.port == "circuitpython":
            raise InputError("--freeze: is for MicroPython; CircuitPython boards have the room")
        if self.linked:
            sources = {f"{unit}.py": MARK + source for unit, source in self._linked().items()}
            sources["main.py"], level = MARK + _MAIN_PY, 3
        else:
            # The mark takes the place of the first empty line, so that later lines stay true.
            sources = {
                path: (MARK + text).replace("\n\n", "\n", 1) for path, text in self.plain.items()
            }
            sources["main.py"], level = MARK + _PLAIN_PY, 2
        texts = {f"modules/{path}": source for path, source in sources.items()}
        texts |= {"modules/boot.py": self.boot, "manifest.py": MARK + _MANIFEST.format(level)}
        return {path: text.encode() for path, text in texts.items()}


def _compressed(unit: str, source: str, tightly: bool) -> bytes:
    data = shrink(bytecode(unit, source, False), False)
    window_bits = _FIRST_WINDOW_BITS if unit == MAIN else _LATER_WINDOW_BITS
    if tightly:
        return compress(data, window_bits)
    # Short blocks let the names and the code, which differ, each have a code table of their own.
    stream = zlib.compressobj(9, zlib.DEFLATED, window_bits, memLevel=6 if unit == MAIN else 5)
    return stream.compress(data) + stream.flush()


@lru_cache(8)
def _link(
    units: tuple[tuple[str, Any], ...], loaded: tuple[tuple[str, str], ...], settings: str
) -> dict[str, str]:
    config = literal_eval(settings)
    sources = {name: dict(unit) for name, unit in units}
    return link(sources, dict(loaded), _EXPORTS, config, live_table(config)[0])


def _boot(rig: Rig, wiring: Wiring) -> str:
    if wiring.port == "circuitpython":
        jumper = wiring.pins.get("deploy_jumper")
        return start_file("circuitpython/boot.py", JUMPER="" if jumper is None else f"GPIO{jumper}")
    power, selectors = wiring.off_levels()
    decay_ms = max(_LEAST_DECAY_MS, rig.config.get("equalizer.decay_ms", 0))
    boot = start_file("micropython/boot.py", POWER=power, SELECTORS=selectors, DECAY_MS=decay_ms)
    boot = boot.replace(", ", ",")  # which keeps most rigs' boot.py to one sector
    return boot + (_SERIAL_ONLY if wiring.model.name == "pybv11" else "")


def build(rig: Rig) -> Image:
    """Raises InputError."""
    try:
        wiring = wire(rig.config, rig.board)
    except SettingError as error:
        raise InputError(f"{rig.name}: {error}") from None
    layout = f"{rig.config['equalizer.kind']}/{rig.config['pack.cells']}"
    # The next deploy reads this line, to see whether a pin would move.
    places = " ".join(f"{name}={place}" for name, place in wiring.places().items())
    boot = f"{MARK}# {layout} {places}\n{_boot(rig, wiring)}"
    return Image(wiring, layout, rig.config, boot)
