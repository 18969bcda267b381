"""Candidates grouped into k-means cells, so that a row need only be compared with its nearest few cells."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from submod._base import Array, bare_kernel, in_slices, lazy, serialisable
from submod._objectives.graph.lookup import Lookup, Visits
from submod._objectives.graph.measure import Measure
from submod._objectives.graph.neighbours import TILE, Neighbours

# Finer cells find more neighbours for the same comparisons, but make smaller and slower products.
_CELLS_PER_ROOT, _LEAST_PROBES = 1.5, 4
# Cells only steer a search, so rough centres do.
_TRAINING_ROWS_PER_CELL, _TRAINING_STEPS = 32, 4
# Only so many times √n members of a cell are searched, or a mass of copies would cost all pairs.
_LARGEST_CELL = 16
_BLOCK_ROWS = 4096


@serialisable("GraphCells")
@dataclass(frozen=True, eq=False)
class Cells:
    """Cell c holds a panel's candidates from offsets[c] up to offsets[c + 1]. A row visits `probes` cells."""

    centres: Array
    offsets: Array
    probes: int

    @property
    def compared(self) -> int:
        return self.probes * int(self.offsets[-1]) // len(self.centres)

    @lazy
    def _lookup(self) -> Lookup:
        return Lookup(self.centres, numbered(len(self.centres)))

    def visits(self, queries: Array) -> Visits:
        """For each cell, the queries that visit it, and its members."""
        offsets, largest = self.offsets.tolist(), _LARGEST_CELL * math.isqrt(self.offsets[-1])
        probed = self._lookup.search(queries, self.probes).ids
        visits, starts = _grouped(probed.ravel(), len(self.centres))
        visitors = visits // self.probes
        for cell in np.flatnonzero(np.diff(starts)):
            members = slice(offsets[cell], min(offsets[cell + 1], offsets[cell] + largest))
            yield visitors[starts[cell] : starts[cell + 1]], members


@serialisable("GraphPanel")
@dataclass(frozen=True, eq=False)
class Panel:
    """Prepared candidates to broadcast, with their uint32 ids. Without `cells`, a search is exact."""

    vectors: Array
    ids: Array
    cells: Cells | None = None

    @classmethod
    def of(
        cls, measure: Measure, vectors: Array, ids: Array, compared: int, random: np.random.Generator
    ) -> Panel:
        """In cells, if that saves work, such that a row is compared with about `compared` candidates."""
        if comparisons(len(vectors), compared) == len(vectors):
            return cls(vectors, ids)
        count, probes = _cells_and_probes(len(vectors), compared)
        centres = train_centres(measure, vectors, count, random)
        order, offsets = _grouped(nearest_centres(measure, vectors, centres), len(centres))
        centres = centres[np.diff(offsets) > 0]
        ordered = np.empty(vectors.shape, vectors.dtype)
        in_slices(lambda own: np.take(vectors, order[own], 0, ordered[own], "clip"), len(order), TILE)
        return cls(ordered, ids[order], Cells(centres, np.unique(offsets), min(probes, len(centres))))

    @lazy
    def _lookup(self) -> Lookup:
        return Lookup(self.vectors, self.ids, self.cells)

    def search(self, queries: Array, count: int) -> Neighbours:
        return self._lookup.search(queries, count)

    def search_itself(self, measure: Measure, count: int) -> Neighbours:
        """Each candidate's own list, by id. Rows in cell order visit the same cells, in larger products."""
        lists = Neighbours.blank(len(self.ids), count)

        def search(block: slice) -> None:
            lists[self.ids[block]] = self.search(measure.as_queries(self.vectors[block]), count)

        in_slices(search, len(self.ids), _BLOCK_ROWS if self.cells else TILE)
        return lists


def comparisons(candidates: int, compared: int) -> int:
    """What a row's search of `Panel.of` costs, in exact comparisons. Small products run slower."""
    count, probes = _cells_and_probes(candidates, compared)
    return min(candidates, 3 * (count + probes * candidates // count) // 2)


def _cells_and_probes(candidates: int, compared: int) -> tuple[int, int]:
    count = max(1, round(_CELLS_PER_ROOT * math.sqrt(candidates)))
    return count, max(_LEAST_PROBES, round(compared * count / max(candidates, 1)))


def numbered(count: int, first: int = 0) -> Array:
    return np.arange(first, first + count, dtype=np.uint32)


def train_centres(measure: Measure, vectors: Array, count: int, random: np.random.Generator) -> Array:
    """Up to `count` centres, by a few steps of k-means on a sample of the prepared vectors."""
    size = min(len(vectors), _TRAINING_ROWS_PER_CELL * count)
    sample = vectors[random.choice(len(vectors), size, replace=False)]
    centres = measure.centres(sample[:count])
    for _ in range(_TRAINING_STEPS):
        centres = group_centres(measure, sample, nearest_centres(measure, sample, centres), len(centres))
    return centres


def nearest_centres(measure: Measure, vectors: Array, centres: Array) -> Array:
    labels, lookup = np.empty(len(vectors), np.int64), Lookup(centres, numbered(len(centres)))

    def label(rows: slice) -> None:
        labels[rows] = lookup.search(measure.as_queries(vectors[rows]), 1).ids[:, 0]

    in_slices(label, len(vectors), TILE)
    return labels


def group_centres(measure: Measure, vectors: Array, labels: Array, groups: int) -> Array:
    """The centre of each group that has rows. A negative label is no group."""
    sums = np.zeros((groups, vectors.shape[1]))
    _sum_groups(vectors, labels, sums)
    counts = np.bincount(labels[labels >= 0], minlength=groups)
    return measure.centres(sums[counts > 0] / counts[counts > 0, None])


def _grouped(labels: Array, groups: int) -> tuple[Array, Array]:
    # NumPy sorts narrow integers by radix.
    order = np.argsort(labels.astype(np.min_scalar_type(groups)), kind="stable")
    return order, np.append(0, np.cumsum(np.bincount(labels, minlength=groups)))


@bare_kernel
def _sum_groups(vectors: Array, labels: Array, sums: Array) -> None:
    for row in range(len(labels)):
        if labels[row] >= 0:
            total, vector = sums[labels[row]], vectors[row]
            for column in range(len(vector)):
                total[column] += vector[column]
