"""Values with indices. An index may stand for many elements at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from operator import is_
from typing import Any

import numpy as np

from hazdsl.runtime.diagnostics import Span, mistake
from hazdsl.runtime.values.blame import EVALUATION_ERRORS, explained
from hazdsl.runtime.values.intervals import AnyElement
from hazdsl.runtime.values.labels import entry_label
from hazdsl.runtime.values.many import KeyFinder, NeedsLoop, as_array, as_list, codes_of, is_many, take


def outside(name: str, key: Any) -> Exception:
    return mistake(f"`{entry_label(name, key)}` is outside the declared indices of `{name}`")


class Entries(dict[Any, Any]):
    """Values by index that were all made in advance."""

    def __init__(self, name: str, entries: Iterable[tuple[Any, Any]] = ()) -> None:
        super().__init__(entries)
        self.name = name

    def __missing__(self, key: Any) -> Any:
        raise outside(self.name, key)

    def __getitem__(self, key: Any) -> Any:
        try:
            return super().__getitem__(key)
        except TypeError:  # an index stands for many elements at once
            return take(self._all_values, self._finder.places(key if type(key) is tuple else (key,)))

    @cached_property
    def _finder(self) -> KeyFinder:
        return KeyFinder(list(self))

    @cached_property
    def _all_values(self) -> Any:
        return as_array(list(self.values()))


def listed(name: str, keys: list[Any], sizes: list[int], values: list[Any]) -> Entries:
    """A parameter that is written as a list, with one level of brackets for each of `sizes`."""
    values = [values]
    for size in sizes:
        for row in values:
            if len(row) != size:
                raise ValueError(f"`{name}` needs {size} values in this list, not {len(row)}")
        values = [value for row in values for value in row]
    if len(keys) != len(values):
        raise ValueError(f"`{name}` has {len(keys)} entries, but its list has {len(values)} values")
    return Entries(name, zip(keys, values, strict=True))


class Indexed:
    """Values by index that are worked out when first asked for, so a table that is mostly unused costs little.

    `defined` tests an index. A `costly` rule holds a sum, so it is never worked out twice for one index.
    """

    def __init__(
        self,
        name: str,
        span: Span,
        rule: Callable[..., Any],
        defined: Callable[..., Any] | None = None,
        costly: bool = False,
    ) -> None:
        self.name, self.span, self.rule, self.defined, self.costly = name, span, rule, defined, costly
        self.known: dict[Any, Any] = {}
        self._last: tuple[tuple[Any, ...], Any] | None = None  # formulas often ask the same several times running

    def __getitem__(self, key: Any) -> Any:
        indices = key if type(key) is tuple else (key,)
        try:
            value = self.known.get(key)
        except TypeError:  # an index stands for many elements at once
            return self._many(indices)
        if value is None:
            if self.defined and not self.defined(*indices):
                raise outside(self.name, key)
            try:
                value = self.known[key] = self.rule(*indices)
            except EVALUATION_ERRORS as error:
                raise self.failure(error, key) from None
        return value

    def failure(self, error: Exception, key: Any) -> Exception:
        return explained(error, self.span, entry_label(self.name, key))

    def _many(self, indices: tuple[Any, ...]) -> Any:
        if any(isinstance(index, AnyElement) for index in indices):
            return self.rule(*indices)
        last = self._last
        if last and all(map(is_, last[0], indices)):
            return last[1]
        if self.defined and not np.all(self.defined(*indices)):
            raise NeedsLoop("an index is outside the declaration")
        values = self._once_each(indices) if self.costly else self.rule(*indices)
        self._last = indices, values
        return values

    def _once_each(self, indices: tuple[Any, ...]) -> Any:
        codes = [codes_of(index) for index in indices if is_many(index)]
        joint = np.ravel_multi_index(tuple(codes), tuple(int(part.max(initial=0)) + 1 for part in codes))
        _, first, places = np.unique(joint, return_index=True, return_inverse=True)
        distinct = [take(index, first) for index in indices]
        parts = [as_list(index, len(first)) for index in distinct]
        keys = parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))
        missing = [place for place, key in enumerate(keys) if key not in self.known]
        if missing:
            values = self.rule(*(take(index, missing) for index in distinct))
            self.known.update(zip((keys[place] for place in missing), as_list(values, len(missing)), strict=True))
        return take(as_array([self.known[key] for key in keys]), places)
