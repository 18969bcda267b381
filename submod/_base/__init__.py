"""What everything else stands on: items, budgets, settings, kernels' plumbing and serialisation."""

from submod._base import serialisation, tuning
from submod._base.assumptions import Assumption, Assumptions, note, note_again, telling, untold
from submod._base.budget import NEVER_FITS, Budget, densities, fractional_knapsack
from submod._base.confidence import CONFIDENCE, betting_limit, mean_at_least, mean_at_most, widest_margin
from submod._base.items import (
    NO_INDICES,
    NO_ITEMS,
    ROW_BITS,
    Array,
    Bags,
    Items,
    Part,
    concatenate,
    join_parts,
    offsets_of,
    random_priorities,
    scramble,
    union,
)
from submod._base.jit import bare_kernel, kernel, prefetch, read_only, vector_kernel
from submod._base.lazy_property import lazy
from submod._base.machine import available_cores, check_memory, memory_limit
from submod._base.numbering import Numbering
from submod._base.row_keys import among, distinct, positions, without
from submod._base.serialisation import Piece, serialisable
from submod._base.settings import AnySetting, Limits, Setting, flag
from submod._base.shared_change import SharedChange
from submod._base.threads import helpers, in_order, in_slices

__all__ = [
    "CONFIDENCE",
    "NEVER_FITS",
    "NO_INDICES",
    "NO_ITEMS",
    "ROW_BITS",
    "AnySetting",
    "Array",
    "Assumption",
    "Assumptions",
    "Bags",
    "Budget",
    "Items",
    "Limits",
    "Numbering",
    "Part",
    "Piece",
    "Setting",
    "SharedChange",
    "among",
    "available_cores",
    "bare_kernel",
    "betting_limit",
    "check_memory",
    "concatenate",
    "densities",
    "distinct",
    "flag",
    "fractional_knapsack",
    "helpers",
    "in_order",
    "in_slices",
    "join_parts",
    "kernel",
    "lazy",
    "mean_at_least",
    "mean_at_most",
    "memory_limit",
    "note",
    "note_again",
    "offsets_of",
    "positions",
    "prefetch",
    "random_priorities",
    "read_only",
    "scramble",
    "serialisable",
    "serialisation",
    "telling",
    "tuning",
    "union",
    "untold",
    "vector_kernel",
    "widest_margin",
    "without",
]
