"""Bring back the stored changes that still fit the rig. A board needs this only as it starts."""

import json

from .check import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .changes import Changes
    from .check import Config

# What suits one pack may ruin another. These are the sections and the keys that say what suits it.
_OF_THE_PACK = "limits charging current_limits thermal shutdown estimator min_cell_mv full_mv resume_mv fault_mv"


def _belongs_to_pack(key: str) -> bool:
    return any(word in _OF_THE_PACK.split() for word in key.split("."))


def bring_back(changes: "Changes", record: "dict[str, Any]", last_pack: "Any") -> str:
    """`last_pack` is the pack that the stored state names. Returns why the record is not valid."""
    try:
        _apply(changes, _fitting(changes, record, last_pack))
    except MemoryError:
        raise
    except Exception as error:
        return str(error) if isinstance(error, ValueError) else "not understood"
    changes.note_stored(changes.changed())
    return ""


def _fitting(changes: "Changes", record: "dict[str, Any]", last_pack: "Any") -> "Config":
    if "pack" not in record and last_pack not in (None, changes.pack):
        # The first release named the pack only in the state, which is about to name the new one.
        record["pack"] = last_pack
        try:
            changes.store.save(record, True)
        except OSError:
            pass  # then the state cannot be written either, and keeps the old name
    values, former = {}, changes.config.get("pack.former", {})
    # As text, since a board's floats do not come back from JSON bit for bit.
    same_pack = json.dumps(record.get("pack", changes.pack)) == json.dumps(changes.pack)
    for key, entry in record["changes"].items():
        basis = changes.basis(key)
        if key in former and entry[1] == former[key]:
            basis[0] = entry[1]  # the rig is the same, and only its default has changed
        fits = same_pack or not _belongs_to_pack(key)
        if fits and json.dumps(entry[1:3]) == json.dumps(basis):
            values[key] = entry[0]
        else:
            changes.dropped.append(key)
    return values


def _apply(changes: "Changes", values: "Config") -> None:
    """A change may be valid only beside a former default. Keep those that it needs."""
    try:
        changes.apply(values)
    except SettingError:
        former = changes.config.get("pack.former", {})
        needed = {key: former[key] for key in former if key not in values}
        changes.apply(dict(needed, **values))
        for key in sorted(needed):
            try:
                changes.apply({key: None})
            except SettingError:
                pass
