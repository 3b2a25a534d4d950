"""Find integer constants, and put their values in place of their names."""

import ast

from .trees import Transformer, walk

_FOLDABLE = (ast.Constant, ast.BinOp, ast.UnaryOp)


def integer_constants(node: ast.AST) -> dict[str, int]:
    """The names that this statement sets to plain integers."""
    if not (isinstance(node, ast.Assign) and len(node.targets) == 1):
        return {}
    pairs = [(node.targets[0], node.value)]
    if isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple):
        pairs = list(zip(node.targets[0].elts, node.value.elts, strict=True))
    values = {
        target.id: eval(ast.unparse(value))
        for target, value in pairs
        if isinstance(target, ast.Name) and all(isinstance(n, _FOLDABLE) for n in walk(value))
    }
    return {name: value for name, value in values.items() if type(value) is int}


class Inliner(Transformer):
    def __init__(self, values: dict[str, int]) -> None:
        self._values = values

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if isinstance(node.ctx, ast.Load) and node.id in self._values:
            # Parsed, so that a negative number keeps its brackets where it needs them.
            return ast.parse(repr(self._values[node.id]), mode="eval").body
        return node
