"""The graph's queries as statistics, so that any engine can answer them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from submod._base import Array, Numbering, Part, bare_kernel, in_slices, read_only, serialisable
from submod._objectives.graph.measure import Measure
from submod._objectives.graph.queries import Closest, FetchVectors, Nearest, RowQuery
from submod._objectives.spec import TermInput
from submod._objectives.statistic import Statistic

# For each query, what runs of rows gave it, in input order.
Pieces = tuple[tuple[object, ...], ...]
# About a CPU-minute of multiplying, which is less than a cluster takes to start.
_CHEAP_PRODUCTS = 2e12


class InputRows:
    """The input as a graph's strategy sees it. The first pass also takes each row's `fingerprints`."""

    def __init__(self, given: TermInput, numbering: Numbering, measure: Measure) -> None:
        self.count, self.measure = numbering.count, measure
        self.width = measure.prepare(np.zeros((1, given.reading.width))).shape[1]
        self.fingerprints: Array | None = None
        self._given, self._numbering = given, numbering

    def run(self, *queries: RowQuery) -> list[Any]:
        statistics: list[Statistic[Any]] = [OnRows(queries, self.measure, self._numbering)]
        if self.fingerprints is None:
            statistics.append(Fingerprints())
        pieces, *others = self._given.summarise(statistics, "graph")
        if others:
            self.fingerprints = np.concatenate(others[0])
        return [_gathered(query, own) for query, own in zip(queries, pieces, strict=True)]


@serialisable("OnRows")
@dataclass(frozen=True, eq=False)
class OnRows(Statistic[Pieces]):
    queries: tuple[RowQuery, ...]
    measure: Measure
    numbering: Numbering

    def of(self, part: Part, row_keys: Array) -> Pieces:
        rows, vectors = self.numbering.numbers(row_keys), self.measure.prepare(np.asarray(part))
        return tuple((query.on_block(self.measure, rows, vectors),) for query in self.queries)

    def merge(self, first: Pieces, second: Pieces) -> Pieces:
        # Answers for different rows stay apart, uncopied. Lists for the same points must not pile up.
        return tuple(
            (_gathered(query, early + late),) if isinstance(query, Closest) else early + late
            for query, early, late in zip(self.queries, first, second, strict=True)
        )

    def copied_rows(self) -> int | None:
        counts = [_as_rows(query, self.numbering.count) for query in self.queries]
        return None if None in counts else sum(filter(None, counts))


def _as_rows(query: RowQuery, rows: int) -> int | None:
    """The answer's size in vectors, if it is cheap to find. An edge takes as much as two numbers."""
    if isinstance(query, Nearest) and len(query.wanted) * query.panel.vectors.size <= _CHEAP_PRODUCTS:
        return len(query.wanted) * 2 * query.count // query.panel.vectors.shape[1]
    if isinstance(query, Closest) and rows * query.points.size <= _CHEAP_PRODUCTS:
        return len(query.points) * 2 * query.count // query.points.shape[1]
    return len(query.wanted) if isinstance(query, FetchVectors) else None


def _gathered(query: RowQuery, pieces: tuple[object, ...]) -> object:
    answer = query.blank()
    if isinstance(query, FetchVectors):  # These pieces are large, and fill different rows.
        in_slices(lambda own: query.absorb(answer, pieces[own.start]), len(pieces), 1)
        return answer
    for piece in pieces:
        query.absorb(answer, piece)
    return answer


@serialisable("Fingerprints")
@dataclass(frozen=True)
class Fingerprints(Statistic[tuple[Array, ...]]):
    def of(self, part: Part, row_keys: Array) -> tuple[Array, ...]:
        return (vector_fingerprints(np.asarray(part)),)

    def merge(self, first: tuple[Array, ...], second: tuple[Array, ...]) -> tuple[Array, ...]:
        return first + second

    def copied_rows(self) -> int:
        return 0


def vector_fingerprints(vectors: Array) -> Array:
    """A 64-bit hash of each row, the same whether it is held in float32 or float64."""
    hashes = np.empty(len(vectors), np.uint64)
    _hash_rows(read_only(vectors if vectors.dtype == np.float32 else np.asarray(vectors, np.float64)), hashes)
    return hashes


@bare_kernel
def _hash_rows(vectors: Array, out: Array) -> None:
    for row in range(len(vectors)):
        total = np.uint64(0)
        for column in range(vectors.shape[1]):
            word = np.float64(vectors[row, column]).view(np.uint64)
            word += np.uint64(column + 1) * np.uint64(0x9E3779B97F4A7C15)
            word = (word ^ (word >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
            word = (word ^ (word >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)
            total += word ^ (word >> np.uint64(32))
        out[row] = total
