"""The leader/follower problem as the user stated it, with the data filled in and nothing reformulated."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazdsl.runtime.data.records import Network
from hazdsl.runtime.diagnostics import Span

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

LEADER = -1  # in `owner` and `row_owner`
ABSENT = -1  # a missing factor of a term
OBJECTIVE_ROW = 0
TIE_TOLERANCE = 1e-9


def entry_label(name: str, key: Any) -> str:
    parts = key_parts(key)
    return f"{name}[{', '.join(parts)}]" if parts else name


def key_parts(key: Any) -> list[str]:
    """An index as text. A key is `()` for a scalar, the element for one index, and a tuple for several."""
    parts = key if isinstance(key, tuple) else (key,)
    return [str(part) if isinstance(part, str) else f"{part:.15g}" for part in parts]


@dataclass(eq=False)
class VariableFamily:
    """`role` is "decision", "route", "coverage" (follows from the sites), "largest" (a max or worst) or "helper"."""

    name: str
    columns: dict[Any, int]
    first: int
    role: str = "decision"
    follower: str = ""
    prefer: float | None = None
    span: Span = field(default_factory=Span)
    attribute: str = ""  # its name in the script, where that differs


@dataclass(eq=False)
class RowFamily:
    """Rows `first` onward, one for each key. `defines` names the "largest" variable that they bound from below."""

    name: str
    keys: list[Any]
    first: int
    sense: str  # as written: "<=", ">=", "==", "minimize" or "maximize"
    span: Span
    defines: str = ""


@dataclass(frozen=True)
class Terms:
    """Term t adds `coef[t] * product(leader columns factors[t]) * follower column variable[t]` to `row[t]`.

    Terms are sorted by row, like terms are not merged, and none has a zero coefficient. `factors` is padded on
    the right with ABSENT, and `variable` is ABSENT where there is no follower's variable.
    """

    row: Ints
    coef: Floats
    factors: Ints
    variable: Ints

    def __getitem__(self, chosen: Any) -> Terms:
        return Terms(self.row[chosen], self.coef[chosen], self.factors[chosen], self.variable[chosen])

    def coefficients(self, values: Floats) -> Floats:
        """Each term with the leader's values put in."""
        return self.coef * np.append(values, 1.0)[self.factors].prod(axis=1)

    def amounts(self, values: Floats) -> Floats:
        """Each term with all values put in."""
        return self.coefficients(values) * np.append(values, 1.0)[self.variable]

    def ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the most that `coefficients` can give within the columns' bounds."""
        low, high = self.coef, self.coef
        ends = np.append(lower, 1.0), np.append(upper, 1.0)
        for factor in self.factors.T:
            with np.errstate(invalid="ignore"):
                corners = np.array([side * end[factor] for side in (low, high) for end in ends])
            corners[np.isnan(corners)] = 0.0  # zero times infinity
            low, high = corners.min(axis=0), corners.max(axis=0)
        return low, high


