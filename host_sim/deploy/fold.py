"""Put values that cannot change in place of the code that reads them, and drop dead branches."""

import ast
import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from .trees import Transformer, walk

ABSENT = object()  # in `settings`: the rig has no such key
_VARIES = object()
_PLAIN = (int, str, type(None))
_LITERALS = (ast.Constant, ast.UnaryOp, ast.Tuple)
_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.In: lambda a, b: a in b,
    ast.NotIn: lambda a, b: a not in b,
}


def _is_path(node: ast.AST) -> bool:
    """A name, or attributes of one."""
    return _is_path(node.value) if isinstance(node, ast.Attribute) else isinstance(node, ast.Name)


def read_key(node: ast.AST) -> ast.Constant | None:
    """The key in `config[key]`, `config.get(key)` or `key in config`, if it is written out."""
    match node:
        case (
            ast.Subscript(holder, ast.Constant() as key, ast.Load())
            | ast.Call(ast.Attribute(holder, "get"), [ast.Constant() as key, *_])
            | ast.Compare(ast.Constant() as key, [ast.In() | ast.NotIn()], [holder])
        ) if _is_path(holder) and ast.unparse(holder).endswith("config"):
            return key
    return None


def fixed_settings(
    bodies: dict[str, list[ast.stmt]], config: dict[str, Any], live: Collection[str]
) -> dict[str, Any]:
    """The keys that are read and cannot change. The bench may write any that it holds as a text."""
    _, *later = bodies.values()
    keys = {read_key(node) for body in bodies.values() for node in walk(*body)}
    texts = [node for body in later for node in walk(*body) if isinstance(node, ast.Constant)]
    moving = {text.value for text in texts if text not in keys}.union(live)
    names = {str(key.value) for key in keys if key} - moving
    return {name: config.get(name, ABSENT) for name in names}


def _stores(nodes: list[Any], kind: type[ast.Name | ast.Attribute]) -> Iterator[tuple[Any, Any]]:
    """Each target of this kind, and the constant that it is given."""
    given = {}
    for node in nodes:
        for target in node.targets if isinstance(node, ast.Assign) else ():
            given[target] = node.value
            if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
                plain = not any(isinstance(e, ast.Starred) for e in target.elts + node.value.elts)
                given |= zip(target.elts, node.value.elts, strict=True) if plain else ()
    for node in nodes:
        if isinstance(node, kind) and not isinstance(node.ctx, ast.Load):
            value = given.get(node)
            yield node, value.value if isinstance(value, ast.Constant) else _VARIES


def _steady(stores: list[tuple[str, Any]]) -> dict[str, Any]:
    """The names that are only ever given one and the same plain value."""
    values: dict[str, set[tuple[type, Any]]] = defaultdict(set)
    for name, value in stores:
        values[name].add((type(value), value))  # with its type, since 1 == True
    single = {name: found.pop()[1] for name, found in values.items() if len(found) == 1}
    return {name: value for name, value in single.items() if isinstance(value, _PLAIN)}


def steady_attributes(nodes: list[Any], foreign: Collection[str]) -> dict[str, Any]:
    """By name, whatever the object. `foreign` holds the names that other code may define."""
    if any(isinstance(node, ast.Name) and node.id == "setattr" for node in nodes):
        return {}
    stores = [(node.attr, value) for node, value in _stores(nodes, ast.Attribute)]
    members = [line for node in nodes if isinstance(node, ast.ClassDef) for line in node.body]
    stores += [(line.name, _VARIES) for line in members if isinstance(line, ast.FunctionDef)]
    lines = walk(*(line for line in members if not isinstance(line, ast.FunctionDef)))
    stores += [(node.id, value) for node, value in _stores(lines, ast.Name)]
    return _steady(stores + [(name, _VARIES) for name in foreign])


