"""Facility location: the sum over reference rows of the best similarity to a pick.

Few rows, and text, are compared with every reference row. Many vectors are joined in a graph instead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from submod._base import Array, Part, Setting, flag, tuning
from submod._data import Reading
from submod._objectives.base import AnyOracle, Footprint
from submod._objectives.dense_facility import FacilityLocation, dense_footprint
from submod._objectives.extent import FindExtent
from submod._objectives.graph_facility import NO_GRAPH, graph_bytes, graph_measure, plan_graph, solve_on_graph
from submod._objectives.precomputed import fit_precomputed
from submod._objectives.reference import (
    REFERENCE,
    REFERENCE_SIZE,
    FittedOnReference,
    ReferenceSpec,
    fit_similarity,
    reference_file,
    reference_size,
    sample_rows,
)
from submod._objectives.represent import Represent
from submod._objectives.similarity import Similarity
from submod._objectives.similarity_settings import PRECOMPUTED, SIMILARITY, measure_of
from submod._objectives.small_groups import CosineGroups
from submod._objectives.spec import (
    Distance,
    Fitted,
    Needs,
    Outlook,
    ReferenceRows,
    Rescoring,
    SampleError,
    Term,
    TermInput,
    TermScore,
)
from submod._objectives.weights import idf_rows
from submod.errors import InputError

PROVE = Setting(
    "prove", bool, "Compare all pairs of vectors, for a tight bound that rests on no sample.", False
)

# Below so many rows, a dense matrix is as quick as a graph. Above the second, the driver's few numbers for
# each row would take too much memory.
FEWEST_GRAPH_ROWS, MOST_GRAPH_ROWS = 1025, 1 << 24
# With fewer picks, every row needs a long list, and a sample has hundreds of rows for each pick anyway.
FEWEST_GRAPH_PICKS = 33
# For given reference rows, a dense matrix serves up to so many picks.
MOST_DENSE_PICKS = 1024
# So many of the first picks are put in order on so many sampled rows, since the graph sees only near rows.
_ORDERED_PICKS, _ORDERING_CANDIDATES, _ORDERING_ROWS = 256, 2048, 2048
# Enough to estimate the value of random picks within about 1%.
_ESTIMATING_PAIRS, _LEAST_ESTIMATING_ROWS = 20_000_000, 1024
# The most passes of a graph that is not proven, whichever plan the rows turn out to need.
_MOST_GRAPH_PASSES = 16


class FacilityLocationSpec(ReferenceSpec):
    name = "facility-location"
    settings = (*ReferenceSpec.settings, PROVE)
    assigns = True

    def check(self, term: Term) -> None:
        if term[SIMILARITY] in PRECOMPUTED and (
            other := next((n for n in term.settings if n != SIMILARITY.name), None)
        ):
            raise InputError(f"{flag(other)} has no effect on a precomputed matrix")
        if term[SIMILARITY] in PRECOMPUTED and term.embed is not None:
            raise InputError("--embed has no effect on a precomputed matrix")
        if term[PROVE] and term.has(REFERENCE_SIZE):
            raise InputError("--prove uses all rows, so it does not go with --reference-size")

    def reading(self, term: Term, reading: Reading) -> Reading:
        measure = measure_of(term, "cosine")
        if not reading.dense and (term[PROVE] or measure == "euclidean"):
            raise InputError(f"{'--prove' if term[PROVE] else '--similarity euclidean'} needs vectors")
        if measure == "precomputed-distance":
            return replace(reading, largest=np.inf, demand="a distance cannot be negative")
        return reading if measure == "precomputed" else super().reading(term, reading)

    def needs(self, term: Term, reading: Reading, picks: int | None, refreshable: bool) -> Needs:
        measure = measure_of(term, "cosine")
        if measure in PRECOMPUTED:
            return Needs(statistics=(FindExtent(),) if measure == "precomputed-distance" else ())
        if term.has(REFERENCE):
            # For many picks the rows are counted, so that a graph can number them.
            many = reading.dense and (picks or 0) > MOST_DENSE_PICKS
            extent = (FindExtent(),) if measure == "euclidean" or (many and measure != "cosine") else ()
            return Needs(max(idf_rows(term), int(many)), statistics=extent, scoring_passes=1)
        extent = (FindExtent(),) if reading.dense and measure != "cosine" else ()
        # A later refresh cannot read these rows again, so it scores its picks on held-out ones.
        return Needs(sample_rows(term, reading, picks), refreshable, extent, scoring_passes=1)

    def outlook(self, term: Term, reading: Reading, picks: int, rows: int, effort: float) -> Outlook:
        measure = measure_of(term, "cosine")
        if measure in PRECOMPUTED:
            return Outlook(dense_footprint(reading.width, np.float64) if reading.dense else Footprint())
        dtype = np.float64 if measure in ("dot", "euclidean") else np.float32
        dense = dense_footprint(min(rows, reference_size(term, reading, picks)), dtype)
        if not reading.dense:
            return Outlook(dense)
        if (
            term.has(REFERENCE)
            or term.has(REFERENCE_SIZE)
            or not FEWEST_GRAPH_ROWS <= rows <= MOST_GRAPH_ROWS
        ):
            return Outlook(dense if picks <= MOST_DENSE_PICKS else Footprint(), _MOST_GRAPH_PASSES)
        if picks < FEWEST_GRAPH_PICKS and not term[PROVE]:
            return Outlook(dense, _MOST_GRAPH_PASSES)
        plan, proven = (
            plan_graph(rows, picks, reading.width, measure, effort, one) for one in (term[PROVE], True)
        )
        text = f"{plan.method}, about {plan.cpu_seconds:,.0f} CPU-seconds in {plan.passes} passes"
        if plan.checked_rows:
            text += f"; with --prove about {proven.cpu_seconds:,.0f} in {proven.passes}"
        passes = _MOST_GRAPH_PASSES + 2 * plan.passes  # The rows are only estimated.
        return Outlook(Footprint(tuning.FEWEST_BLOCK_ROWS), passes, graph_bytes(plan, reading.width), text)

    def can_partition(self, term: Term, reading: Reading) -> bool:
        on_all_rows = not (term.has(REFERENCE) or term.has(REFERENCE_SIZE) or term[PROVE])
        return reading.dense and on_all_rows and term[SIMILARITY] not in PRECOMPUTED

    def side_by_side(self, given: TermInput, part: Part, offsets: Array) -> AnyOracle | None:
        suits = isinstance(part, np.ndarray) and measure_of(given.term, "cosine") == "cosine"
        suits &= not (given.term.has(REFERENCE) or given.term.has(REFERENCE_SIZE))
        return CosineGroups(np.asarray(part), offsets) if suits else None

    def build(self, given: TermInput) -> Fitted:
        measure = measure_of(given.term, "cosine")
        if measure in PRECOMPUTED:
            if given.wants_assignments:
                raise InputError(
                    "--assignments needs rows to assign, and a precomputed matrix serves its columns"
                )
            return fit_precomputed(given, measure == "precomputed-distance")
        similarity, reference = fit_similarity(given)
        function = FacilityLocation(similarity, reference.total / reference.used)
        fitted = _FittedFacility(function, reference=reference, similarity=similarity)
        if reference.origin == "input" and given.held_out is not None:
            held_out = FacilityLocation(replace(similarity, reference=given.held_out))
            fitted = replace(
                fitted, held_out=held_out, held_out_rows=len(given.held_out), held_out_of=given.held_out_of
            )
        return _on_graph(given, fitted) or fitted


def _on_graph(given: TermInput, dense: _FittedFacility) -> Fitted | None:
    """None where the dense matrix serves better."""
    term, similarity = given.term, dense.similarity
    on_all_rows = not (term.has(REFERENCE) or term.has(REFERENCE_SIZE) or given.is_refresh)
    everything = ReferenceRows("input", given.rows, given.rows)
    if given.picks_nothing:
        suits = on_all_rows and dense.reference.sampled and not given.checks_laws
        return replace(dense, function=NO_GRAPH, reference=everything, on_all_rows=True) if suits else None
    suits = given.reading.dense and given.rows >= FEWEST_GRAPH_ROWS and given.items <= MOST_GRAPH_ROWS
    suits &= given.capacity > 0 and (on_all_rows or given.expected_picks > MOST_DENSE_PICKS)
    suits &= term[PROVE] or given.expected_picks >= FEWEST_GRAPH_PICKS
    suits &= similarity.measure == "cosine" or bool(given.summaries)
    if not suits or (measure := graph_measure(given, similarity)) is None:
        if term[PROVE] and dense.reference.sampled:
            given.warn("--prove cannot be applied here, so the bound rests on a sample")
        return None
    rows_each = None if on_all_rows else dense.reference.total / dense.reference.used
    function, proposal = solve_on_graph(given, similarity, *measure, term[PROVE], rows_each)
    reference = everything if on_all_rows else dense.reference
    return replace(dense, function=function, proposal=proposal, reference=reference, on_all_rows=on_all_rows)


@dataclass(frozen=True, kw_only=True)
class _FittedFacility(FittedOnReference):
    """If the function is a graph `on_all_rows`, the similarity's own reference rows are just a sample."""

    on_all_rows: bool = False

    def rescore(self, given: TermInput, picks: Part | None, gains: Array) -> Rescoring:
        """Takes a pass unless the driver has all reference rows and no row's representative is wanted."""
        reference, held = self.reference, len(self.similarity.reference)
        if picks is None:
            _, ceiling = yield from self.scoring_pass(given, [])
            return TermScore(
                gains, np.empty(0), SampleError(reference, ceiling) if reference.sampled else None
            )
        represent = Represent(self._towards(picks))
        by_pass = held < reference.total and reference.origin == "input" and not given.is_refresh
        summaries, ceiling = yield from self.scoring_pass(
            given, [represent] if by_pass or given.wants_assignments else []
        )
        error, about = SampleError(reference, ceiling) if reference.sampled else None, ""
        if by_pass:
            gains, counts = summaries[0]
        elif reference.sampled and reference.origin == "file":
            gains, counts = np.sum([represent.assign(part)[0] for part in reference_file(given)], axis=0)
        else:
            gains, counts = represent.assign(self.similarity.reference)[0] * (reference.total / held)
            if reference.sampled:
                (gains, error), about = self.estimated(given, picks, gains, ceiling), "about "
                given.note(f"`represents` is scaled up from a sample of {reference.used:,} rows")
        if left := reference.total - round(float(counts.sum())):
            given.note(f"rows that no pick represents, having no similarity above 0: {about}{left:,}")
        if self.similarity.span is None:
            return TermScore(gains, counts, error)
        greatest = self.similarity.highest * reference.total
        return TermScore(gains, counts, error, Distance(max(greatest - math.fsum(gains), 0.0), greatest))

    def value_of(self, picks: Part) -> tuple[float, bool]:
        rows, total = self.similarity.reference, self.reference.total
        wanted = max(_ESTIMATING_PAIRS // max(len(picks), 1), _LEAST_ESTIMATING_ROWS)
        rows = rows[np.arange(0, len(rows), max(len(rows) // wanted, 1))]
        gains = Represent(self._towards(picks)).assign(rows)[0][0]
        return math.fsum(gains) * total / len(rows), len(rows) < total

    def opening(self, initial: Part | None, picks: Part, sizes: Array) -> Array:
        if self.proposal is None:
            return np.empty(0, np.int64)
        rows = self.similarity.reference
        function = FacilityLocation(
            replace(self.similarity, reference=rows[np.arange(0, len(rows), len(rows) // _ORDERING_ROWS + 1)])
        )
        count = min(len(picks), _ORDERING_CANDIDATES)
        oracle = function.oracle(picks[:count])
        state = oracle.empty()
        for own in function.similarity.slices(0 if initial is None else len(initial)):
            np.maximum(state, function.similarity.to_reference(initial[own]).max(axis=0), out=state)  # type: ignore[index]
        return oracle.greedy(state, np.arange(count), sizes, int(sizes[:_ORDERED_PICKS].sum()))[0]

    def _towards(self, picks: Part) -> Similarity:
        return replace(self.similarity, reference=picks, precise=self.similarity.dtype == np.float64)
