"""Merge each class or function into its only user.

Besides its code, a class takes about 100 bytes of a board's heap, and a method about 45.
"""

import ast
from collections import Counter
from collections.abc import Collection
from typing import Any

from .flatten import bound, placed
from .trees import Transformer, walk

_SCOPES = (ast.FunctionDef, ast.Lambda, ast.ClassDef, ast.comprehension)
# What means something else in another function.
_TIED = (*_SCOPES, ast.Global, ast.alias, ast.Yield, ast.YieldFrom)
_MOST_LOCALS = 22  # from the 17th on, a local takes a byte more at each use
# The part of a node that is evaluated first.
_FIRST = {
    **dict.fromkeys((ast.Expr, ast.Assign, ast.Return), "value"),
    **dict.fromkeys((ast.If, ast.IfExp), "test"),
    **dict.fromkeys((ast.BinOp, ast.Compare), "left"),
    ast.UnaryOp: "operand",
}


def _name(node: Any) -> Any:
    return getattr(node, "id", None) or getattr(node, "attr", None)


def count_mentions(nodes: list[Any]) -> Counter[str]:
    """How often each name is defined or used. A text may be the name that `getattr` is given."""
    texts = [node.value for node in nodes if isinstance(node, ast.Constant)]
    names = [_name(node) or getattr(node, "name", "") for node in nodes]
    return Counter([name for name in names + texts if isinstance(name, str)])


