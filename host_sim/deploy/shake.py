"""Find the code that a program can reach, and the parts that only start-up or the bench can.

All go by name, so they err towards keeping: a method stays if any attribute or text has its name.
"""

import ast
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from .flatten import COMPREHENSIONS, bound
from .merge import count_mentions
from .trees import children, statements, walk

LOADER = "evencell.loader:load"
# The methods of a HAL that need its wiring, which it forgets after start-up.
_CLAIMS = ("has", "output", "input", "adc", "pwm", "gates", "i2c", "spi", "uart", "rs485", "can")
_KEY_PART = re.compile(r"[\w%]*\.[\w%]*")
_MOVED = "evencell:moved"
_REPEATING = (ast.For, ast.While, ast.FunctionDef, ast.Lambda, *COMPREHENSIONS)


@dataclass(eq=False)
class _Piece:
    """A top-level statement, less any methods; or one method."""

    node: ast.stmt
    owner: ast.ClassDef | None
    needs: set[str]  # it is reached once all these names are used
    uses: set[str]


def _use(node: ast.AST, local: bool = True) -> str:
    """Unless `local` is false, as in a class's body, a plain name is a local or a built-in."""
    match node:
        case ast.Name(name):
            return name if ":" in name or not local else ""
        case ast.Attribute(attr=name) | ast.alias(name) | ast.Constant(str(name)):
            return name
    return ""


def _uses(nodes: Iterable[ast.AST], local: bool = True) -> set[str]:
    nodes = walk(*nodes)
    # A text that is only compared, or is only an index, is no name of a method.
    data = {text for n in nodes if type(n) is ast.Compare for text in n.comparators}
    data |= {node.slice for node in nodes if type(node) is ast.Subscript}
    return {_use(n, local) for n in nodes if not (type(n) is ast.Constant and n in data)}


def _escapes(node: ast.AST) -> Iterator[str]:
    """What `node` may leave behind for later: all that it uses other than by calling it at once."""
    for child in children(node):
        if isinstance(child, ast.FunctionDef | ast.Lambda | ast.GeneratorExp):
            yield from _uses([child])
            continue
        called = isinstance(node, ast.Call) and child is node.func
        if not called:
            yield _use(child)
        yield from _escapes(child)


def _pieces(node: ast.stmt, commands: list[ast.FunctionDef]) -> Iterator[_Piece]:
    if not isinstance(node, ast.ClassDef):
        names = bound([node])
        plain = isinstance(node, ast.FunctionDef | ast.Assign | ast.Import | ast.ImportFrom)
        for needs in [{name} for name in names] if plain and names else [set()]:
            yield _Piece(node, None, needs, _uses([node]))
        return
    methods = [each for each in node.body if isinstance(each, ast.FunctionDef)]
    rest = [each for each in node.body if each not in methods]
    yield _Piece(node, None, {node.name}, _uses([*node.bases, *rest], False))
    for method in methods:
        unseen = method.name.endswith("__") or method in commands
        needs = {node.name} if unseen else {node.name, method.name}
        yield _Piece(method, node, needs, _uses([method]))


def _reach(pieces: list[_Piece], used: set[str], built: bool) -> set[_Piece]:
    """With `built`, objects of every class exist already, and only a constructor needs its class."""
    reached: set[_Piece] = set()
    while True:
        before = len(reached)
        for piece in pieces:
            needs = piece.needs
            if built and piece.owner and getattr(piece.node, "name", "") != "__init__":
                needs = needs - {piece.owner.name}
            if piece not in reached and needs <= used:
                reached.add(piece)
                used |= piece.uses
        if len(reached) == before:
            return reached


def _is_claim(piece: _Piece) -> bool:
    in_port = piece.owner is not None and piece.owner.name.startswith("evencell_board.")
    return in_port and getattr(piece.node, "name", "") in _CLAIMS


def shake(
    bodies: dict[str, list[ast.stmt]], used: set[str], commands: list[ast.FunctionDef]
) -> None:
    """Drop all that neither the names `used` nor the bench's `commands` can reach."""
    lines = [node for body in bodies.values() for node in body]
    reached = _reach([piece for node in lines for piece in _pieces(node, commands)], {*used}, False)
    kept = {piece.node for piece in reached}
    for body in bodies.values():
        body[:] = [node for node in body if node in kept]
        for node in body:
            if isinstance(node, ast.ClassDef):
                inside = [n for n in node.body if n in kept or not isinstance(n, ast.FunctionDef)]
                node.body = inside or [ast.Pass()]


def spent_after_start(
    bodies: dict[str, list[ast.stmt]], lasting: set[str], commands: list[ast.FunctionDef]
) -> list[ast.expr]:
    """The first unit's functions and methods that nothing can reach but start-up itself."""
    first, *later = bodies.values()
    early = [piece for node in first for piece in _pieces(node, commands)]
    late = [piece for body in later for node in body for piece in _pieces(node, commands)]
    used = lasting.union(*(piece.uses for piece in late))
    for piece in early:
        if isinstance(piece.node, ast.ClassDef):
            used |= piece.uses - {getattr(base, "id", "") for base in piece.node.bases}
        elif piece.needs != {LOADER}:  # the controller calls what this hands out at once
            used |= set(_escapes(piece.node))
    # An assignment at the top has run by then, and so has each claim of a signal.
    again = [p for p in early if not (isinstance(p.node, ast.Assign) or _is_claim(p))]
    live = _reach(again, used, True)
    return [
        ast.Attribute(ast.Name(piece.owner.name, ast.Load()), piece.node.name, ast.Store())
        if piece.owner
        else ast.Name(piece.node.name, ast.Store())
        for piece in early
        if piece not in live and isinstance(piece.node, ast.FunctionDef)
    ]


