"""The expressions of `--where` and `--derive`: parsed by `ast`, and walked over a whitelist.

Numbers and truth values are float arrays in which NaN is "not known", so `and`, `or` and `not`
follow Kleene's logic: a row that its known values already settle needs no others.
"""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, listing
from ...core.rounding import as_typed


class TextColumn(NamedTuple):
    """Text as positions in a list of distinct labels, with -1 where it is missing."""

    codes: Ints
    labels: pd.Index

    def each(self, of_labels: Any) -> Floats:
        """Spread one number for each label over the rows."""
        return np.append(np.asarray(of_labels, float), np.nan)[self.codes]


Column: TypeAlias = Floats | TextColumn
Lookup: TypeAlias = Callable[[str], Column]

_QUOTED = re.compile(r"""('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|`([^`]*)`""")
_LONGEST = 20_000
# Twice the spacing of floats: 7 in must equal 17.78 cm, whichever way the conversion rounds.
_SAME = 4.5e-16
_FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "log10": np.log10, "abs": np.abs}


def _whole_times(left: Floats, right: Floats) -> Floats:
    """17.78 / 2.54 // 1 is 7, whichever way the division rounds."""
    return np.floor(as_typed(left / right))


def _remainder(left: Floats, right: Floats) -> Floats:
    times = as_typed(left / right)
    return np.where((times % 1 == 0) & (np.abs(left) < 1e9), 0.0, np.mod(left, right))


_ARITHMETIC = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: _whole_times,
    ast.Mod: _remainder,
    ast.Pow: np.power,
}
_ORDER = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_HINTS = {ast.BitXor: "Write a power as **.", ast.BitAnd: "Write `and`.", ast.BitOr: "Write `or`."}
_GRAMMAR = (
    "An expression may hold columns, numbers, 'text', == != < <= > >=, in (...), and, or, not, "
    f"+ - * / ** // %, and {', '.join(_FUNCTIONS)}. Put an odd column name in `backticks`."
)


@dataclass(frozen=True)
class Expression:
    """A checked expression. `flag` is where it came from, for messages."""

    text: str
    flag: str
    tree: ast.expr = field(repr=False, compare=False)
    names: tuple[str, ...]

    @staticmethod
    def parse(text: str, flag: str) -> "Expression":
        """Check the syntax, and find the columns that are named.

        >>> Expression.parse("live == 1 and log(`dbh (cm)`) > 2", "--where").names
        ('live', 'dbh (cm)')
        """
        odd: dict[str, str] = {}

        def plain(match: re.Match[str]) -> str:
            if match[1]:
                return match[1]
            odd[name := f"_quoted_{len(odd)}_"] = match[2]
            return f" {name} "

        source = _QUOTED.sub(plain, str(text)[: _LONGEST + 1]).replace("\n", " ").strip()
        tree, why = None, "is too long"
        try:
            if len(str(text)) <= _LONGEST:
                tree = ast.parse(source, mode="eval").body
        except RecursionError:
            pass
        except (SyntaxError, ValueError, MemoryError):
            why = "cannot be read"
        # Raised out here, since the parser's MemoryError means deep nesting and no lack of memory.
        if tree is None:
            hint = "Compare with ==. " if re.search(r"(?<![=<>!])=(?!=)", str(text)) else ""
            raise InputError(f"{flag} {str(text)[:200]!r} {why}. {hint}{_GRAMMAR}")
        called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
        nodes = [n for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in called]
        for node in nodes:
            node.id = odd.get(node.id, node.id)
        names = dict.fromkeys(node.id for node in sorted(nodes, key=lambda n: n.col_offset))
        expression = Expression(str(text), flag, tree, tuple(names))
        expression.evaluate(lambda _: np.zeros(0))
        return expression

    def evaluate(self, lookup: Lookup) -> Column:
        """The value on each row; a scalar if no column is named."""
        try:
            with np.errstate(all="ignore"):
                return _walk(self.tree, lookup)
        except (RecursionError, OverflowError):
            raise InputError(f"{self.flag} {self.text[:200]!r} is too long.") from None
        except _MisuseError as misuse:
            raise InputError(f"{self.flag} {self.text!r}: {misuse}") from None

    def test(self, lookup: Lookup) -> Floats:
        """1 where it holds, 0 where it fails, and NaN where a missing value leaves that open."""
        tree = ast.BoolOp(ast.And(), [self.tree])
        return np.asarray(Expression(self.text, self.flag, tree, self.names).evaluate(lookup))


class _MisuseError(Exception):
    pass


def label_numbers(labels: pd.Index) -> Floats:
    """Labels as numbers, with NaN for those that are words."""
    return np.asarray(pd.to_numeric(pd.Series(labels), errors="coerce"), float)


def _walk(node: ast.expr, lookup: Lookup) -> Column:
    return _NODES.get(type(node), _refuse)(node, lookup)


def _refuse(node: ast.expr, _: Lookup) -> Column:
    hint = _HINTS.get(type(getattr(node, "op", None)), _GRAMMAR)  # pyright: ignore
    raise _MisuseError(f"{ast.unparse(node)} is not allowed. {hint}")


