"""From rows that only passes can reach to a selection and its bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from submod._base import Array
from submod._objectives.graph import bounds
from submod._objectives.graph.cells import Panel
from submod._objectives.graph.core import grow_core
from submod._objectives.graph.neighbours import Neighbours
from submod._objectives.graph.planning import SEED_NEIGHBOURS, GraphPlan
from submod._objectives.graph.problem import GraphProblem
from submod._objectives.graph.queries import Nearest, RowQuery
from submod._objectives.graph.rows import ArrayRows, VectorRows, fetching
from submod._objectives.graph.search import local_optimum, optimise
from submod._objectives.graph.task import GraphTask, search_held

# More than the seeds' graph has, as its misses require.
_CHECKED_NEIGHBOURS = 2 * SEED_NEIGHBOURS


@dataclass(frozen=True, eq=False)
class GraphSolution:
    """The problem's rows are the input's `graph_rows`, and its candidates the input's `candidates`.

    `picks` are positions in `candidates`, in no useful order. With chance `confidence`, no feasible set is
    worth more than `bound` on all rows, fixed members included.
    """

    problem: GraphProblem
    graph_rows: Array
    candidates: Array
    picks: Array
    bound: float
    confidence: float


def select_on_graph(
    rows: VectorRows,
    plan: GraphPlan,
    sizes: Array,
    capacity: int,
    fixed: Array | None = None,
    effort: float = 1.0,
    seed: int = 0,
) -> GraphSolution:
    """`sizes` has an int64 for each row. `fixed` are prepared vectors: members that use no budget."""
    random, checking = np.random.default_rng(seed).spawn(2)
    checked = checking.integers(rows.count, size=plan.checked_rows)
    # Every sample is a prefix of this one, so that the smaller lie within the larger.
    drawn = random.choice(rows.count, max(plan.graph_rows, plan.candidates), replace=False)
    held_rows, graph_rows = np.sort(drawn[: plan.held_rows]), np.sort(drawn[: plan.graph_rows])
    distinct, repeats = np.unique(checked, return_inverse=True)
    held, points = rows.run(fetching(rows, held_rows), fetching(rows, distinct))
    if plan.in_driver:
        rows = ArrayRows(held, rows.measure)
    task = GraphTask(rows, plan, sizes, capacity, held[:0].copy() if fixed is None else fixed, effort, random)
    if plan.method == "core":
        return _by_core(task, graph_rows, held_rows, held, checked, points[repeats])
    first_panel = [held]
    del held  # So that the first panel is freed when the next arrives.
    return _by_lists(task, graph_rows, drawn[: plan.candidates], first_panel, checked, points[repeats])


def _by_core(
    task: GraphTask, graph_rows: Array, held_rows: Array, held: Array, checked: Array, points: Array
) -> GraphSolution:
    core = grow_core(task, graph_rows, held_rows, held)
    if not len(checked):
        bound = bounds.priced_bound(task, core, task.rows)
    elif task.plan.pricing_rounds:
        bound = bounds.priced_sample_bound(task, core, ArrayRows(points, task.rows.measure))
    else:
        (exact,) = task.rows.run(bounds.checking(points, _CHECKED_NEIGHBOURS))
        risk = bounds.RISK / 2 if core.rough else bounds.RISK
        bound = bounds.listed_sample_bound(task, checked, points, exact, risk)
        if core.rough:
            bound = min(bound, bounds.miss_bound(task, *core.rough, checked, exact, risk))
    picks = _polished(task, core.problem, core.picks)
    return _outcome(task, core.problem, graph_rows, core.candidates, picks, bound)


def _by_lists(
    task: GraphTask, graph_rows: Array, drawn: Array, first_panel: list[Array], checked: Array, points: Array
) -> GraphSolution:
    plan, candidates = task.plan, np.sort(drawn)
    extra_queries = task.nearest_fixed(graph_rows), bounds.checking(points, plan.neighbours)
    if plan.in_driver:
        lists = search_held(task, first_panel.pop(), plan.neighbours, plan.compared)
        nearest_fixed, exact = task.rows.run(*extra_queries)
    else:
        lists, (nearest_fixed, exact) = _search_panels(
            task, graph_rows, drawn, first_panel.pop(), extra_queries
        )
    problem = task.problem(lists, candidates, task.baseline(nearest_fixed))
    if plan.method == "exact":
        picks, dual = optimise(problem, task.random, task.effort)
        return _outcome(task, problem, graph_rows, candidates, picks, dual.bound)
    picks = _polished(task, problem, local_optimum(problem, effort=task.effort).picks)
    if len(graph_rows) == len(candidates) == task.rows.count:
        bound = bounds.miss_bound(task, problem, picks, checked, exact, bounds.RISK)
    else:
        bound = bounds.listed_sample_bound(task, checked, points, exact, bounds.RISK)
    return _outcome(task, problem, graph_rows, candidates, picks, bound)


def _search_panels(
    task: GraphTask, graph_rows: Array, drawn: Array, vectors: Array, extra_queries: tuple[RowQuery, ...]
) -> tuple[Neighbours, list[Neighbours]]:
    """A pass for each panel of candidates, which also fetches the next. The first answers the others too."""
    rows, plan, candidates = task.rows, task.plan, np.sort(drawn)
    size = plan.held_rows
    # Panels are random, so each holds its share of a row's neighbours, give or take.
    share = plan.neighbours * size / len(drawn)
    count = plan.neighbours if plan.method == "exact" else min(plan.neighbours, int(1.5 * share) + 4)
    for start in range(0, len(drawn), size):
        ids = np.searchsorted(candidates, np.sort(drawn[start : start + size])).astype(np.uint32)
        panel = Panel.of(rows.measure, vectors, ids, plan.compared, task.random)
        vectors = panel.vectors  # Frees the copy that is not in cell order.
        following = fetching(rows, np.sort(drawn[start + size : start + 2 * size]))
        if start == 0:
            answers = rows.run(following, Nearest(graph_rows, panel, plan.neighbours), *extra_queries)
            lists, extras = answers[1], answers[2:]
        else:
            answers = rows.run(following, Nearest(graph_rows, panel, count))
            lists.merge(answers[1])
        vectors = answers[0]
        del panel, answers
    return lists, extras


def _polished(task: GraphTask, problem: GraphProblem, picks: Array) -> Array:
    """With equal sizes, the dual and annealing add far less than an approximate graph loses."""
    if task.effort <= 1 and task.plan.checked_rows and not np.ptp(problem.sizes):
        return picks
    return optimise(problem, task.random, task.effort, picks)[0]


def _outcome(
    task: GraphTask, problem: GraphProblem, graph_rows: Array, candidates: Array, picks: Array, bound: float
) -> GraphSolution:
    count, noise = task.rows.count, task.rows.measure.noise
    confidence = 1 - bounds.RISK if task.plan.checked_rows else 1.0
    return GraphSolution(
        problem, graph_rows, candidates, picks, min(bound, count) + noise * count, confidence
    )
