"""A network by numbers, and shortest paths over it."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hazdsl.runtime.data.records import Network
from hazdsl.runtime.numerics import TIE_TOLERANCE, Flags, Floats, Ints

# From this many searches times arcs on, SciPy is faster by more than it takes to import.
WORTH_SCIPY = 1_000_000


class Digraph:
    """Nodes and arcs by number. `nodes` has the nodes' keys, which repeat in a graph of several layers."""

    def __init__(self, network: Network, nodes: list[str], tail: list[int], head: list[int]) -> None:
        self.network, self.nodes, self.tail, self.head = network, nodes, tail, head
        self.searched = 0  # arcs, as a measure of how much a faster search would save
        self._joined: dict[frozenset[int], Digraph] = {}

    @staticmethod
    def of(network: Network) -> Digraph:
        """In the order of `network.nodes` and `network.arcs`."""
        if "digraph" not in vars(network):
            number = {node: number for number, node in enumerate(network.nodes)}
            tail, head = [number[arc.tail] for arc in network.arcs], [number[arc.head] for arc in network.arcs]
            vars(network)["digraph"] = Digraph(network, list(number), tail, head)
        return vars(network)["digraph"]

    @cached_property
    def number(self) -> dict[str, int]:
        return {node: number for number, node in enumerate(self.nodes)}

    @cached_property
    def layer_count(self) -> int:
        return len(self.network.layers.names) if self.network.layers else 1

    @cached_property
    def layer_of_arc(self) -> Ints:
        return np.repeat(np.arange(self.layer_count), len(self.tail) // self.layer_count)

    @cached_property
    def layers_apart(self) -> Digraph:
        """Each layer has a copy of every node: that of node n in layer k is `k * len(self.nodes) + n`."""
        first_node = self.layer_of_arc * len(self.nodes)
        tail, head = (self.tails + first_node).tolist(), (self.heads + first_node).tolist()
        return Digraph(self.network, self.nodes * self.layer_count, tail, head)

    def layers_joined_at(self, origin: int, destination: int) -> Digraph:
        if (ends := frozenset((origin, destination))) not in self._joined:
            self._joined[ends] = JoinedLayers(self.layers_apart, ends)
        return self._joined[ends]

    def part(self, arcs: Sequence[int]) -> tuple[Digraph, dict[int, int]]:
        """Just these arcs and their ends, and the new number of each of those nodes."""
        ends = dict.fromkeys(end[arc] for arc in arcs for end in (self.tail, self.head))
        number = {node: place for place, node in enumerate(ends)}
        tail, head = ([number[end[arc]] for arc in arcs] for end in (self.tail, self.head))
        return Digraph(self.network, [self.nodes[node] for node in ends], tail, head), number

    @cached_property
    def reverse(self) -> Digraph:
        return Digraph(self.network, self.nodes, self.head, self.tail)

    @cached_property
    def leaving(self) -> list[list[int]]:
        return self._arcs_by(self.tail)

    @cached_property
    def entering(self) -> list[list[int]]:
        return self._arcs_by(self.head)

    def _arcs_by(self, ends: list[int]) -> list[list[int]]:
        arcs: list[list[int]] = [[] for _ in self.nodes]
        for arc, node in enumerate(ends):
            arcs[node].append(arc)
        return arcs

    @cached_property
    def tails(self) -> Ints:
        return np.array(self.tail, np.int64)

    @cached_property
    def heads(self) -> Ints:
        return np.array(self.head, np.int64)

    @cached_property
    def is_zone(self) -> Flags:
        if not self.network.zones:
            return np.zeros(len(self.nodes), bool)
        return np.fromiter(map(self.network.zones.__contains__, self.nodes), bool, len(self.nodes))

    def usable_from(self, *origins: int) -> Flags:
        """The arcs that a simple path from there could take: no loop, and none out of another zone."""
        may_leave = ~self.is_zone
        may_leave[list(origins)] = True
        return (self.tails != self.heads) & may_leave[self.tails]


class JoinedLayers(Digraph):
    """As the layers `apart`, but all share the two `ends`. So a simple path between those keeps to one layer.

    There is one of these for each pair of ends, so a search for many routes is cheaper in `apart`, which they share.
    """

    def __init__(self, apart: Digraph, ends: Iterable[int]) -> None:
        super().__init__(apart.network, apart.nodes, list(apart.tail), list(apart.head))
        self.apart, self.is_zone = apart, apart.is_zone
        for end in ends:
            for copy in self.copies_of(end):
                for arc in apart.leaving[copy]:
                    self.tail[arc] = end
                for arc in apart.entering[copy]:
                    self.head[arc] = end

    def copies_of(self, end: int) -> tuple[int, ...]:
        """The nodes of `apart` that one of the ends stands for."""
        return tuple(range(end, len(self.nodes), len(self.nodes) // self.layer_count))


class ShortestPaths:
    """Distances at fixed costs, of which infinity closes an arc. No path passes through a zone."""

    def __init__(self, graph: Digraph, costs: Floats) -> None:
        self.graph, self.costs = graph, costs

    def distances(self, sources: Sequence[int], limit: float = math.inf) -> Floats:
        """A row for each source. A distance above `limit` may come out as infinity."""
        graph = self.graph
        graph.searched += len(sources) * len(graph.tail)
        if graph.searched < WORTH_SCIPY and len(graph.tail) < WORTH_SCIPY // 200:
            return np.array([self._in_python(source) for source in sources]).reshape(len(sources), len(graph.nodes))
        from scipy.sparse import csgraph

        found = csgraph.dijkstra(self._matrix, indices=self._exits[list(sources)], limit=limit)[:, : len(graph.nodes)]
        found[np.arange(len(sources)), sources] = 0.0
        return found

    def _in_python(self, source: int) -> list[float]:
        return dijkstra(self.graph, source, np.where(self.graph.usable_from(source), self.costs, np.inf).tolist())[0]

    @cached_property
    def _exits(self) -> Ints:
        """A zone is left from a copy of itself that no arc enters."""
        zones = self.graph.is_zone
        return np.where(zones, len(zones) + np.cumsum(zones) - 1, np.arange(len(zones)))

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        graph, size = self.graph, int(self._exits.max(initial=len(self._exits) - 1)) + 1
        arcs = np.flatnonzero(np.isfinite(self.costs))
        pairs, pair_of = np.unique(self._exits[graph.tails[arcs]] * size + graph.heads[arcs], return_inverse=True)
        cheapest = np.full(len(pairs), np.inf)
        np.minimum.at(cheapest, pair_of, self.costs[arcs])
        starts = np.searchsorted(pairs, np.arange(size + 1) * size)
        return csr_array((cheapest, (pairs % size).astype(np.int32), starts.astype(np.int32)), shape=(size, size))


def dijkstra(
    graph: Digraph, origin: int, costs: list[float], goal: int | None = None
) -> tuple[list[float], dict[int, int]]:
    """Distances, and the arc that reaches each node. With a goal, only as far as the goal and its ties."""
    distance, reached_by = [math.inf] * len(graph.nodes), {}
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
