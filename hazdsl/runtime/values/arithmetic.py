"""The language's functions of numbers. Each also takes arrays, so that a coverage rule can test all sites at once."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from hazdsl.runtime.diagnostics import mistake


def least(values: Iterable[Any]) -> Any:
    """Of no values, infinity."""
    values = list(values)
    return reduce(np.minimum, values) if np.ndarray in map(type, values) else min(values, default=math.inf)


def greatest(values: Iterable[Any]) -> Any:
    values = list(values)
    return reduce(np.maximum, values) if np.ndarray in map(type, values) else max(values, default=-math.inf)


def cases(*arms: tuple[Any, Any], otherwise: Any) -> Any:
    result = otherwise
    for condition, value in reversed(arms):
        result = (
            np.where(condition, value, result) if isinstance(condition, np.ndarray) else value if condition else result
        )
    return result


def no_case() -> Any:
    raise ValueError("none of the cases applies, and there is no `else`")


def power(base: Any, exponent: Any) -> Any:
    if np.ndarray in (type(base), type(exponent)):
        return np.power(base * 1.0, exponent)
    if base < 0 and exponent % 1:
        raise ValueError(f"{base:g} is negative, so it has no power {exponent:g}")
    return float(base) ** exponent


def sqrt(value: Any) -> Any:
    return power(value, 0.5)


def exp(value: Any) -> Any:
    return np.exp(value) if isinstance(value, np.ndarray) else math.exp(value)


def log(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.log(value)
    if value <= 0:
        raise ValueError(f"{value:g} is not positive, so it has no logarithm")
    return math.log(value)


def floor(value: Any) -> Any:
    return np.floor(value) if isinstance(value, np.ndarray) else float(math.floor(value))


def ceil(value: Any) -> Any:
    return -floor(-value)


def probability(level: float) -> float:
    if not 0 < level <= 1:
        raise ValueError(f"a probability must be above 0 and at most 1, not {level:g}")
    return level


def nonnegative(coefficient: float) -> float:
    if coefficient < 0:
        hint = "`max`, `abs` and `worst` can be minimized or bounded from above, and `min` the other way round"
        raise mistake("with this data a largest value is rewarded, which cannot be solved exactly", hint=hint)
    return coefficient


def highest_product(coefficient: float, low: float, high: float) -> float:
    return max(coefficient * low, coefficient * high) if coefficient else 0.0


def lowest_product(coefficient: float, low: float, high: float) -> float:
    return -highest_product(-coefficient, low, high)


def sum_of_largest(count: float, values: list[float]) -> float:
    return sum(sorted(values, reverse=True)[: max(0, int(count))])


def bit_count(largest: float) -> int:
    return max(0, math.floor(largest + 1e-9)).bit_length()


def permits(weight: float, rest: float, is_equation: float) -> int:
    """The gate of `weight * x + rest <= 0` (or `== 0`) for a binary x: the highest value allowed, or -1 for none."""

    def allows(value: int) -> bool:
        excess = weight * value + rest
        return (abs(excess) if is_equation else excess) <= 1e-9 * (abs(weight) + abs(rest))

    if allows(1) and not allows(0):
        raise mistake(
            "this forces the route onto an arc, so it is not a shortest route", hint="it may only forbid arcs"
        )
    return allows(0) + allows(1) - 1
