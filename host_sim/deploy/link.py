"""Link a rig's modules into a few small ones, since on a board all code lies in the heap.

The modules are merged, integer constants are put in place, code that the rig cannot reach is
dropped, what has one user is merged into it, and names that no user sees are shortened. `trim`
frees what only start-up needs.
"""

import ast
from collections import Counter
from collections.abc import Collection
from typing import Any

from .constants import Inliner, integer_constants
from .flatten import bound, flatten, refuse
from .fold import Folder, fixed_settings, steady_attributes
from .foreign import foreign_attributes
from .merge import merge_bases, merge_functions
from .shake import (
    LOADER,
    defer,
    drop_unread,
    drop_unread_settings,
    free_early,
    shake,
    spent_after_start,
)
from .shorten import shorten
from .trees import walk

Bodies = dict[str, list[ast.stmt]]

_STEPS = 12


def _changing(bodies: Bodies) -> set[str]:
    """The symbols that a function or a method declares global."""
    scopes = [node for body in bodies.values() for node in body]
    scopes += [inner for node in scopes if isinstance(node, ast.ClassDef) for inner in node.body]
    lines = [line for node in scopes if isinstance(node, ast.FunctionDef) for line in node.body]
    return {name for line in lines if isinstance(line, ast.Global) for name in line.names}


def _inline_constants(bodies: Bodies) -> None:
    names = Counter(name for body in bodies.values() for name in bound(body))
    fixed = {name for name, times in names.items() if times == 1} - _changing(bodies)
    values: dict[str, int] = {}
    inliner = Inliner(values)
    for body in bodies.values():
        for node in body:
            # A constant that is used above its definition stays a name there.
            found = integer_constants(inliner.visit(node))
            values |= {name: found[name] for name in found if name in fixed}


def _fold(bodies: Bodies, settings: dict[str, Any], attributes: dict[str, Any]) -> None:
    folder = Folder(settings, attributes)
    for body in bodies.values():
        body[:] = folder.visit_all(body)


def _resolve_loader(body: list[ast.stmt], loaded: dict[str, str]) -> None:
    """The classes that `load` would import are linked in already, so it only picks one."""
    for node in body:
        if isinstance(node, ast.FunctionDef) and node.name == LOADER:
            node.body = []
            for name, symbol in loaded.items():
                branch: Any = ast.parse(f"if name == {name!r}:\n    return _").body[0]
                branch.body[0].value = ast.Name(symbol, ast.Load())
                node.body.append(branch)


def _import_foreign(bodies: Bodies) -> None:
    homes = {name: unit for unit, body in bodies.items() for name in bound(body)}
    moving = _changing(bodies)
    for unit, body in bodies.items():
        nodes = walk(*body)
        late = {node.name for node in nodes if isinstance(node, ast.alias)}
        used = {node.id for node in nodes if isinstance(node, ast.Name) and ":" in node.id}
        for name in sorted(used - late):
            if homes[name] != unit:
                if name in moving:
                    user = next(n for n in body if name in (getattr(m, "id", "") for m in walk(n)))
                    refuse(user, f"{name} changes, and is loaded at another time")
                body.insert(0, ast.ImportFrom(homes[name], [ast.alias(name)], 0))


def _in_steps(body: list[ast.stmt]) -> list[ast.stmt]:
    """The same statements, as a list `steps` of functions to call in order.

    While a module runs, MicroPython keeps a record of each of its functions, a tenth of a Nucleo's
    heap in all. The records of a step are freed with it, and the next step uses that room.
    """
    steps: list[Any] = ast.parse("steps = []").body
    size = -(-len(body) // _STEPS)
    for at in range(0, len(body), size):
        lines = body[at : at + size]
        steps += ast.parse("@steps.append\ndef _():\n    global _").body
        steps[-1].body = [ast.Global(["_", *dict.fromkeys(bound(lines))]), *lines]
    return steps


def _commands(bodies: Bodies) -> list[ast.FunctionDef]:
    classes = [node for body in bodies.values() for node in body if isinstance(node, ast.ClassDef)]
    members = [member for node in classes if node.name.endswith(":Bench") for member in node.body]
    return [m for m in members if isinstance(m, ast.FunctionDef) and not m.name.startswith("_")]


def link(
    units: dict[str, dict[str, str]],
    loaded: dict[str, str],
    exports: dict[str, str],
    config: dict[str, Any],
    live: Collection[str] | None,
) -> dict[str, ast.Module]:
    """Each unit. Raises InputError for code that cannot be shown to keep its meaning.

    The first defines nothing until its `steps` have been called. It gains `trim()`, to be called
    once start-up is over.

    A symbol is "module:name". `loaded` gives the symbol for each name that `load` is called with.
    `exports` gives a name in the first unit to each symbol that is used from outside. All but `stop`
    are called once at most, before `trim`. Users call the public methods of the class `Bench`.
    Of the settings in `config`, the bench can change those in `live`. None means that there is no
    bench to show them either, so those that no code reads are dropped from the export `CONFIG`.
    """
    bodies = flatten(units)
    first = next(iter(bodies.values()))
    _resolve_loader(first, loaded)
    _inline_constants(bodies)
    lasting = {symbol for symbol, name in exports.items() if name == "stop"}
    starting, commands = set(exports) - lasting, _commands(bodies)
    _fold(bodies, fixed_settings(bodies, config, live or ()), {})
    # With the dead code gone, fewer attributes are ever given a second value.
    shake(bodies, set(exports), commands)
    lines = [line for body in bodies.values() for line in body]
    kept = foreign_attributes(lines)
    _fold(bodies, {}, steady_attributes(walk(*lines), kept))
    merge_bases(bodies, exports)
    shake(bodies, set(exports), commands)
    drop_unread(bodies, kept)
    if live is None:
        drop_unread_settings(bodies, next(s for s, name in exports.items() if name == "CONFIG"))
    merge_functions(bodies, kept.union(exports, (command.name for command in commands)))
    spent = free_early(
        bodies, spent_after_start(bodies, lasting, commands), [*starting, *loaded.values()]
    )
    defer(bodies, kept.union(exports), commands)
    # Not `del`, which leaves a class holding on to the value.
    trim: Any = ast.parse("def trim():\n    global trim\n    trim = None").body[0]
    names = [target.id for target in spent if isinstance(target, ast.Name)]
    trim.body[0].names += names
    trim.body[1].targets += spent
    _import_foreign(bodies)
    first.append(trim)
    shorten(bodies, exports, kept, commands)
    first[:] = _in_steps(first)
    return {unit: ast.Module(body, []) for unit, body in bodies.items()}
