"""Read from an expression's syntax the terms that it adds, and the constants that it seeks."""

import ast
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

_MOST_TERMS = 256
_MATCHING = (ast.Eq, ast.NotEq, ast.In, ast.NotIn)


class Summand(NamedTuple):
    """One term of a sum: a number, times columns, times anything else."""

    powers: dict[str, int]
    """The columns that multiply it (1) or divide it (-1)."""
    inside: frozenset[str] = frozenset()
    """The columns inside a function or a power."""
    tested: frozenset[str] = frozenset()
    """The columns inside a comparison."""
    scaled: bool = False
    """Whether a number multiplies it."""

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.powers, *sorted(self.inside | self.tested)]))

    @property
    def is_bare(self) -> bool:
        """Whether it is one column and nothing else."""
        return list(self.powers.values()) == [1] and len(self.names) == 1 and not self.scaled

    def times(self, other: "Summand", sign: int) -> "Summand":
        powers = {
            name: self.powers.get(name, 0) + sign * other.powers.get(name, 0)
            for name in (*self.powers, *other.powers)
        }
        inside, tested = self.inside | other.inside, self.tested | other.tested
        return Summand(powers, inside, tested, self.scaled or other.scaled)


def summands_of(node: ast.expr, expand: Callable[[str], list[Summand] | None]) -> list[Summand]:
    """Multiply the brackets out. `expand` gives the terms of a derived column."""
    if isinstance(node, ast.Name):
        return expand(node.id) or [Summand({node.id: 1})]
    if isinstance(node, ast.UnaryOp) and not isinstance(node.op, ast.Not):
        return summands_of(node.operand, expand)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return summands_of(node.left, expand) + summands_of(node.right, expand)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        left, right = summands_of(node.left, expand), summands_of(node.right, expand)
        sign = 1 if isinstance(node.op, ast.Mult) else -1
        if len(left) * len(right) <= _MOST_TERMS and (sign == 1 or len(right) == 1):
            return [first.times(second, sign) for first, second in product(left, right)]
    called = {call.func for call in ast.walk(node) if isinstance(call, ast.Call)}
    names = frozenset(n.id for n in ast.walk(node) if isinstance(n, ast.Name) and n not in called)
    if isinstance(node, ast.Compare | ast.BoolOp | ast.UnaryOp):
        return [Summand({}, tested=names)]
    return [Summand({}, inside=names, scaled=not names)]


def sought(tree: ast.expr) -> Iterator[tuple[str, str | float]]:
    """Each column and constant that `==`, `!=` or `in` compare."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], _MATCHING):
            sides = [node.left, *getattr(node.comparators[0], "elts", node.comparators[:1])]
            names = [side.id for side in sides if isinstance(side, ast.Name)]
            constants = [side.value for side in sides if isinstance(side, ast.Constant)]
            for name, constant in product(names if len(names) == 1 else (), constants):
                if isinstance(constant, str | int | float):
                    yield name, constant