class Digraph:
    """A network by numbers: nodes and arcs count in the order of `network.nodes` and `network.arcs`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.number = {node: number for number, node in enumerate(network.nodes)}
        self.tail = [self.number[arc.tail] for arc in network.arcs]
        self.head = [self.number[arc.head] for arc in network.arcs]
        self.leaving: list[list[int]] = [[] for _ in self.number]
        self.entering: list[list[int]] = [[] for _ in self.number]
        for arc, (tail, head) in enumerate(zip(self.tail, self.head, strict=True)):
            self.leaving[tail].append(arc)
            self.entering[head].append(arc)


def dijkstra(
    graph: Digraph, origin: int, costs: list[float], goal: int | None = None
) -> tuple[list[float], dict[int, int]]:
    """Distances, and the arc that reaches each node. With a goal, only as far as the goal and its ties."""
    distance, reached_by = [math.inf] * len(graph.number), {}
    distance[origin] = 0.0
    frontier = [(0.0, origin)]
    while frontier:
        so_far, node = heapq.heappop(frontier)
        if goal is not None and so_far > distance[goal] * (1 + TIE_TOLERANCE):
            break
        if so_far > distance[node]:
            continue
        for arc in graph.leaving[node]:
            head, further = graph.head[arc], so_far + costs[arc]
            if further < distance[head]:
                distance[head], reached_by[head] = further, arc
                heapq.heappush(frontier, (further, head))
    return distance, reached_by


@dataclass(frozen=True)
class Trip:
    """A simple path is to be chosen. Loops, and arcs out of a zone that is not the origin, have upper bound 0."""

    graph: Digraph
    origin: int
    destination: int
    variable: str


@dataclass(eq=False)
class Follower:
    """One member of a follower family. It minimizes row `objective` subject to `rows`.

    With a `trip`, `columns[k]` is arc k, no cost can be negative, and each row holds one arc: it reads
    `x + (whole multiples of the leader's integer variables) + constant <= 0`, with a whole constant.
    """

    name: str
    key: Any
    objective: int
    rows: Ints
    columns: Ints
    trip: Trip | None
    span: Span

    @property
    def label(self) -> str:
        return entry_label(self.name, self.key)


@dataclass(eq=False)
class CoverageRule:
    """Element e has the columns `covered[e]` and `factor[e]`, and `otherwise[e]` is its factor when uncovered.

    Pair p says that the binary leader column `pair_site[p]` can serve `pair_element[p]` with `pair_factor[p]`.
    Pairs are sorted by element, then factor. No row of the problem defines these columns: `apply` does.
    """

    name: str
    covered: Ints
    factor: Ints
    otherwise: Floats
    pair_element: Ints
    pair_site: Ints
    pair_factor: Floats
    span: Span

    def apply(self, values: Floats) -> None:
        active = values[self.pair_site] > 0.5
        lowest = np.full(len(self.covered), np.inf)
        np.minimum.at(lowest, self.pair_element[active], self.pair_factor[active])
        values[self.covered] = np.isfinite(lowest)
        values[self.factor] = np.where(np.isfinite(lowest), lowest, self.otherwise)


@dataclass(eq=False)
class Problem:
    """Minimize row 0, which is `sign` times the user's objective.

    Any other row is a follower's objective, or says that its terms add up to at most 0 (to exactly 0 where
    `equality`). For a variation, use `dataclasses.replace`; do not change the arrays.
    """

    stance: str  # "pessimistic" or "optimistic"
    sign: int
    lower: Floats
    upper: Floats
    integer: Flags
    owner: Ints  # of each column: LEADER or a position in `followers`
    terms: Terms
    equality: Flags
    row_owner: Ints
    families: dict[str, VariableFamily]
    row_families: list[RowFamily]
    followers: list[Follower]
    coverages: list[CoverageRule]

    @cached_property
    def row_start(self) -> Ints:
        return np.searchsorted(self.terms.row, np.arange(len(self.equality) + 1))

    def row_terms(self, row: int) -> Terms:
        return self.terms[self.row_start[row] : self.row_start[row + 1]]

    @cached_property
    def leader_terms(self) -> Terms:
        """The terms of the leader's objective and constraints."""
        return self.terms[self.row_owner[self.terms.row] == LEADER]

    @cached_property
    def follower_terms(self) -> list[Terms]:
        """For each follower, the terms of its objective and constraints."""
        owners = self.row_owner[self.terms.row]
        return [self.terms[chosen] for chosen in positions_by_group(owners, len(self.followers))]

    @cached_property
    def coupling_terms(self) -> list[Terms]:
        """For each follower, the terms of the leader's objective and constraints that hold its variables."""
        terms = self.leader_terms
        owners = np.append(self.owner, LEADER)[terms.variable]
        return [terms[chosen] for chosen in positions_by_group(owners, len(self.followers))]

    @cached_property
    def settled(self) -> Flags:
        """Continuous leader columns that no follower sees and no product holds: an LP finds their best values."""
        free = np.append((self.owner == LEADER) & ~self.integer, False)
        terms = self.terms
        tied_up = (terms.variable != ABSENT) | (self.row_owner[terms.row] != LEADER)
        tied_up |= (terms.factors != ABSENT).sum(axis=1) > 1
        free[terms.factors[tied_up]] = False
        for rule in self.coverages:
            free[rule.factor] = False
        return free[:-1]

    def preferences(self) -> list[tuple[int, float]]:
        """The columns declared with `prefer`, each with its preferred value."""
        wishful = [(family.columns, family.prefer) for family in self.families.values() if family.prefer is not None]
        return [(column, value) for columns, value in wishful for column in columns.values()]

    def family_of_row(self, row: int) -> RowFamily:
        return self.row_families[bisect_right(self.row_families, row, key=lambda family: family.first) - 1]

    def row_label(self, row: int) -> str:
        family = self.family_of_row(row)
        return entry_label(family.name, family.keys[row - family.first])

    def family_of_column(self, column: int) -> VariableFamily:
        return next(f for f in self.families.values() if f.first <= column < f.first + len(f.columns))

    def column_label(self, column: int) -> str:
        family = self.family_of_column(column)
        return entry_label(family.name, list(family.columns)[column - family.first])


def positions_by_group(groups: Ints, count: int) -> list[Ints]:
    """For each group from 0 to count - 1, where it stands in `groups`."""
    order = np.argsort(groups, kind="stable")
    starts = np.searchsorted(groups[order], np.arange(count + 1))
    return [order[starts[group] : starts[group + 1]] for group in range(count)]


def sum_by_group(groups: Ints, amounts: Floats, count: int, noise: float = 0.0) -> Floats:
    """Group totals. One that cancels to within `noise` of its parts is zero."""
    totals = np.bincount(groups, amounts, count).astype(float)
    if noise:
        totals[np.abs(totals) <= noise * np.bincount(groups, np.abs(amounts), count)] = 0.0
    return totals