def _is_super(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and _name(node.func) == "super"


def merge_bases(bodies: dict[str, list[ast.stmt]], kept: Collection[str]) -> None:
    """Give a class the members of its base, if nothing else names that base and it is not `kept`."""
    mentions = count_mentions(walk(*(line for body in bodies.values() for line in body)))
    for body in bodies.values():
        classes = {node.name: node for node in body if isinstance(node, ast.ClassDef)}
        for heir in classes.values():
            base = classes.get(_name(heir.bases[0])) if len(heir.bases) == 1 else None
            if not base or mentions[base.name] != 2 or base.name in kept:
                continue
            own = set(bound(heir.body))
            hidden = [m for m in base.body if isinstance(m, ast.FunctionDef) and m.name in own]
            title = base.name.partition(":")[2]
            new = {method.name: f"{method.name}of_{title}" for method in hidden}
            upward = [n for n in walk(heir) if isinstance(n, ast.Attribute) and _is_super(n.value)]
            if all(node.attr in new for node in upward):
                for node in upward:
                    node.value, node.attr = ast.Name("self", ast.Load()), new[node.attr]
                for method in hidden:
                    method.name = new[method.name]
                heir.bases, heir.body = base.bases, base.body + heir.body
                body.remove(base)


def _locals(function: ast.FunctionDef) -> list[str]:
    return list(dict.fromkeys([arg.arg for arg in function.args.args] + bound(function.body)))


def _first_call(node: Any) -> ast.Call | None:
    """The call with which a statement begins."""
    while type(node) in _FIRST or isinstance(node, ast.BoolOp):
        node = node.values[0] if isinstance(node, ast.BoolOp) else getattr(node, _FIRST[type(node)])
    return node if isinstance(node, ast.Call) else None


def _assign(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value, lineno=0)


def _can_move(function: ast.FunctionDef) -> bool:
    args, nodes = function.args, walk(*function.body)
    loops = [node for node in nodes if isinstance(node, ast.For | ast.While)]
    return not (
        function.decorator_list
        or (args.vararg or args.kwarg or args.kwonlyargs)
        or any(isinstance(node, _TIED) or _is_super(node) for node in nodes)
        or any(isinstance(node, ast.ExceptHandler) and node.name for node in nodes)
        or any(isinstance(node, ast.Return) for node in walk(*loops))
    )


class _Replacer(Transformer):
    """Puts expressions in place of nodes or of names."""

    def __init__(self, new: dict[Any, Any]) -> None:
        self._new = new

    def visit_Call(self, node: ast.Call) -> Any:
        return self._new.get(node) or self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> Any:
        new = self._new.get(node.id, node)
        return ast.Name(new.id, node.ctx) if isinstance(new, ast.Name) else ast.Constant(new.value)


class _Breaker(Transformer):
    """Turns each return into a break, which leaves the value in `_result` if that is `wanted`."""

    def __init__(self, wanted: bool) -> None:
        self._wanted = wanted

    def visit_Return(self, node: ast.Return) -> Any:
        value = node.value or ast.Constant(None)
        line = _assign("_result", value) if self._wanted else ast.Expr(value)
        return [placed(line, node), ast.Break()]


def _without_returns(body: list[Any], wanted: bool) -> tuple[list[ast.stmt], ast.expr]:
    """Statements that do what this body does, and an expression for its result."""
    *lines, last = body if isinstance(body[-1], ast.Return) else [*body, ast.Return(None)]
    if not any(isinstance(node, ast.Return) for node in walk(*lines)):
        return lines, placed(last.value or ast.Constant(None), last)
    once = _Breaker(wanted).visit(ast.While(ast.Constant(True), [*lines, last], []))
    return [once], ast.Name("_result", ast.Load()) if wanted else ast.Constant(None)


class _Inliner:
    def __init__(self, body: list[ast.stmt], single: Collection[str]) -> None:
        owners = [node for node in body if isinstance(node, ast.ClassDef)]
        homes = [("", body), *((owner.name, owner.body) for owner in owners)]
        self._todo = {
            node: (owner, lines)
            for owner, lines in homes
            for node in lines
            if isinstance(node, ast.FunctionDef)
        }
        self._single = {f.name: (f, *self._todo[f]) for f in self._todo if f.name in single}
        self._open: list[ast.FunctionDef] = []
        for function in list(self._todo):
            self._fill(function)

    def _fill(self, caller: ast.FunctionDef) -> None:
        nodes = walk(*caller.body)
        # An inner scope would make each use of the locals that it shares longer.
        if not self._todo.pop(caller, None) or any(isinstance(node, _SCOPES) for node in nodes):
            return
        own = _locals(caller)
        self._open.append(caller)
        for node in [caller, *nodes]:
            for field in ("body", "orelse", "finalbody"):
                if isinstance(lines := getattr(node, field, None), list):
                    lines[:] = [new for line in lines for new in self._expanded(line, own)]
        self._open.pop()

    def _expanded(self, line: ast.stmt, own: list[str]) -> list[ast.stmt]:
        """`own` holds the caller's locals."""
        call: Any = _first_call(line)
        if not call or _name(call.func) not in self._single:
            return [line]
        callee, owner, home = self._single[_name(call.func)]
        if bool(owner) != isinstance(call.func, ast.Attribute) or any(map(_is_super, walk(call))):
            return [line]
        self._fill(callee)
        values = [call.func.value, *call.args] if owner else call.args
        names, stored = _locals(callee), bound(callee.body)
        outer = {node.id for node in walk(callee) if isinstance(node, ast.Name)} - set(names)
        plain = not call.keywords and not any(isinstance(value, ast.Starred) for value in values)
        plain = plain and len(values) == len(callee.args.args) and not outer.intersection(own)
        if callee in self._open or not (plain and _can_move(callee)):
            return [line]
        given = dict(zip(names, values, strict=False))
        new = {
            name: value
            for name, value in given.items()
            if name not in stored
            and (isinstance(value, ast.Constant) or getattr(value, "id", "") in own)
        }
        # Each callee uses the same few locals, since one has ended before the next begins.
        fresh = [name for name in names if name not in new]
        if len(own) + len(fresh) > _MOST_LOCALS:
            return [line]
        new |= {name: ast.Name(f"_local{i}", ast.Load()) for i, name in enumerate(fresh)}
        for node in walk(callee):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "self":
                vars(node).setdefault("owner", owner)  # for `shorten`, since `self` no longer tells
        wanted = not (isinstance(line, ast.Expr) and line.value is call)
        lines, result = _without_returns(_Replacer(new).visit(callee).body, wanted)
        home[:] = [node for node in home if node is not callee] or [ast.Pass()]
        setup = [_assign(new[name].id, value) for name, value in given.items() if name in fresh]
        return [
            *(placed(each, line) for each in setup),
            *lines,
            _Replacer({call: result}).visit(line),
        ]


def merge_functions(bodies: dict[str, list[ast.stmt]], kept: Collection[str]) -> None:
    """Put the body of a function in place of its call, if nothing else names it."""
    mentions = count_mentions(walk(*(line for body in bodies.values() for line in body)))
    single = {name for name, times in mentions.items() if times == 2 and name not in kept}
    for body in bodies.values():
        _Inliner(body, single)
