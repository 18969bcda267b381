"""One partition's graph, among its own rows and its guests: greedy, swaps, and its part of the bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from submod._base import NEVER_FITS, Array, densities, lazy, serialisable
from submod._objectives.graph.adjacency import Graph
from submod._objectives.graph.cells import Panel, numbered
from submod._objectives.graph.dual import tune_levels
from submod._objectives.graph.lookup import nearest
from submod._objectives.graph.measure import Measure
from submod._objectives.graph.neighbours import NO_ID, Neighbours
from submod._objectives.graph.problem import GraphProblem
from submod._objectives.graph.rows import BLOCK_ROWS
from submod._objectives.graph.search import local_optimum

# A list of four times the rows for each pick nearly always reaches the row's nearest pick.
_REACH, _LEAST_NEIGHBOURS, _MOST_NEIGHBOURS = 4, 32, 1024
_COMPARED, _COMPARED_PER_NEIGHBOUR = 3072, 16
# A group that is solved whole gets an exact graph, and so a proof, up to so many multiplications.
_CHEAP_PRODUCTS = 1.5e11
_DUAL_STEPS, _EXACT_DUAL_STEPS = 40, 150
# A partition's rows, guests included: enough that few lie at a border, and few enough to score quickly.
_MOST_ROWS, _MOST_BYTES = 1 << 16, 320 << 20


def partition_neighbours(rows_per_pick: float) -> int:
    return int(np.clip(_REACH * rows_per_pick, _LEAST_NEIGHBOURS, _MOST_NEIGHBOURS))


def partition_row_bytes(width: int, neighbours: int) -> int:
    """The vectors as they were read, prepared and sorted; the graph both ways, and as it is stored."""
    return 12 * width + 32 * neighbours


def partition_limit(width: int, neighbours: int) -> int:
    return min(_MOST_ROWS, _MOST_BYTES // partition_row_bytes(width, neighbours))


@serialisable("PartitionGraph")
@dataclass(frozen=True, eq=False)
class PartitionGraph:
    """`lists` hold similarities. `order` and `rates` are those of greedy on all rows, guests too."""

    lists: Neighbours
    baseline: Array
    sizes: Array
    at_home: Array
    capacity: int
    exact: bool
    order: Array
    rates: Array

    @classmethod
    def built(
        cls,
        measure: Measure,
        points: Array,
        fixed: Array,
        sizes: Array,
        at_home: Array,
        *,
        capacity: int,
        neighbours: int,
        effort: float,
        random: np.random.Generator,
    ) -> PartitionGraph:
        """`points` and `fixed` are prepared vectors. No more than `capacity` will be allowed."""
        count = len(points)
        compared = round(max(_COMPARED, _COMPARED_PER_NEIGHBOUR * neighbours) * max(effort, 0.25))
        cheap = at_home.all() and count**2 * points.shape[1] <= _CHEAP_PRODUCTS * effort
        panel = Panel.of(measure, points, numbered(count), count if cheap else compared, random)
        lists = panel.search_itself(measure, min(neighbours, count))
        measure.similarities(lists.scores)
        baseline = closest(measure, points, fixed)
        graph = Graph.of_neighbours(lists, count)
        room = min(capacity * 8, NEVER_FITS)  # The guests take some too.
        order, gains, _ = graph.greedy(baseline.copy(), np.flatnonzero(sizes <= capacity), sizes, room)
        rates = densities(gains, sizes[order])
        return cls(lists, baseline, sizes, at_home, capacity, panel.cells is None, order, rates)

    @lazy
    def _graph(self) -> Graph:
        return Graph.of_neighbours(self.lists, len(self.sizes))

    def picks(self, allowance: int, effort: float) -> tuple[Array, Array, Array]:
        """The partition's own picks in greedy order, their rates, and the guests that others will pick."""
        own = self.at_home[self.order]
        within = np.cumsum(self.sizes[self.order] * own, dtype=np.float64) <= allowance
        guests = self.order[within & ~own]
        baseline = self.baseline.copy()
        self._graph.add(baseline, guests)
        problem = GraphProblem(
            self._graph, np.where(self.at_home, self.sizes, NEVER_FITS), allowance, baseline
        )
        return *self._in_order(local_optimum(problem, self.order[within & own], effort).picks, guests), guests

    def refined(
        self, picks: Array, guests: Array, outside: Array, held: Array, allowance: int, effort: float
    ) -> tuple[Array, Array]:
        """Swap again, now that each row is known to get so much from the picks `outside`.

        The partitions swap at the same time, so two that counted on each other's pick would drop both.
        That is why some of the picks are `held` where they are.
        """
        baseline, sizes = np.maximum(self.baseline, outside), np.where(self.at_home, self.sizes, NEVER_FITS)
        self._graph.add(baseline, picks[held])
        sizes[picks[held]] = NEVER_FITS
        problem = GraphProblem(self._graph, sizes, allowance - int(self.sizes[picks[held]].sum()), baseline)
        return self._in_order(
            np.append(picks[held], local_optimum(problem, picks[~held], effort).picks), guests
        )

    def _in_order(self, picks: Array, guests: Array) -> tuple[Array, Array]:
        order, _, _ = self._graph.greedy(self.baseline.copy(), np.sort(picks), self.sizes, NEVER_FITS)
        with_guests = self._graph.greedy(
            self.baseline.copy(), np.union1d(order, guests), self.sizes, NEVER_FITS
        )
        rates = np.zeros(len(self.sizes))
        rates[with_guests[0]] = densities(with_guests[1], self.sizes[with_guests[0]])
        order = order[np.argsort(-rates[order], kind="stable")]
        return order, rates[order]

    def duals(self, picks: Array) -> tuple[Array, Array]:
        """A level for each row, and each row's price as a candidate. `picks` include the guests."""
        capacity = int(self.sizes[picks].sum())
        sizes = np.where(self.sizes <= self.capacity, self.sizes, NEVER_FITS)
        steps = _EXACT_DUAL_STEPS if self.exact and self.at_home.all() else _DUAL_STEPS
        levels = tune_levels(GraphProblem(self._graph, sizes, capacity, self.baseline), picks, steps).levels
        return levels, self._graph.prices(levels) * (1 + 2e-6)

    def unpaid(self, measure: Measure, points: Array, checked: Array, places: Array, levels: Array) -> Array:
        """The most that one of this partition's picks can give each checked row, beyond its price.

        `places` are those of the `checked` vectors among the `points`, or -1. A price covers only what a
        listed row gets above its level.
        """
        candidates = np.flatnonzero(self.at_home & (self.sizes <= self.capacity))
        queries, ids, unpaid = (
            measure.as_queries(checked),
            candidates.astype(np.uint32),
            np.zeros(len(checked)),
        )
        vectors, here = points[candidates], places >= 0
        unpaid[~here] = measure.similarities(nearest(queries[~here], vectors, ids, 1).scores[:, 0].copy())
        exact = nearest(queries[here], vectors, ids, self.lists.ids.shape[1] + 1)
        similarities = measure.similarities(exact.scores.copy()) * (exact.ids != NO_ID)
        listed = (exact.ids[:, :, None] == self.lists.ids[places[here], None, :]).any(axis=2)
        capped = np.minimum(similarities, levels[places[here], None])
        unpaid[here] = np.where(listed, capped, similarities).max(axis=1, initial=0)
        return unpaid


def closest(measure: Measure, points: Array, others: Array) -> Array:
    """Each point's similarity to the nearest of the others; 0 if there are none."""
    if not len(others):
        return np.zeros(len(points), np.float32)
    lists = nearest(measure.as_queries(points), others, numbered(len(others)), 1)
    return measure.similarities(lists.scores[:, 0].copy())


def roughly_closest(measure: Measure, points: Array, others: Array, random: np.random.Generator) -> Array:
    """As `closest`, but among many others it may miss the nearest."""
    panel = Panel.of(measure, others, numbered(len(others)), _COMPARED // 2, random) if len(others) else None
    if panel is None or panel.cells is None:
        return closest(measure, points, others)
    blocks = (points[start : start + BLOCK_ROWS] for start in range(0, len(points), BLOCK_ROWS))
    return measure.similarities(
        np.concatenate([panel.search(measure.as_queries(one), 1).scores[:, 0] for one in blocks])
    )
