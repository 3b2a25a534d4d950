"""One module for each source file, made quicker only in ways that leave names and lines true."""

import ast
from collections.abc import Collection
from functools import cache
from typing import Any

from .constants import Inliner, integer_constants
from .flatten import bound
from .fold import Folder, fixed_settings
from .shrink import shrink
from .sources import bytecode, has_machine_code, imported_from, in_place, module_name
from .trees import walk

_OFTEN_CALLED = ("abs", "len", "max", "min")


def _inline_constants(trees: dict[str, ast.Module]) -> None:
    """Put each integer with a name in capitals in place of that name."""
    paths = {module_name(path): path for path in trees}
    nodes, top = walk(*trees.values()), {node for tree in trees.values() for node in tree.body}
    # These names may be looked up in another module as the program runs, so they stay defined.
    late = [node for node in nodes if isinstance(node, ast.ImportFrom) and node not in top]
    kept = {alias.name for node in late for alias in node.names}
    kept |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    known: dict[str, dict[str, int]] = {}

    def constants(module: str) -> dict[str, int]:
        if module in known or module not in paths:
            return known.get(module, {})
        tree, values = trees[paths[module]], known.setdefault(module, {})
        inliner = Inliner(values)
        for node in list(tree.body):
            found = integer_constants(inliner.visit(node))
            if isinstance(node, ast.ImportFrom):
                theirs = constants(imported_from(node, paths[module]))
                found = {a.asname or a.name: theirs[a.name] for a in node.names if a.name in theirs}
            found = {name: value for name, value in found.items() if name.isupper()}
            values |= found
            spent = found.keys() - kept
            if spent and spent == set(bound([node])):
                tree.body.remove(node)
            elif isinstance(node, ast.ImportFrom):
                node.names = [a for a in node.names if (a.asname or a.name) not in spent]
        inliner.visit(tree)  # for a use that stands above its definition
        return values

    for module in paths:
        constants(module)


def _bind_built_ins(tree: ast.Module) -> None:
    """A built-in is found only after a search through all of the module's own names."""
    used = {node.id for node in walk(tree) if isinstance(node, ast.Name)}
    names = sorted(used.intersection(_OFTEN_CALLED) - set(bound(tree.body)))
    if names:
        # The file's docstring has left the first line free.
        tree.body.insert(0, ast.ImportFrom("builtins", [ast.alias(name) for name in names], 0))


def specialized(
    units: dict[str, dict[str, str]], config: dict[str, Any], live: Collection[str]
) -> dict[str, str]:
    """Each source by its path. Of the settings in `config`, the bench can change those in `live`."""
    trees = {path: ast.parse(source) for unit in units.values() for path, source in unit.items()}
    _inline_constants(trees)
    bodies = {name: [n for path in unit for n in trees[path].body] for name, unit in units.items()}
    folder = Folder(fixed_settings(bodies, config, live), {})
    for tree in trees.values():
        _bind_built_ins(folder.visit(tree))
    return {path: in_place(tree) for path, tree in trees.items()}


@cache
def compiled(path: str, source: str) -> tuple[str, bytes]:
    """A module's file on the board: its path, and what it holds."""
    if has_machine_code(source):
        # The board compiles it, since the code depends on the firmware, and may be RISC-V.
        return path, source.encode()
    return path.removesuffix("py") + "mpy", shrink(bytecode(path, source))