def _steady_locals(function: ast.FunctionDef) -> dict[str, Any]:
    nodes = walk(function)
    stores = [(node.id, value) for node, value in _stores(nodes, ast.Name)]
    # Bound in another way, or in a scope inside this one.
    inner = [n for n in nodes[1:] if isinstance(n, ast.FunctionDef | ast.ClassDef)]
    others = {getattr(n, "arg", None) or getattr(n, "name", "") for n in nodes}
    others.update(n.asname for n in nodes if isinstance(n, ast.alias) and n.asname)
    others.update(node.id for node, _ in _stores(walk(*inner), ast.Name))
    return {n: value for n, value in _steady(stores).items() if n not in others and ":" not in n}


class Folder(Transformer):
    """`settings` holds the fixed keys; `attributes` is from `steady_attributes`."""

    def __init__(self, settings: Mapping[str, Any], attributes: Mapping[str, Any]) -> None:
        self._settings, self._attributes = settings, attributes
        self._locals: dict[str, Any] = {}

    def visit_Try(self, node: ast.Try) -> ast.AST:
        self.generic_visit(node)
        if not (node.handlers or node.finalbody):
            node.finalbody = [ast.Pass()]
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer, self._locals = self._locals, {}
        self.generic_visit(node)
        self._locals = _steady_locals(node)
        if self._locals:
            node.body = self.visit_all(node.body) or [ast.Pass()]
        self._locals = outer
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        known = isinstance(node.ctx, ast.Load) and node.id in self._locals
        return _constant(self._locals[node.id]) if known else node

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        if isinstance(node.ctx, ast.Load) and node.attr in self._attributes and _is_path(node):
            return _constant(self._attributes[node.attr])
        return self.generic_visit(node)

    def _visit_read(self, node: Any) -> Any:
        self.generic_visit(node)
        key = read_key(node)
        value = self._settings.get(str(key.value), _VARIES) if key else _VARIES
        if value is _VARIES:
            return node
        if isinstance(node, ast.Compare):
            return ast.Constant((value is ABSENT) == isinstance(node.ops[0], ast.NotIn))
        if isinstance(node, ast.Call) and value is ABSENT:
            return (*node.args, ast.Constant(None))[1]
        has_effects = any(isinstance(inner, ast.Call) for inner in walk(node)[1:])
        return _constant(value) if isinstance(value, _PLAIN) and not has_effects else node

    visit_Subscript = visit_Call = _visit_read

    def visit_Compare(self, node: ast.Compare) -> Any:
        node = self._visit_read(node)
        match node:
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                a, b = _value(left), _value(right)
                if _is_decided(a, op, b):
                    return ast.Constant(_COMPARISONS[type(op)](a, b))
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        self.generic_visit(node)
        known = isinstance(node.op, ast.Not) and isinstance(node.operand, ast.Constant)
        return ast.Constant(not _value(node.operand)) if known else node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        self.generic_visit(node)
        values = []
        for value in node.values:
            if not isinstance(value, ast.Constant) or value is node.values[-1]:
                values.append(value)
            elif bool(value.value) == isinstance(node.op, ast.Or):
                values.append(value)
                break
        return ast.BoolOp(node.op, values) if len(values) > 1 else values[0]

    def visit_If(self, node: Any) -> Any:
        self.generic_visit(node)
        if isinstance(node.test, ast.Constant):
            return node.body if node.test.value else node.orelse
        return node

    visit_IfExp = visit_If


def _constant(value: Any) -> ast.AST:
    # Parsed, so that a negative number keeps its brackets where it needs them.
    return ast.parse(repr(value), mode="eval").body


def _value(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node) if isinstance(node, _LITERALS) else _VARIES
    except ValueError:
        return _VARIES


def _is_decided(a: Any, op: ast.cmpop, b: Any) -> bool:
    if a is _VARIES or b is _VARIES:
        return False
    if isinstance(op, ast.Is | ast.IsNot):
        # Whether two equal numbers or texts are one object is up to the interpreter.
        return b is None or isinstance(b, bool)
    return isinstance(op, ast.Eq | ast.NotEq) or isinstance(b, tuple)
