"""How the strategy reaches the data, and the implementation for rows in memory."""

from __future__ import annotations

from threading import Lock
from typing import Any, Protocol

import numpy as np

from submod._base import Array, in_slices
from submod._objectives.graph.measure import Measure
from submod._objectives.graph.queries import Closest, FetchVectors, RowQuery

# With fewer rows a block, each cell's product is too small to be fast.
BLOCK_ROWS = 4096


class VectorRows(Protocol):
    """Rows numbered from 0 to `count`, which is below 2**32 - 1. `width` is that of a prepared vector."""

    count: int
    width: int
    measure: Measure

    def run(self, *queries: RowQuery) -> list[Any]:
        """Answer all the queries in one pass."""


class ArrayRows:
    """Prepared vectors in memory."""

    def __init__(self, vectors: Array, measure: Measure) -> None:
        self._vectors, self.measure = vectors, measure
        self.count, self.width = vectors.shape

    def run(self, *queries: RowQuery) -> list[Any]:
        return [self._answer(query) for query in queries]

    def _answer(self, query: RowQuery) -> Any:
        answer, lock = query.blank(), Lock()

        def visit(block: slice) -> None:
            partial = query.on_block(self.measure, np.arange(block.start, block.stop), self._vectors[block])
            with lock:
                query.absorb(answer, partial)

        # For `Closest`, every block would make whole lists, only to have most of them merged away.
        in_slices(visit, self.count, max(self.count, 1) if isinstance(query, Closest) else BLOCK_ROWS)
        return answer


def fetching(rows: VectorRows, wanted: Array) -> FetchVectors:
    return FetchVectors(wanted, rows.width, np.dtype(rows.measure.dtype).str)