def drop_unread(bodies: dict[str, list[ast.stmt]], kept: set[str]) -> None:
    """Drop each plain assignment to an attribute that nothing reads, and that is not `kept`."""
    lines = ast.Module([line for body in bodies.values() for line in body], [])
    # A port may hold an object only so that it is not collected.
    stores = [
        node
        for node in statements(lines)
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Name | ast.Constant)
        if not getattr(node, "place", ("",))[0].startswith("evencell_board/")
    ]
    targets = {
        target for node in stores for target in node.targets if type(target) is ast.Attribute
    }
    read = kept | {_use(node, False) for node in walk(lines) if node not in targets}
    for node in stores:
        plain = [t for t in node.targets if t in targets and type(vars(t)["value"]) is ast.Name]
        node.targets = [t for t in node.targets if t not in plain or _use(t) in read]
    for owner in statements(lines):
        for field in ("body", "orelse", "finalbody"):
            block = getattr(owner, field, [])
            block[:] = [n if getattr(n, "targets", True) else ast.Pass() for n in block]


def drop_unread_settings(bodies: dict[str, list[ast.stmt]], symbol: str) -> None:
    """`symbol` is the dict of the settings. Nothing may go through all of its keys."""
    body = [line for lines in bodies.values() for line in lines]
    (settings,) = (vars(node)["value"] for node in body if bound([node]) == [symbol])
    keys = set(settings.keys)
    texts = {_use(node) for node in walk(*body) if type(node) is ast.Constant and node not in keys}
    # A key may be put together, as in "limits.%s_ma" % side. Some text then has its dot.
    parts = [re.escape(text) for text in texts if _KEY_PART.fullmatch(text)]
    read = re.compile("|".join(re.sub(r"%\w|^(?=\\\.)", ".*", part) for part in parts))
    pairs = zip(settings.keys, settings.values, strict=True)
    pairs_read = [(key, value) for key, value in pairs if read.match(key.value)]
    settings.keys, settings.values = map(list, zip(*pairs_read, strict=True))


def _straight_calls(node: ast.AST) -> Iterator[str]:
    """The names that one run of `node` calls, other than from a loop or an inner function."""
    for child in children(node):
        if isinstance(child, ast.Call):
            yield getattr(child.func, "id", None) or getattr(child.func, "attr", "")
        if not isinstance(child, _REPEATING):
            yield from _straight_calls(child)


def free_early(
    bodies: dict[str, list[ast.stmt]], spent: list[ast.expr], once: Iterable[str]
) -> list[ast.expr]:
    """Let each `spent` method that can run only once free itself. Returns the rest of `spent`.

    The heap is fullest at the end of start-up, and this gives the later objects the room of the
    earlier constructors. `once` names the functions and classes that are known to be called once.
    """
    first = next(iter(bodies.values()))
    nodes = walk(*(line for body in bodies.values() for line in body))
    # An import is no use, unless it gives another name under which to be used.
    mentions = count_mentions([n for n in nodes if not isinstance(n, ast.alias) or n.asname])
    places = {ast.unparse(place): place for place in spent}
    found = {node.name: ("", node) for node in first if isinstance(node, ast.FunctionDef)}
    for owner in [node for node in first if isinstance(node, ast.ClassDef)]:
        for node in [node for node in owner.body if isinstance(node, ast.FunctionDef)]:
            name = owner.name if node.name == "__init__" else node.name
            found[name] = f"{owner.name}.{node.name}", node
    names = [name for name in once if mentions[name] <= 2]
    for name in names:  # which grows on the way
        if name in found:
            place, function = found.pop(name)
            names += [called for called in _straight_calls(function) if mentions[called] == 2]
            if place in places:
                free = ast.Assign([places.pop(place)], ast.Constant(None), lineno=0)
                function.body.insert(0, free)
    return list(places.values())


def defer(
    bodies: dict[str, list[ast.stmt]], used: set[str], commands: list[ast.FunctionDef]
) -> None:
    """Move to the unit of the `commands` each method of the first that `used` reaches only by it."""
    first, *later = bodies.values()
    bench = next((body for body in later if set(commands) & set(walk(*body))), None)
    if bench is None:
        return
    lines = [node for body in bodies.values() if body is not bench for node in body]
    pieces = [piece for node in lines for piece in _pieces(node, commands)]
    needed = _reach(pieces, used, False)
    bases = {getattr(base, "id", "") for node in lines for base in getattr(node, "bases", ())}
    for piece in pieces:
        owner, method = piece.owner, piece.node
        if piece in needed or not (
            owner and owner in first and isinstance(method, ast.FunctionDef)
        ):
            continue
        # These work only in a class's body; MicroPython lets no base class gain a property.
        tied = any(
            isinstance(n, ast.Global) or getattr(n, "id", "") == "super" for n in walk(method)
        )
        tied |= bool(method.args.defaults or (method.decorator_list and owner.name in bases))
        if not (tied or method.name.endswith("__")):
            owner.body = [node for node in owner.body if node is not method] or [ast.Pass()]
            place = ast.Attribute(ast.Name(owner.name, ast.Load()), method.name, ast.Store())
            method.name = _MOVED
            bench[:0] = method, ast.Assign([place], ast.Name(_MOVED, ast.Load()), lineno=0)
