"""Merge modules into a few units, in which every top-level name is unique."""

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import resolve_name
from typing import Any, NamedTuple, NoReturn

from ..errors import InputError
from .sources import PACKAGES, has_machine_code, module_name
from .trees import Transformer, children

# In place of the import of a module that was left out: at the top of a module, and in a function.
_MISSING, _NO_ROOM = "raise ImportError", "raise MemoryError"
_SCOPES = (ast.FunctionDef, ast.Lambda, ast.ClassDef)
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


class Place(NamedTuple):
    path: str
    line: int
    name: str


def placed(new: Any, old: ast.AST) -> Any:
    """`new`, which stands for `old` in tracebacks."""
    if hasattr(old, "place"):
        new.place = old.place
    return new


def refuse(node: ast.AST, why: str) -> NoReturn:
    """`node` is a statement."""
    path, line, _ = vars(node)["place"]
    raise InputError(f"{path}, line {line}: cannot be linked for this board, since {why}")


@dataclass
class Module:
    name: str
    package: str
    tree: ast.Module
    unit: str
    # What each top-level name stands for: a symbol "module:name", or a module "module:".
    names: dict[str, str] = field(default_factory=dict)


def _is_ours(name: str) -> bool:
    return name.partition(".")[0] in PACKAGES


def bound(nodes: list[Any]) -> list[str]:
    """The names that these statements bind in their own scope."""
    names: list[str] = []
    for node in nodes:
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.append(node.id)
        elif isinstance(node, ast.alias):
            names.append(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and node.name:
            names.append(node.name)
        if not isinstance(node, _SCOPES + COMPREHENSIONS):
            names += bound(children(node))
    return names


def arguments(function: ast.FunctionDef | ast.Lambda) -> list[ast.arg]:
    args = function.args
    return [arg for arg in (*args.args, args.vararg, *args.kwonlyargs, args.kwarg) if arg]


class _Resolver(Transformer):
    """Turns each use of a top-level name into its symbol, and drops imports within a unit."""

    def __init__(self, module: Module, modules: dict[str, Module], first: str) -> None:
        self._module, self._modules, self._first = module, modules, first
        self._names = module.names  # in the scope being visited, less those that are shadowed
        self._outer = module.names  # the same, as a function inside it sees them
        self._top = True

    def visit(self, node: ast.AST) -> Any:
        if hasattr(node, "place"):
            self._statement = node
        return super().visit(node)

    def _targets(self, node: ast.Import | ast.ImportFrom) -> dict[str, str | None]:
        """What an import of our own binds. None stands for a module that was left out."""
        if isinstance(node, ast.Import):
            return {a.asname or a.name: a.name + ":" for a in node.names if _is_ours(a.name)}
        source = resolve_name("." * node.level + (node.module or ""), self._module.package)
        targets: dict[str, str | None] = {}
        for alias in node.names if _is_ours(source) else ():
            inner, names = f"{source}.{alias.name}", getattr(self._modules.get(source), "names", {})
            targets[alias.asname or alias.name] = (
                inner + ":" if inner in self._modules else names.get(alias.name)
            )
        return targets

    def declare(self) -> None:
        body = self._module.tree.body
        self._names |= {name: f"{self._module.name}:{name}" for name in bound(body)}
        self._bind_imports(body, self._names)

    def _bind_imports(self, body: list[Any], names: dict[str, str]) -> None:
        for node in body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                names |= {name: target for name, target in self._targets(node).items() if target}
            elif not isinstance(node, (*_SCOPES, ast.expr)):
                self._bind_imports(children(node), names)

    @contextmanager
    def _scope(self, own: list[str], body: list[Any], is_class: bool = False) -> Iterator[None]:
        saved = self._names, self._outer, self._top
        self._names = {name: target for name, target in self._outer.items() if name not in own}
        self._bind_imports(body, self._names)
        self._outer, self._top = self._outer if is_class else self._names, False
        yield
        self._names, self._outer, self._top = saved

    def _block(self, body: list[ast.stmt]) -> list[ast.stmt]:
        return self.visit_all(body) or [ast.Pass()]

    def visit_all(self, nodes: list[Any]) -> list[Any]:
        nodes = super().visit_all(nodes)
        # What follows the import of a module that was left out can never run.
        ends = [i for i, node in enumerate(nodes) if type(node) is ast.Raise]
        return nodes[: ends[0] + 1] if ends else nodes

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._names.get(node.id, node.id), node.ctx)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.value, ast.Name) and node.value.id.endswith(":"):
            if not isinstance(node.ctx, ast.Load):
                refuse(self._statement, "it sets a name of another module")
            return ast.Name(self._modules[node.value.id[:-1]].names[node.attr], node.ctx)
        return node

    def visit_Try(self, node: ast.Try) -> Any:
        self.generic_visit(node)
        missing = isinstance(node.body[0], ast.Raise) and ast.unparse(node.body[0]) == _MISSING
        if missing and node.handlers and not (node.finalbody or node.handlers[0].name):
            caught = node.handlers[0]
            if caught.type and "ImportError" in ast.unparse(caught.type):
                return caught.body
        return node

    def visit_Global(self, node: ast.Global) -> ast.AST:
        return ast.Global([self._module.names[name] for name in node.names])

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.name = self._names.get(node.name, node.name)
        node.decorator_list = [self.visit(each) for each in node.decorator_list]
        node.args = self.visit(node.args)
        shared = [n for each in node.body if isinstance(each, ast.Global) for n in each.names]
        own = [arg.arg for arg in arguments(node)] + bound(node.body)
        with self._scope([name for name in own if name not in shared], node.body):
            node.body = self._block(node.body)
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        node.args = self.visit(node.args)
        with self._scope([arg.arg for arg in arguments(node)], []):
            node.body = self.visit(node.body)
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name = self._names.get(node.name, node.name)
        node.bases = [self.visit(base) for base in node.bases]
        with self._scope(bound(node.body), [], True):
            node.body = self._block(node.body)
        return node

    def visit_ListComp(self, node: Any) -> Any:
        # The first iterable alone belongs to the scope around it.
        first, node.generators[0].iter = self.visit(node.generators[0].iter), ast.Constant(None)
        with self._scope(bound([each.target for each in node.generators]), []):
            self.generic_visit(node)
        node.generators[0].iter = first
        return node

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> Any:
        targets = self._targets(node)
        if not targets:
            for alias in node.names if self._top else ():
                alias.asname = self._names[alias.asname or alias.name]
            return node
        if None in targets.values():
            return placed(ast.parse(_MISSING if self._top else _NO_ROOM).body[0], node)
        # Inside a function, an import from another unit is what loads that unit.
        late = []
        for target in filter(None, () if self._top else targets.values()):
            unit = self._modules[target.partition(":")[0]].unit
            if unit not in (self._first, self._module.unit):
                late.append(placed(ast.ImportFrom(unit, [ast.alias(target)], 0), node))
        return late

    visit_ImportFrom = visit_Import


