"""The four questions that a pass answers. Each is a pure function of a block, and a way to gather blocks.

`on_block` gets the block's row numbers, rising, and its prepared vectors. `absorb` folds what it
returned into `blank()`, in place; the order of the blocks makes no difference.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from submod._base import Array, serialisable
from submod._objectives.graph.cells import Panel
from submod._objectives.graph.lookup import nearest
from submod._objectives.graph.measure import Measure
from submod._objectives.graph.neighbours import TILE, Neighbours


class RowQuery(Protocol):
    def on_block(self, measure: Measure, rows: Array, vectors: Array) -> Any: ...

    def blank(self) -> Any: ...

    def absorb(self, answer: Any, partial: Any) -> None: ...


class _PerRow:
    """A block gives some positions in the answer, and what belongs there."""

    def absorb(self, answer: Any, partial: tuple[Array, Any]) -> None:
        positions, values = partial
        answer[positions] = values


@serialisable("GraphFetchVectors")
@dataclass(frozen=True, eq=False)
class FetchVectors(_PerRow):
    """The prepared vectors of the `wanted` rows, which rise."""

    wanted: Array
    width: int
    dtype: str

    def on_block(self, measure: Measure, rows: Array, vectors: Array) -> tuple[Array, Array]:
        return _wanted(self.wanted, rows, vectors)

    def blank(self) -> Array:
        return np.empty((len(self.wanted), self.width), self.dtype)


@serialisable("GraphNearest")
@dataclass(frozen=True, eq=False)
class Nearest(_PerRow):
    """For each of the `wanted` rows, which rise, its `count` nearest candidates of the panel, with scores."""

    wanted: Array
    panel: Panel
    count: int

    def on_block(self, measure: Measure, rows: Array, vectors: Array) -> tuple[Array, Neighbours]:
        positions, vectors = _wanted(self.wanted, rows, vectors)
        return positions, self.panel.search(measure.as_queries(vectors), self.count)

    def blank(self) -> Neighbours:
        return Neighbours.blank(len(self.wanted), self.count)


@serialisable("GraphClosest")
@dataclass(frozen=True, eq=False)
class Closest:
    """For each of the prepared `points`, the `count` rows nearest to it, with scores."""

    points: Array
    count: int

    def on_block(self, measure: Measure, rows: Array, vectors: Array) -> Neighbours:
        count = min(self.count, len(rows))
        return nearest(measure.as_queries(self.points), vectors, rows.astype(np.uint32), count)

    def blank(self) -> Neighbours:
        return Neighbours.blank(len(self.points), self.count)

    def absorb(self, answer: Neighbours, partial: Neighbours) -> None:
        answer.merge(partial)


@serialisable("GraphPrice")
@dataclass(frozen=True, eq=False)
class Price(_PerRow):
    """For each of all `rows`, the total excess of its similarities to `points` over their `levels`."""

    points: Array
    levels: Array
    rows: int

    def on_block(self, measure: Measure, rows: Array, vectors: Array) -> tuple[Array, Array]:
        prices = np.zeros(len(rows))
        for first in range(0, len(rows), TILE):
            queries = measure.as_queries(vectors[first : first + TILE])
            for start in range(0, len(self.points), TILE):
                scores = (queries @ self.points[start : start + TILE].T).astype(np.float32, copy=False)
                excess = measure.similarities(scores)
                excess -= self.levels[start : start + TILE]
                prices[first : first + TILE] += np.maximum(excess, 0, out=excess).sum(axis=1)
        return rows, prices

    def blank(self) -> Array:
        return np.zeros(self.rows)


def _wanted(wanted: Array, rows: Array, vectors: Array) -> tuple[Array, Array]:
    positions = np.searchsorted(wanted, rows)
    found = positions < len(wanted)
    found[found] = wanted[positions[found]] == rows[found]
    return (positions, vectors) if found.all() else (positions[found], vectors[found])
