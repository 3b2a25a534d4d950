"""Which modules a rig needs: those of start-up, then each group that is imported later."""

from typing import Any

from .sources import Modules, literal
from .table import HELP, TABLE, table_modules
from .wiring import Wiring

MAIN = "evencell_board"
_RIG = """from .{port} import Hal
CONFIG = {config}
def table():
    from .table import TABLE
    return TABLE
def start():
    hal = Hal({wiring}, True)
    bms = hal.launch(CONFIG, table)
    hal.forget_wiring()
    return bms
"""

Units = dict[str, dict[str, str]]


def units_of(config: dict[str, Any], wiring: Wiring) -> Units:
    port, needs = wiring.port, wiring.needs
    values = {"config": literal(config), "wiring": literal(wiring.for_hal())}
    modules = Modules(
        {"evencell_board.rig": _RIG.format(port=port, **values)} | table_modules(config)
    )
    ports = {"gates": f"{port}_gates", "chain": "shift_registers" if wiring.chain else "none"}
    for name in ("evencell_board.rig", "evencell.bench", *needs.imports):
        modules.add(f"evencell_board.{ports[name]}" if name in ports else name)
    units = {MAIN: dict(modules.sources)}

    traps = "equalizer.trap_hz" in config
    wanted = {
        "evencell.bench.console": port == "circuitpython",
        "evencell.bench.trap_drive": traps,
        "evencell.bench.trap_sweep": traps,
        "evencell.bench.calibration": needs.calibrates,
    }
    # Stored settings need these two at start-up, and should not bring the whole bench with them.
    modules.late[:] = (
        "evencell.settings.changes",
        TABLE,
        *modules.late,
        HELP,
        "evencell_board.program",
    )
    for name in modules.late:  # which grows on the way
        known = len(modules.sources)
        if wanted.get(name, True):
            modules.add(name)
        if added := list(modules.sources.items())[known:]:
            units["evencell_" + name.rpartition(".")[2]] = dict(added)
    return units
