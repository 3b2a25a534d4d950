"""Link a rig's modules into a few small ones, since on a board all code lies in the heap.

The modules are merged, integer constants are put in place, code that the rig cannot reach is
dropped, and names that no user sees are shortened. `trim` frees what only start-up needs.
"""

import ast
from collections import Counter
from inspect import getsource
from typing import Any

from evencell import hal

from .constants import Inliner, integer_constants
from .flatten import arguments, bound, flatten
from .names import mention_common_names
from .shake import LOADER, shake
from .shorten import shorten
from .sources import unparse, walk

Bodies = dict[str, list[ast.stmt]]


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
                    raise NotImplementedError(f"{name} changes, so {unit} cannot import it")
                body.insert(0, ast.ImportFrom(homes[name], [ast.alias(name)], 0))


def _public(bodies: Bodies) -> set[str]:
    """The names of the bench's commands and their arguments, and of the HAL's methods."""
    _, *later = bodies.values()
    classes = [node for body in later for node in body if isinstance(node, ast.ClassDef)]
    classes += [n for n in ast.parse(getsource(hal)).body if isinstance(n, ast.ClassDef)]
    methods = [m for node in classes for m in node.body if isinstance(m, ast.FunctionDef)]
    return {
        name
        for method in methods
        if not method.name.startswith("_")
        for name in (method.name, *(arg.arg for arg in arguments(method)))
    }


def link(
    units: dict[str, dict[str, str]],
    loaded: dict[str, str],
    exports: dict[str, str],
) -> dict[str, str]:
    """The source of each unit. The first gains `trim()`, to be called once start-up is over.

    A symbol is "module:name". `loaded` gives the symbol for each name that `load` is called with.
    `exports` gives a name in the first unit to each symbol that is used from outside; of those,
    only `stop` may be used after `trim`.
    """
    bodies = flatten(units)
    first = next(iter(bodies.values()))
    _resolve_loader(first, loaded)
    _inline_constants(bodies)
    lasting = {symbol for symbol, name in exports.items() if name == "stop"}
    spent = shake(bodies, set(exports) - lasting, lasting)
    # Not `del`, which leaves a class holding on to the value.
    trim: Any = ast.parse("def trim():\n    global trim\n    trim = None").body[0]
    names = [target.id for target in spent if isinstance(target, ast.Name)]
    trim.body[0].names += names
    trim.body[1].targets += spent
    _import_foreign(bodies)
    first.append(trim)
    shorten(bodies, exports, _public(bodies))
    first.insert(0, mention_common_names(walk(*first)))
    return {unit: unparse(ast.Module(body, [])) for unit, body in bodies.items()}
