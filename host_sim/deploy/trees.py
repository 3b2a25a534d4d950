"""Walk and change syntax trees as `ast` does, but several times as fast."""

import ast
from collections.abc import Iterator
from typing import Any

# Fields that never hold a node, or only an operator or a context.
_LEAVES = {"ctx", "op", "ops", "id", "attr", "arg", "name", "asname", "type_comment", "level"}
_FIELDS: dict[type, list[str]] = {
    kind: [field for field in kind._fields if field not in _LEAVES]
    for kind in vars(ast).values()
    if isinstance(kind, type) and issubclass(kind, ast.AST)
} | {ast.Constant: [], ast.Global: [], ast.Nonlocal: []}


def children(node: ast.AST) -> list[Any]:
    found: list[Any] = []
    for field in _FIELDS[type(node)]:
        value = getattr(node, field, None)
        if type(value) is list:
            found += filter(None, value)
        elif type(value) in _FIELDS:
            found.append(value)
    return found


def walk(*roots: ast.AST) -> list[Any]:
    nodes = list(roots)
    for node in nodes:  # which grows on the way
        if _FIELDS[type(node)]:
            nodes += children(node)
    return nodes


def statements(node: ast.AST) -> Iterator[Any]:
    """Each statement and `except` inside `node`, in the order of the text."""
    for field in ("body", "handlers", "orelse", "finalbody"):
        for inner in getattr(node, field, ()):
            yield inner
            yield from statements(inner)


class Transformer:
    """As `ast.NodeTransformer`. A block that loses all its statements gets a `pass`."""

    def __init_subclass__(cls) -> None:
        cls._visitors = {
            kind: getattr(cls, f"visit_{kind.__name__}", cls.generic_visit) for kind in _FIELDS
        }

    _visitors: dict[type, Any]

    def visit(self, node: Any) -> Any:
        return self._visitors[type(node)](self, node)

    def visit_all(self, nodes: list[Any]) -> list[Any]:
        found: list[Any] = []
        for node in nodes:
            new = node and self.visit(node)
            if type(new) is list:
                found += new
            elif new or not node:
                found.append(new)
        return found

    def generic_visit(self, node: Any) -> Any:
        for field in _FIELDS[type(node)]:
            value = getattr(node, field, None)
            if type(value) is list:
                value[:] = self.visit_all(value)
                if field == "body" and not value and type(node) is not ast.Module:
                    value.append(ast.Pass())
            elif type(value) in _FIELDS:
                setattr(node, field, self.visit(value))
        return node
