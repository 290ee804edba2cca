"""The data of a coverage rule: which elements each site can serve, and with what factor.

It is worked out site by site when asked for, and only near the site, so a site that is ruled out costs nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hazdsl.runtime.diagnostics import Span, mistake
from hazdsl.runtime.log import log
from hazdsl.runtime.numerics import Floats, Ints, positions_by_group
from hazdsl.runtime.values.blame import MOST_ROUTE_ENTRIES, blame, explained
from hazdsl.runtime.values.frames import Each, Frame, Rule, Scope, labelled, names_used
from hazdsl.runtime.values.labels import entry_label
from hazdsl.runtime.values.many import Many, as_list, codes_of, take
from hazdsl.runtime.values.radius import Radius, find_radii
from hazdsl.runtime.values.sets import all_at_once
from hazdsl.runtime.values.shortest import SEARCHES_AT_ONCE

RADIUS_FROM = 300_000  # sites times elements; below this, testing every pair is quicker than finding a radius
MOST_PAIRS = 60_000_000  # of a site and an element that it serves; about 4 GB by the time they are solved
SITES_SAMPLED = 64


@dataclass(frozen=True)
class Service:
    """What one site can serve: the places of the elements, rising, and the factor for each."""

    elements: Ints
    factors: Floats


def joined_services(services: list[Service]) -> tuple[Ints, Ints, Floats]:
    """For each pair of a site and an element that it serves: the place of the service, the element and the factor."""
    places = np.repeat(np.arange(len(services)), [len(service.elements) for service in services])
    elements = np.concatenate([np.zeros(0, np.int64), *(service.elements for service in services)])
    factors = np.concatenate([np.zeros(0), *(service.factors for service in services)])
    return places, elements, factors


@dataclass(eq=False)
class Served:
    """The sites that can serve one element, the lowest factor first."""

    sites: list[Any]
    factors: Floats
    otherwise: float

    @cached_property
    def levels(self) -> list[float]:
        return np.unique(self.factors).tolist()

    @cached_property
    def factor_of(self) -> dict[Any, float]:
        return dict(zip(self.sites, self.factors.tolist(), strict=True))


def _count_of(needed: Rule, span: Span) -> int:
    with blame(span):
        count = float(needed())
        if not (count >= 1 and count.is_integer()):
            raise ValueError(f"the number of sites before `of` is {count:g}, not a whole number of at least 1")
    return int(count)


class Reach:
    def __init__(
        self,
        name: str,
        span: Span,
        elements: Scope,
        sites: Each,
        conditions: list[Rule],
        factor: Rule,
        otherwise: Rule,
        needed: Rule = lambda: 1,
    ) -> None:
        self.name, self.span, self.conditions, self.factor_rule = name, span, conditions, factor
        self.site_name, self.needed = sites.name, _count_of(needed, span)
        self.elements = labelled(Frame().extended(elements), lambda e, key: explained(e, span, entry_label(name, key)))
        self.uncovered_factors = self._finite(self.elements, otherwise)
        self._services: dict[Any, Service] = {}
        self._candidates: dict[Any, Ints] | None = None  # by site, where the set of sites differs by element
        self._all_sites: Any = None
        if names_used(sites):
            pairs = self.elements.extended([sites])
            each_site = pairs.indices[sites.name]
            _, first, group = np.unique(codes_of(each_site), return_index=True, return_inverse=True)
            self.sites = as_list(take(each_site, first), len(first))
            entries = positions_by_group(group, len(first))
            self._candidates = {site: pairs.origin[own] for site, own in zip(self.sites, entries, strict=True)}
        else:
            members = sites.domain() if self.elements.size else []
            self.sites, self._all_sites = list(members), all_at_once(members)

    def pairs_with(self, site: Any, elements: Ints | None = None) -> Frame:
        """The site with the elements at these places, or with all that it is a candidate for."""
        if elements is None and self._candidates is not None:
            elements = self._candidates[site]
        frame = self.elements if elements is None else self.elements.taken(elements)
        return Frame(frame.indices | {self.site_name: site}, frame.size, frame.origin, frame.failure)

    def services(self, sites: list[Any]) -> list[Service]:
        missing = [site for site in sites if site not in self._services]
        with blame(self.span, MOST_ROUTE_ENTRIES):
            sample = missing[:: max(1, len(missing) // SITES_SAMPLED)]
            self._services.update(self._work_out(sample, len(sites)))
            pairs = sum(len(self._services[site].elements) for site in sample) * len(missing) // max(1, len(sample))
            if pairs > MOST_PAIRS:
                message = f"{len(sites):,} sites serve about {pairs:,} elements in all; the limit is {MOST_PAIRS:,}"
                raise mistake(message, hint="choose the sites from fewer candidates, or make the conditions stricter")
            self._services.update(self._work_out([site for site in missing if site not in self._services], len(sites)))
        return [self._services[site] for site in sites]

    def _work_out(self, sites: list[Any], count: int) -> Iterator[tuple[Any, Service]]:
        is_large = bool(sites) and count * self.elements.size >= RADIUS_FROM and isinstance(self._all_sites, Many)
        radii = self._radii if is_large else []
        for place, site in enumerate(sites):
            if place % SEARCHES_AT_ONCE == 0:
                batch = sites[place : place + SEARCHES_AT_ONCE]
                for radius in radii:
                    radius.table.search([radius.source(each) for each in batch], radius.limit)
            near = np.ones(self.elements.size, bool)
            for radius in radii:
                near &= radius.table.within(radius.source(site), radius.targets, radius.limit)
            pairs = self.pairs_with(site, np.flatnonzero(near) if radii else None).extended(self.conditions)
            yield site, Service(pairs.origin.astype(np.int32), self._finite(pairs, self.factor_rule))

    @cached_property
    def _radii(self) -> list[Radius]:
        radii = find_radii(self.elements, self.site_name, self._all_sites, self.conditions)
        if radii:
            log.info("coverage `%s`: no site serves beyond a distance of %.4g", self.name, max(r.limit for r in radii))
        else:
            log.info("coverage `%s`: no distance rules a site out, so each is tested on every element", self.name)
        return radii

    def _finite(self, frame: Frame, rule: Rule) -> Floats:
        factors = frame.numbers(rule)
        for entry in frame.origin[~np.isfinite(factors)][:1]:
            raise ValueError(f"a factor of `{entry_label(self.name, self.elements.key(entry))}` is not a finite number")
        return factors

    # The single-level model asks the rest. Each question takes the element's indices first. Levels are the element's
    # distinct factors, from 1 upward.

    @cached_property
    def served(self) -> dict[tuple[Any, ...], Served]:
        sites, elements, factors = joined_services(self.services(self.sites))
        order = np.lexsort((factors, elements))
        starts = np.searchsorted(elements[order], np.arange(self.elements.size + 1))
        served = {}
        for place, key in enumerate(self.elements.all_keys()):
            pairs = order[starts[place] : starts[place + 1]]
            own_sites = [self.sites[site] for site in sites[pairs].tolist()]
            otherwise = float(self.uncovered_factors[place])
            served[key if type(key) is tuple else (key,)] = Served(own_sites, factors[pairs], otherwise)
        return served

    def otherwise(self, *element: Any) -> float:
        return self.served[element].otherwise

    def lowest(self, *element: Any) -> float:
        return float(self.served[element].factors.min(initial=self.otherwise(*element)))

    def highest(self, *element: Any) -> float:
        return float(self.served[element].factors.max(initial=self.otherwise(*element)))

    def levels(self, *element: Any) -> int:
        return len(self.served[element].levels)

    def count(self, *element: Any) -> int:
        return len(self.served[element].sites)

    def step(self, *element_and_level: Any) -> float:
        """How much the factor changes when a level is reached and not just the next one."""
        served, level = self.served[element_and_level[:-1]], element_and_level[-1]
        return served.levels[level - 1] - (served.levels[level] if level < len(served.levels) else served.otherwise)

    def sites_at(self, *element_and_level: Any) -> list[Any]:
        served, level = self.served[element_and_level[:-1]], element_and_level[-1]
        first, last = (np.searchsorted(served.factors, served.levels[level - 1], side) for side in ("left", "right"))
        return served.sites[first:last]

    def serves(self, *element_and_site: Any) -> int:
        return int(element_and_site[-1] in self.served[element_and_site[:-1]].factor_of)

    def factor(self, *element_and_site: Any) -> float:
        served = self.served[element_and_site[:-1]]
        return served.factor_of.get(element_and_site[-1], served.otherwise)
