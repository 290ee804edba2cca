"""How tightly each form binds. The .haz, Python and LaTeX printers place their brackets by it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from hazdsl.ir import expressions as ex
from hazdsl.ir.algebra import is_negated, negate

OR, AND, NEGATION, COMPARISON, RANGE, SUM, PRODUCT, POWER, ATOM = range(1, 10)

_OPERATORS = {"or": OR, "and": AND, "..": RANGE, "*": PRODUCT, "/": PRODUCT, "^": POWER}


def precedence(node: ex.Expr) -> int:
    match node:
        case ex.Binary(op):
            return _OPERATORS.get(op, COMPARISON)
        case ex.Not():
            return NEGATION
        case ex.Add() | ex.Neg():
            return SUM
        case ex.Num(value) if value < 0:
            return SUM
    return ATOM


def operand_levels(op: str) -> tuple[int, int]:
    """The least precedence that the left and the right operand can have without brackets."""
    level = _OPERATORS.get(op, COMPARISON)
    if level == POWER:
        return ATOM, POWER
    return (level + 1, level + 1) if level in (COMPARISON, RANGE) else (level, level + 1)


def signed_parts(parts: Sequence[ex.Expr], write: Callable[[ex.Expr, int], str]) -> list[str]:
    """The parts of a sum as text, each but the first after its `+` or `-`."""
    rest = (f"- {write(negate(p), SUM + 1)}" if is_negated(p) else f"+ {write(p, SUM + 1)}" for p in parts[1:])
    return [write(parts[0], SUM), *rest]
