"""A graph for given target rows, such as a reference file: one pass finds each one's nearest candidates."""

from __future__ import annotations

import numpy as np

from submod._base import Array
from submod._objectives.graph.adjacency import Graph
from submod._objectives.graph.cells import numbered
from submod._objectives.graph.lookup import nearest
from submod._objectives.graph.neighbours import NO_ID
from submod._objectives.graph.problem import GraphProblem
from submod._objectives.graph.queries import Closest
from submod._objectives.graph.rows import VectorRows
from submod._objectives.graph.search import optimise
from submod._objectives.graph.strategy import GraphSolution

# Every block sends such a list for every target, so they are short. With many picks, few are needed.
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS, _REACH = 32, 128, 4


def select_for_targets(
    rows: VectorRows,
    targets: Array,
    picks: int,
    sizes: Array,
    capacity: int,
    fixed: Array,
    effort: float,
    seed: int,
) -> GraphSolution:
    """The bound is proven for the `targets`, which like `fixed` are prepared vectors."""
    measure = rows.measure
    count = min(int(np.clip(_REACH * rows.count // picks, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)), rows.count)
    (lists,) = rows.run(Closest(targets, count))
    measure.similarities(lists.scores)
    listed = lists.ids != NO_ID
    candidates, lists.ids[listed] = np.unique(lists.ids[listed], return_inverse=True)
    graph = Graph.of_neighbours(lists, len(candidates))
    if count < rows.count:
        graph.floors[:] = lists.scores[:, -1]
    nearest_fixed = nearest(measure.as_queries(targets), fixed, numbered(len(fixed)), 1)
    problem = GraphProblem(
        graph, sizes[candidates], capacity, measure.similarities(nearest_fixed.scores[:, 0].copy())
    )
    chosen, dual = optimise(problem, np.random.default_rng(seed), effort)
    bound = dual.bound + measure.noise * len(targets)
    return GraphSolution(problem, np.arange(len(targets)), candidates.astype(np.int64), chosen, bound, 1.0)
