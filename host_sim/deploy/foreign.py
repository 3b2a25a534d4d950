"""Find the attributes that belong to other people's objects, which the linker must leave alone.

The linker goes by names, so it must know where such an object can turn up. In a port that is
anywhere, and every attribute that a port uses on anything but `self` is kept. A port hands the
controller only what `evencell.hal` describes. The controller itself may use only built-in types and
a few modules that return them. Code that could get at any other object is refused, and so is code
that makes up a name as it runs.
"""

import ast
import io
from array import array
from functools import cache
from inspect import getsource
from types import GeneratorType
from typing import Any

from evencell import hal

from .flatten import refuse
from .trees import children, statements, walk

_TYPES = (str, bytes, bytearray, memoryview, array, list, dict, set, int, float, slice, OSError)
_RETURN_BUILT_INS = ("array", "binascii", "errno", "gc", "json", "math", "struct", "time")
# Of other modules, the controller may use only these.
_ALLOWED = ("io.StringIO", "sys.implementation.name", "sys.modules", "sys.print_exception")
_MEASURED = {"tick", "_tick", "controller", "faults", "save_problem"}  # to measure a deployed `App`
_BY_NAME = ("getattr", "hasattr", "setattr", "delattr")
_SEE_NAMES = ("dir", "eval", "exec", "globals", "locals", "vars", "__dict__")


@cache
def _known() -> set[str]:
    names = {name for kind in (*_TYPES, GeneratorType, io.StringIO) for name in dir(kind)}
    contract = walk(ast.parse(getsource(hal)))
    return _MEASURED | names | {n.name for n in contract if isinstance(n, ast.FunctionDef)}


def expressions(statement: ast.AST) -> list[Any]:
    """The nodes of a statement, less those of the statements inside it."""
    return walk(
        *(n for n in children(statement) if not isinstance(n, ast.stmt | ast.ExceptHandler))
    )


def _imported(node: ast.Import | ast.ImportFrom) -> dict[str, str]:
    """The full name of each thing that is imported from outside the program, by its name here."""
    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
    # The program's own imports have become those of symbols.
    outside = [alias for alias in node.names if ":" not in alias.name]
    return {alias.asname or alias.name: prefix + alias.name for alias in outside}


def _root(node: ast.AST) -> Any:
    return _root(node.value) if isinstance(node, ast.Attribute) else node


def _is_imported(node: ast.AST, imported: dict[str, str]) -> bool:
    called = node.func if isinstance(node, ast.Call) else None
    return getattr(node, "id", "") in imported or getattr(called, "id", "") == "__import__"


def _check_names(statement: ast.stmt, nodes: list[Any], imported: dict[str, str]) -> None:
    for node in nodes:
        if (name := getattr(node, "id", None) or getattr(node, "attr", None)) in _SEE_NAMES:
            refuse(statement, f"`{name}` would see the shortened names")
        match node:
            case ast.Call(ast.Name(name), [holder, key, *_]) if name in _BY_NAME:
                ours = not _is_imported(_root(holder), imported)
                if ours and not isinstance(key, ast.Name | ast.Constant):
                    refuse(statement, f"`{name}` is given a name that is not written out")


def _check_objects(statement: ast.stmt, nodes: list[Any], imported: dict[str, str]) -> None:
    inner = {node.value for node in nodes if isinstance(node, ast.Attribute)}
    # `hasattr` returns no object, and the attributes of a module that is used at once are kept.
    inner |= {n.args[0] for n in nodes if getattr(getattr(n, "func", 0), "id", "") == "hasattr"}
    inner |= {n.func for n in inner if isinstance(n, ast.Call) and _is_imported(n, {})}
    for node in nodes:
        name = getattr(_root(node), "id", "")
        if node not in inner and (name in imported or name in ("open", "__import__")):
            path = imported.get(name, name) + ast.unparse(node).removeprefix(name)
            if not (path.split(".")[0] in _RETURN_BUILT_INS or path.startswith(_ALLOWED)):
                refuse(statement, f"`{path}` is not the controller's own; use it in a port")


def foreign_attributes(lines: list[ast.stmt]) -> set[str]:
    """The attributes that code outside the program may define or use. Raises InputError."""
    every = [each for each in statements(ast.Module(lines, [])) if hasattr(each, "place")]
    imported: dict[str, str] = {}
    for each in every:
        imported |= _imported(each) if isinstance(each, ast.Import | ast.ImportFrom) else {}
    names = set(_known())
    for statement in every:
        nodes, in_port = expressions(statement), statement.place.path.startswith("evencell_board/")
        _check_names(statement, nodes, imported)
        if not in_port:
            _check_objects(statement, nodes, imported)
        for node in nodes:
            if isinstance(node, ast.Attribute):
                outside = _is_imported(_root(node), imported)
                if outside or (in_port and getattr(node.value, "id", "") != "self"):
                    names.add(node.attr)
    return names
