"""A growing core of candidates, for when a pick serves many rows and few rows are worth picking."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from submod._base import NEVER_FITS, NO_INDICES, Array
from submod._objectives.graph.cells import Panel, group_centres, numbered
from submod._objectives.graph.neighbours import NO_ID, Neighbours
from submod._objectives.graph.planning import ROWS_PER_SEED, SEED_COMPARED, SEED_NEIGHBOURS
from submod._objectives.graph.problem import GraphProblem
from submod._objectives.graph.queries import Closest, Nearest
from submod._objectives.graph.rows import ArrayRows, VectorRows, fetching
from submod._objectives.graph.search import local_optimum
from submod._objectives.graph.swaps import NOBODY, Swaps
from submod._objectives.graph.task import GraphTask, search_held

_SEED_EFFORT = 0.25
# With costs, a row further from the mean may be the better buy, so look this many times as far.
_BARGAIN_REACH = 16


@dataclass(frozen=True, eq=False)
class Core:
    """`picks` are positions in `candidates`, the row numbers of `vectors`.

    `rough` is the seeds' graph and its solution, if it has all the rows: it can give a bound.
    """

    problem: GraphProblem
    candidates: Array
    vectors: Array
    picks: Array
    rough: tuple[GraphProblem, Array] | None


def grow_core(task: GraphTask, graph_rows: Array, held_rows: Array, held: Array) -> Core:
    """`held` are the vectors of `held_rows`, which are among the `graph_rows`. Both lists rise."""
    measure, plan = task.rows.measure, task.plan
    sample = ArrayRows(held, measure)
    served, wanted = (
        (sample, np.arange(len(held))) if len(graph_rows) == len(held) else (task.rows, graph_rows)
    )
    seeds, picks, rough = _seeds(task, held_rows, held)
    candidates, vectors = held_rows[seeds], held[seeds]
    lists, nearest_fixed = served.run(_nearest(task, wanted, vectors, 0), task.nearest_fixed(wanted))
    baseline = task.baseline(nearest_fixed)

    def optimum(start: Array) -> tuple[GraphProblem, Swaps]:
        problem = task.problem(Neighbours(lists.ids, lists.scores.copy()), candidates, baseline)
        return problem, local_optimum(problem, start, task.effort)

    for remaining in reversed(range(plan.growth_rounds)):
        swaps = optimum(picks)[1]
        picks, owners = swaps.picks, swaps.state.owners[np.searchsorted(graph_rows, held_rows)]
        del swaps  # It keeps the old graph alive.
        labels = np.where(owners == NOBODY, -1, np.searchsorted(picks, owners))
        means = group_centres(measure, held, labels, len(picks))
        # Only the last round is worth passes over all the rows.
        source, numbers = (sample, held_rows) if remaining else (task.rows, np.arange(task.rows.count))
        positions = _near_means(task, source, task.sizes[numbers], means)
        positions = positions[~np.isin(numbers[positions], candidates)]
        if len(positions):
            (fetched,) = source.run(fetching(source, positions))
            lists.merge(*served.run(_nearest(task, wanted, fetched, len(candidates))))
            candidates, vectors = (
                np.append(candidates, numbers[positions]),
                np.concatenate([vectors, fetched]),
            )
    problem, swaps = optimum(picks)
    return Core(problem, candidates, vectors, swaps.picks, rough)


def _nearest(task: GraphTask, wanted: Array, vectors: Array, first: int) -> Nearest:
    ids = numbered(len(vectors), first)
    panel = Panel.of(task.rows.measure, vectors, ids, task.plan.compared, task.random)
    return Nearest(wanted, panel, task.plan.neighbours)


def _seeds(
    task: GraphTask, held_rows: Array, held: Array
) -> tuple[Array, Array, tuple[GraphProblem, Array] | None]:
    """Places in `held`: a solution on a rough graph, and greedy's for a larger budget.

    Also that solution as positions among these seeds, and `Core.rough`.
    """
    positions, most = np.arange(len(held)), ROWS_PER_SEED * task.plan.seeds
    if len(held) > most:
        positions = np.sort(task.random.choice(len(held), most, replace=False))
        held = held[positions]
    lists = search_held(task, held, SEED_NEIGHBOURS, SEED_COMPARED)
    problem = task.problem(lists, held_rows[positions], task.baseline_of(held))
    picks = local_optimum(problem, effort=_SEED_EFFORT).picks
    larger = min(task.capacity * task.plan.seeds // task.plan.picks, 2 * NEVER_FITS)
    seeds = np.union1d(picks, replace(problem, capacity=larger).completed(NO_INDICES, problem.affordable))
    if not len(seeds):
        seeds = np.zeros(1, np.int64)
    rough = (problem, picks) if len(held) == task.rows.count else None
    return positions[seeds], np.searchsorted(seeds, picks), rough


def _near_means(task: GraphTask, source: VectorRows, all_sizes: Array, means: Array) -> Array:
    """The rows nearest to each mean, and those that are cheaper than every nearer row."""
    count = task.plan.growth_per_pick
    reach = count * _BARGAIN_REACH if np.ptp(all_sizes) else count
    ids = source.run(Closest(means, reach))[0].ids
    sizes = np.where(ids == NO_ID, NEVER_FITS, all_sizes[np.minimum(ids, source.count - 1)])
    wanted = np.ones(ids.shape, bool)
    wanted[:, count:] = (sizes[:, 1:] < np.minimum.accumulate(sizes, axis=1)[:, :-1])[:, count - 1 :]
    return np.unique(ids[wanted & (sizes <= task.capacity)]).astype(np.int64)
