"""Changes to the rig's settings: check and apply them together, and store them."""

from .check import SettingError, check_order, checked

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..store import Store
    from .check import Config, Table


def _put(config: "Config", values: "Config") -> None:
    for key, value in values.items():
        if value is None:
            config.pop(key, None)
        else:
            config[key] = value


class Changes:
    def __init__(
        self,
        rig: "Config",
        config: "Config",
        pack: "list[Any]",
        store: "Store",
        on_change: "Callable[[], None]",
        table: "Callable[[], Table] | None",
        edits: "dict[str, Any]",
    ) -> None:
        """`config` is in use: `rig` itself, or a copy. A deployed board has its `table` ready.

        A board drops this object and its code after each command. All that must outlive them is
        kept in `edits`, which starts empty.
        """
        if not edits:
            edits.update({"replaced": {}, "stored": {}, "dropped": []})
        self._edits = edits
        self._rig = rig
        self.config = config
        self._replaced: "Config" = edits["replaced"]  # the rig's value of each changed key
        self.pack = pack
        self.store = store
        self._on_change = on_change
        self._table = table
        self.stored: "Config" = edits["stored"]  # the changes that a restart would bring back
        # Stored changes that were dropped because the rig has changed.
        self.dropped: "list[str]" = edits["dropped"]

    def table(self) -> "Table":
        if not self._table:
            from .on_demand import bench_table

            table = bench_table(self._rig)
            self._table = lambda: table
        return self._table()

    def rig_value(self, key: str) -> "Any":
        return self._replaced.get(key, self.config.get(key))

    def apply(self, values: "Config") -> None:
        """Apply all of `values`, or none and raise ValueError. None stands for the rig's value."""
        rows, order = self.table()
        config, new = self.config, {}
        for key, value in values.items():
            if key not in rows:
                raise SettingError("%s: fixed; change it in the rig and deploy" % key)
            rig_value = self._replaced[key] = self.rig_value(key)
            if value is None:
                value = rig_value
            else:
                value = checked(key, rows[key], value)
                if isinstance(rig_value, (list, tuple)):
                    if not isinstance(value, list) or len(value) != len(rig_value):
                        raise SettingError("%s: give a list of %d values" % (key, len(rig_value)))
                elif isinstance(value, list):
                    raise SettingError("%s: give one value" % key)
                elif key.endswith("_mv") and rows[key][2] <= 0 < value < 10 and value != rig_value:
                    # These ranges include zero, so the range check would accept volts given as mV.
                    raise SettingError(
                        "%s: %d is in mV; for volts write %d000" % (key, value, value)
                    )
            new[key] = value
        before = {key: config.get(key) for key in new}
        try:
            _put(config, new)
            check_order(config, order)
            self._on_change()
        except BaseException:
            _put(config, before)
            self._on_change()
            raise

    def changed(self) -> "Config":
        config, replaced = self.config, self._replaced
        return {key: config[key] for key in replaced if config.get(key) != replaced[key]}

    def basis(self, key: str) -> "list[Any]":
        """What a change was made against: the rig's value, and the hardware that it describes."""
        section = key.split(".")[0]
        names = "kind"
        if key.startswith("equalizer.trap_"):
            key = "equalizer.trap_hz"  # a sweep's results are kept or dropped together
        elif key.startswith("sensor.cell_"):
            names = "kind wiring divider"
        elif key.startswith("sensor.current_"):
            names = "current shunt_mohm"
        return [
            self.rig_value(key),
            [self.rig_value(section + "." + name) for name in names.split()],
        ]

    def save(self, values: "Config") -> None:
        """Write one of the two copies. Raises OSError."""
        changes = {key: [values[key]] + self.basis(key) for key in values}
        self.store.save({"changes": changes, "pack": self.pack}, False)
        self.note_stored(values)
        self.dropped.clear()

    def note_stored(self, values: "Config") -> None:
        self.stored = self._edits["stored"] = values
