"""Shorten names that no user sees, and share them: each distinct name costs a board's heap.

Every name lives in some spaces: the globals, or the objects of one family of classes. Two names get
the same short one only if they have no space in common, so no lookup that succeeded can change.
"""

import ast
import builtins
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, count, product
from string import ascii_letters
from typing import Any

from .flatten import arguments, bound, refuse
from .trees import children, walk

_GLOBALS, _ANY_OBJECT = "globals", "any object"
# The firmware holds these names already, so they take no heap. None has a meaning on our objects.
_IN_FIRMWARE = """
    chr dir end eval exec find hash id map ord pow sep zip copy divmod format insert iter little
    lstrip popitem reverse rfind rindex rsplit upper isalpha isdigit islower isspace isupper
    builtins bytecode callable classmethod from_bytes globals issubclass locals object setdefault
    staticmethod to_bytes add bin cos exp hex log oct pi sin sub tan acos asin atan ceil fabs fmod
    imag modf real sqrt tell atan2 float floor frexp isinf isnan ldexp slice trunc union
    main next throw readline e r IN UP gc io re EIO INT LSB MSB OUT PTR RAW arg cpu doc erf inf mem
    nan opt ps1 ps2 tau AUTO GZIP LONG Task UINT VOID argv bits blit coro cosh done dump erfc idle
    log2 math mem8 peek poly port push rect seed sinh tanh
"""

# A node, its field that holds a name, and the space that it looks in; "" where that is not known.
_Use = tuple[Any, str, str]


def _short_names(taken: set[str]) -> Iterator[str]:
    words = ("".join(word) for size in count(1) for word in product(ascii_letters, repeat=size))
    return (
        name
        for name in chain(_IN_FIRMWARE.split(), ("_" + word for word in words))
        if name not in taken
    )


def _families(classes: list[ast.ClassDef]) -> dict[str, str]:
    """Classes that inheritance connects have one family."""
    family = {node.name: node.name for node in classes}
    for node in classes:
        for base in node.bases:
            if getattr(base, "id", "") not in (*family, *dir(builtins)):
                refuse(node, "its base is neither a built-in nor a class of the program")
            old, new = family[node.name], family.get(getattr(base, "id", ""))
            family = {name: new if new and at == old else at for name, at in family.items()}
    return family


def _members(node: Any, families: dict[str, str], family: str = "") -> Iterator[_Use]:
    """Each attribute, and each name that a class's body binds or looks up."""
    if isinstance(node, ast.ClassDef):
        family, own = families[node.name], bound(node.body)
        for inner in node.body:
            parts: list[ast.AST] = [inner]
            if isinstance(inner, ast.FunctionDef):
                yield inner, "name", family
                parts = [*inner.decorator_list, inner.args]
            for name in walk(*parts):
                if isinstance(name, ast.Name) and (name.id in own or ":" in name.id):
                    yield name, "id", family
    elif isinstance(node, ast.Attribute):
        holder = getattr(node, "owner", None) or getattr(node.value, "id", "")
        space = family if holder == "self" else families.get(holder, "")
        yield node, "attr", space or ("" if isinstance(node.ctx, ast.Load) else _ANY_OBJECT)
    for child in children(node):
        yield from _members(child, families, family)


def _symbols(nodes: list[Any]) -> Iterator[_Use]:
    for node in nodes:
        for field in ("id", "name", "asname"):
            if ":" in (getattr(node, field, None) or ""):
                yield node, field, _GLOBALS


def _share(spaces: dict[str, set[str]], taken: set[str]) -> dict[str, str]:
    """Give each name, in order, the first short one that is free in all its spaces."""
    holders: dict[str, set[str]] = {}
    fresh, new = _short_names(taken), {}
    for name, own in spaces.items():
        free = (short for short, used in holders.items() if not used & own)
        new[name] = next(free, None) or next(fresh)
        holders[new[name]] = holders.get(new[name], set()) | own
    return new


def _shorten_names(tree: ast.Module, exports: dict[str, str], kept: set[str]) -> None:
    """Rename the attributes that are not in `kept`, and any symbols."""
    nodes = walk(tree)
    families = _families([node for node in nodes if isinstance(node, ast.ClassDef)])
    found = [*_members(tree, families), *_symbols(nodes)]
    uses = [(node, field, getattr(node, field), space) for node, field, space in found]
    spaces: dict[str, set[str]] = defaultdict(set)
    for _, _, name, space in uses:
        spaces[name] |= set(families.values()) if space == _ANY_OBJECT else {space} - {""}

    ours = {name for n, _, name, _ in uses if not isinstance(getattr(n, "ctx", None), ast.Load)}
    # A text may be the name that `getattr` is given.
    kept = kept | {str(node.value) for node in nodes if isinstance(node, ast.Constant)}
    ours = {name for name in ours - kept if not name.endswith("__")}
    # The name of an error shows in messages.
    new = {name: name.partition(":")[2] for name in ours if ":" in name and name.endswith("Error")}
    new |= exports
    common = Counter(name for _, _, name, _ in uses if name in ours and name not in new)
    taken = {getattr(node, field, "") for node in nodes for field in ("id", "name", "attr", "arg")}
    new |= _share({name: spaces[name] for name, _ in common.most_common()}, taken | kept)
    for node, field, name, _ in uses:
        setattr(node, field, new.get(name, name))
    for node in nodes:
        if isinstance(node, ast.Global):
            node.names = [new.get(name, name) for name in node.names]


def _number_arguments(
    node: ast.AST, names: dict[str, str], kept: set[str], commands: list[ast.FunctionDef]
) -> None:
    inside = children(node)
    if isinstance(node, ast.FunctionDef | ast.Lambda):
        # The defaults belong to the scope around it.
        _number_arguments(inside.pop(0), names, kept, commands)
        free = (f"_{i}" for i in count(len(names)))
        # A name that hides an outer argument takes its number, and so still hides it.
        own = [arg.arg for arg in arguments(node) if arg.arg not in kept and arg.arg not in names]
        names = names | {name: next(free) for name in own if node not in commands}
        for arg in arguments(node):
            arg.arg = names.get(arg.arg, arg.arg)
    elif isinstance(node, ast.Name):
        node.id = names.get(node.id, node.id)
    for child in inside:
        _number_arguments(child, names, kept, commands)


def shorten(
    bodies: dict[str, list[ast.stmt]],
    exports: dict[str, str],
    kept: set[str],
    commands: list[ast.FunctionDef],
) -> None:
    """Symbols become identifiers.

    Outsiders name the attributes in `kept`, and the methods in `commands` with their arguments.
    """
    tree = ast.Module([node for body in bodies.values() for node in body], [])
    _shorten_names(tree, exports, kept | {command.name for command in commands})
    # An argument keeps its name if a call may spell it, or a def, except or import may bind it.
    nodes = walk(tree)
    words = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    named = (ast.FunctionDef, ast.ExceptHandler, ast.alias)
    inside = walk(*(line for n in nodes if isinstance(n, ast.FunctionDef) for line in n.body))
    words |= {node.name for node in inside if isinstance(node, named) and node.name}
    _number_arguments(tree, {}, words | {"self"}, commands)