def _note_places(node: ast.AST, path: str, name: str) -> None:
    """Give each statement a `place`, which stays with it wherever the linker moves it."""
    for inner in children(node):
        if isinstance(inner, ast.stmt | ast.ExceptHandler):
            vars(inner)["place"] = Place(path, inner.lineno, name or "<module>")
            is_scope = isinstance(inner, ast.FunctionDef | ast.ClassDef)
            _note_places(
                inner, path, f"{name}.{vars(inner)['name']}".strip(".") if is_scope else name
            )


def flatten(units: dict[str, dict[str, str]]) -> dict[str, list[ast.stmt]]:
    """`units` holds the sources of each unit by path; the first is always loaded.

    Returns each unit's statements. A symbol is not yet a valid identifier.
    """
    modules: dict[str, Module] = {}
    for unit, sources in units.items():
        for path, source in sources.items():
            name = module_name(path)
            package = path.rpartition("/")[0].replace("/", ".")
            if not has_machine_code(source):  # whose users must do without it
                modules[name] = Module(name, package, ast.parse(source), unit)
                _note_places(modules[name].tree, path, "")
    resolvers: dict[str, _Resolver] = {}
    begun: set[str] = set()

    def declare(module: Module) -> None:
        """After all that it imports, which is also the order in which to run them."""
        begun.add(module.name)
        for node in module.tree.body:
            if isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), module.package)
                for name in (source, *(f"{source}.{alias.name}" for alias in node.names)):
                    if name in modules and name not in begun:
                        declare(modules[name])
        resolvers[module.name] = _Resolver(module, modules, next(iter(units)))
        resolvers[module.name].declare()

    for module in modules.values():
        if module.name not in begun:
            declare(module)
    bodies: dict[str, list[ast.stmt]] = {unit: [] for unit in units}
    for name, resolver in resolvers.items():
        body = resolver.visit(modules[name].tree).body
        bodies[modules[name].unit] += [node for node in body if not isinstance(node, ast.Pass)]
    return bodies
