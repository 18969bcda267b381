"""A selection job as the strategy sees it, after its first pass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from submod._base import Array
from submod._objectives.graph.adjacency import Graph
from submod._objectives.graph.cells import Panel, numbered
from submod._objectives.graph.neighbours import Neighbours
from submod._objectives.graph.planning import GraphPlan
from submod._objectives.graph.problem import GraphProblem
from submod._objectives.graph.queries import Nearest
from submod._objectives.graph.rows import ArrayRows, VectorRows


@dataclass(frozen=True, eq=False)
class GraphTask:
    """`sizes` has an entry a row. `fixed` are the prepared vectors of the fixed members."""

    rows: VectorRows
    plan: GraphPlan
    sizes: Array
    capacity: int
    fixed: Array
    effort: float
    random: np.random.Generator

    def nearest_fixed(self, wanted: Array) -> Nearest:
        return Nearest(wanted, Panel(self.fixed, numbered(len(self.fixed))), 1)

    def baseline(self, nearest_fixed: Neighbours) -> Array:
        return self.rows.measure.similarities(nearest_fixed.scores[:, 0].copy())

    def baseline_of(self, vectors: Array) -> Array:
        held = ArrayRows(vectors, self.rows.measure)
        return self.baseline(*held.run(self.nearest_fixed(np.arange(held.count))))

    def problem(self, neighbours: Neighbours, candidates: Array, baseline: Array) -> GraphProblem:
        """Takes over `neighbours`, whose ids are positions in `candidates`, the row numbers."""
        self.rows.measure.similarities(neighbours.scores)
        graph = Graph.of_neighbours(neighbours, len(candidates))
        return GraphProblem(graph, self.sizes[candidates], self.capacity, baseline)


def search_held(task: GraphTask, vectors: Array, count: int, compared: int) -> Neighbours:
    """Each of the prepared vectors' nearest among them all, in the driver."""
    measure = task.rows.measure
    panel = Panel.of(measure, vectors, numbered(len(vectors)), compared, task.random)
    return panel.search_itself(measure, count)
