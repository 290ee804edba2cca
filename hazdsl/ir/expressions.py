"""Expressions. Nodes are immutable, and two are equal when they say the same, wherever they were written."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

from hazdsl.runtime.diagnostics import Span


@dataclass(frozen=True)
class Node:
    span: Span = field(default=Span(), compare=False, repr=False, kw_only=True)

    def children(self) -> Iterator[Node]:
        for name in cast("tuple[str, ...]", self.__match_args__):
            value = getattr(self, name)
            yield from (part for part in (value if isinstance(value, tuple) else (value,)) if isinstance(part, Node))

    def map(self, change: Callable[[Any], Any]) -> Self:
        """A copy with `change` applied to each child."""
        changed: dict[str, Any] = {}
        for name in cast("tuple[str, ...]", self.__match_args__):
            value = getattr(self, name)
            if isinstance(value, Node):
                changed[name] = change(value)
            elif isinstance(value, tuple) and value and isinstance(value[0], Node):
                changed[name] = tuple(map(change, value))
        return replace(self, **changed) if changed else self

    def walk(self) -> Iterator[Node]:
        waiting: list[Node] = [self]
        while waiting:
            node = waiting.pop()
            yield node
            waiting.extend(reversed(list(node.children())))

    @cached_property
    def varies(self) -> bool:
        """Whether it depends on a decision or a random quantity, and so is not known from the data."""
        return isinstance(self, VarRef | LetRef | RandomRef | DualRef) or any(c.varies for c in self.children())


class Expr(Node):
    pass


@dataclass(frozen=True)
class Binder(Node):
    name: str
    domain: Expr


@dataclass(frozen=True)
class Filter(Node):
    condition: Expr


# Read from left to right, like the clauses of a Python comprehension.
Scope = tuple[Binder | Filter, ...]


@dataclass(frozen=True)
class Num(Expr):
    value: float


@dataclass(frozen=True)
class Text(Expr):
    value: str


@dataclass(frozen=True)
class Attr(Expr):
    base: Expr
    name: str


@dataclass(frozen=True)
class Add(Expr):
    """A subtracted part is a `Neg`."""

    parts: tuple[Expr, ...]


@dataclass(frozen=True)
class Neg(Expr):
    operand: Expr


@dataclass(frozen=True)
class Not(Expr):
    operand: Expr


@dataclass(frozen=True)
class Binary(Expr):
    """`* / ^`, a comparison, `in`, `and`, `or`, or the range `..`."""

    op: str
    left: Expr
    right: Expr


@dataclass(frozen=True)
class Call(Expr):
    """A built-in function. Before checking: any function, whose arguments may be `Keyword`s and `Arm`s."""

    function: str
    args: tuple[Expr, ...]


@dataclass(frozen=True)
class Arm(Expr):
    """`condition: value`, where no condition stands for `else`."""

    condition: Expr | None
    value: Expr


@dataclass(frozen=True)
class Cases(Expr):
    arms: tuple[Arm, ...]


@dataclass(frozen=True)
class Reduce(Expr):
    """`op(body for scope)`. The op is sum, min, max, all, any, set, list or P (over scenarios)."""

    op: str
    body: Expr
    scope: Scope


@dataclass(frozen=True)
class SetOf(Expr):
    items: tuple[Expr, ...]


@dataclass(frozen=True)
class ListOf(Expr):
    items: tuple[Expr, ...]


# Only the parser makes the next three. Checking replaces them.


@dataclass(frozen=True)
class Name(Expr):
    name: str


@dataclass(frozen=True)
class Index(Expr):
    base: Expr
    args: tuple[Expr, ...]


@dataclass(frozen=True)
class Keyword(Expr):
    name: str
    value: Expr


# Only checking and the passes make the rest.


@dataclass(frozen=True)
class Local(Expr):
    """The element that a binder, a function's argument or a table's current row stands for."""

    name: str


@dataclass(frozen=True)
class Domain(Expr):
    """All rows of a table, or all `nodes`, `links` or `arcs` of a network. An element's type proves membership."""

    name: str
    part: str = ""


@dataclass(frozen=True)
class Reference(Expr):
    """A declared name with all its indices, those of its follower included."""

    name: str
    args: tuple[Expr, ...] = ()


class DataRef(Reference):
    """A parameter, set, network, distribution or the data of a coverage rule."""


class VarRef(Reference):
    pass


class LetRef(Reference):
    pass


class RandomRef(Reference):
    """The random quantity itself, inside `P(...)`."""


class DualRef(Reference):
    """The dual value of a follower's constraint."""


class Apply(Reference):
    """A call of the user's function."""


@dataclass(frozen=True)
class Method(Expr):
    """A question that a pass asks of a network or of a coverage rule's data."""

    base: Expr
    name: str
    args: tuple[Expr, ...]


ZERO, ONE = Num(0), Num(1)
COMPARISONS = ("<=", ">=", "==", "!=", "<", ">")
MIRRORED = {"<=": ">=", ">=": "<=", "<": ">", ">": "<", "==": "==", "!=": "!="}