def _number(node: ast.expr, lookup: Lookup) -> Floats:
    value = _walk(node, lookup)
    if not isinstance(value, TextColumn):
        return value
    numbers = label_numbers(value.labels)
    if np.isnan(numbers).any():
        words = listing(map(repr, value.labels[np.isnan(numbers)]), most=3)
        raise _MisuseError(
            f"{ast.unparse(node)} must be a number, but holds text: {words}. "
            "If that marks a missing value, name it with --missing."
        )
    return value.each(numbers)


def _truth(node: ast.expr, lookup: Lookup) -> Floats:
    value = _number(node, lookup)
    if ((value != 0) & (value != 1) & ~np.isnan(value)).any():
        text = ast.unparse(node)
        raise _MisuseError(f"{text} is not true or false. Compare it, as in {text} > 0.")
    return value


def _finite(value: Floats) -> Floats:
    return np.where(np.isfinite(value), value, np.nan)


def _constant(node: ast.Constant, lookup: Lookup) -> Column:
    if isinstance(node.value, str):
        return TextColumn(np.zeros((), int), pd.Index([node.value]))
    if isinstance(node.value, int | float):
        return _finite(np.array(float(node.value)))
    return _refuse(node, lookup)


def _arithmetic(node: ast.BinOp, lookup: Lookup) -> Column:
    if type(node.op) not in _ARITHMETIC:
        return _refuse(node, lookup)
    left, right = _number(node.left, lookup), _number(node.right, lookup)
    return _unless_missing(_finite(_ARITHMETIC[type(node.op)](left, right)), left, right)


def _unless_missing(value: Floats, left: Floats, right: Floats) -> Floats:
    return np.where(np.isnan(left) | np.isnan(right), np.nan, value)


def _unary(node: ast.UnaryOp, lookup: Lookup) -> Column:
    if isinstance(node.op, ast.Not):
        return 1 - _truth(node.operand, lookup)
    if isinstance(node.op, ast.Invert):
        return _refuse(node, lookup)
    return _number(node.operand, lookup) * (-1.0 if isinstance(node.op, ast.USub) else 1.0)


def _call(node: ast.Call, lookup: Lookup) -> Column:
    name = getattr(node.func, "id", None)
    if name not in _FUNCTIONS or len(node.args) != 1 or node.keywords:
        return _refuse(node, lookup)
    return _finite(_FUNCTIONS[name](_number(node.args[0], lookup)))


def both(left: Floats, right: Floats) -> Floats:
    """Kleene's `and`."""
    return np.where((left == 0) | (right == 0), 0.0, left * right)


def _either(left: Floats, right: Floats) -> Floats:
    return np.where((left == 1) | (right == 1), 1.0, left + right)


def _logic(node: ast.BoolOp, lookup: Lookup) -> Column:
    join = both if isinstance(node.op, ast.And) else _either
    return reduce(join, (_truth(value, lookup) for value in node.values))


def _comparison(node: ast.Compare, lookup: Lookup) -> Column:
    if any(isinstance(op, ast.Is | ast.IsNot) for op in node.ops):
        return _refuse(node, lookup)
    steps = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
    return reduce(both, (_compare(left, op, right, lookup) for left, op, right in steps))


def _compare(left: ast.expr, op: ast.cmpop, right: ast.expr, lookup: Lookup) -> Floats:
    if isinstance(op, ast.In | ast.NotIn):
        items = right.elts if isinstance(right, ast.List | ast.Tuple | ast.Set) else [right]
        value = _walk(left, lookup)
        found = reduce(_either, (_equal(value, _walk(i, lookup)) for i in items), np.array(0.0))
        return found if isinstance(op, ast.In) else 1 - found
    if isinstance(op, ast.Eq | ast.NotEq):
        same = _equal(_walk(left, lookup), _walk(right, lookup))
        return same if isinstance(op, ast.Eq) else 1 - same
    return _ordered(_ORDER[type(op)], _number(left, lookup), _number(right, lookup))


def _ordered(test: Callable[[Any, Any], Any], left: Floats, right: Floats) -> Floats:
    gap = left - right
    return np.where(np.isnan(gap), np.nan, test(gap * (np.abs(gap) > _SAME * np.abs(right)), 0))


def _equal(left: Column, right: Column) -> Floats:
    if isinstance(left, TextColumn) and isinstance(right, TextColumn):
        theirs = right.each(left.labels.get_indexer(right.labels))
        return _ordered(operator.eq, left.each(np.arange(len(left.labels))), theirs)
    return _ordered(operator.eq, _comparable(left), _comparable(right))


def _comparable(value: Column) -> Floats:
    """Text as numbers, where a word becomes a number that nothing equals."""
    if not isinstance(value, TextColumn):
        return value
    return value.each(np.nan_to_num(label_numbers(value.labels), nan=-np.finfo(float).max))


_NODES: dict[type, Callable[[Any, Lookup], Column]] = {
    ast.Name: lambda node, lookup: lookup(node.id),
    ast.Constant: _constant,
    ast.BinOp: _arithmetic,
    ast.UnaryOp: _unary,
    ast.Call: _call,
    ast.BoolOp: _logic,
    ast.Compare: _comparison,
}
