"""The files of a finished run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from submod._base import ROW_BITS, Array, distinct, helpers, positions, without
from submod._groups import GROUPS_FILE, GroupSolution
from submod._io import Origin, detect_format, storage, with_arrays, write_rows
from submod._io.storage import FileInfo
from submod._passes import Engine
from submod._result import Result, filler_marks
from submod._solver import Solution
from submod_beam._config import Job
from submod_beam._engine import ASSIGNMENTS, BAD_ROWS, POOL_FILE, FileDataset, StoredPool
from submod_beam._output.publishing import Content, Staged
from submod_beam._output.report import report_html

REPORT_FILE = "report.html"
_ONE_FILE_BYTES = 64 << 20


def selection_format(job: Job, files: Sequence[FileInfo]) -> str:
    first = next((file for file in files if file.size), None)
    return job.format or ("parquet" if first and detect_format(first, job.reading) == "parquet" else "jsonl")


def output_names(job: Job, format: str) -> list[str]:
    skipping = job.options.on_bad_row == "skip"
    optional = {REPORT_FILE: job.report, ASSIGNMENTS: job.options.assignments}
    optional |= {BAD_ROWS: skipping, f"{BAD_ROWS}.jsonl": skipping}
    optional[GROUPS_FILE] = job.options.group_by is not None
    return [f"selection.{format}", POOL_FILE, *(name for name, wanted in optional.items() if wanted)]


def output_files(
    job: Job, format: str, solution: Solution, engine: Engine, dataset: FileDataset, files: Sequence[FileInfo]
) -> dict[str, Content]:
    result, name = solution.result, f"selection.{format}"
    outputs: dict[str, Content]
    if isinstance(solution, GroupSolution):
        outputs = {own: Staged(path) for own, path in solution.files.items()}
    else:
        with helpers(job.workers):
            selection = write_rows(engine.rows, solution.row_keys, _pick_columns(result), format)
        outputs = {name: selection, POOL_FILE: _stored_pool(solution, engine, dataset, files).pieces()}
    if job.report:
        outputs[REPORT_FILE] = report_html(job, solution, engine.rows, name)
    outputs |= _staged_files(dataset, ASSIGNMENTS)
    bad_files = storage.list_files(storage.join(dataset.folder, BAD_ROWS))
    if sum(file.size for file in bad_files) > _ONE_FILE_BYTES:
        outputs |= _staged_files(dataset, BAD_ROWS)
    elif bad_files:
        outputs[f"{BAD_ROWS}.jsonl"] = b"".join(storage.read_many(file.path for file in bad_files))
    return outputs


def _pick_columns(result: Result) -> dict[str, Any]:
    columns = {
        "rank": np.arange(1, len(result) + 1),
        "row": np.array(result.rows, np.int64),
        "gain": np.array(result.gains, np.float64),
        "cost": np.array(result.costs, np.float64),
    }
    if result.represents is not None:
        columns["represents"] = np.array(result.represents, np.int64)
    if result.details["fill"]:
        columns["filler"] = np.array(filler_marks(result), bool)
    return columns


def _staged_files(dataset: FileDataset, kind: str) -> dict[str, Staged]:
    files = storage.list_files(storage.join(dataset.folder, kind))
    names = (file.path.replace("\\", "/").rpartition("/")[2] for file in files)
    return {
        f"{kind}/{name}": Staged(file.path) for name, file in zip(names, files, strict=True) if name[0] != "."
    }


def _origins(numbers: Array, engine: Engine, dataset: FileDataset) -> tuple[Origin, ...]:
    """The shards, of this run or an earlier one, that hold the rows with these numbers."""
    if not len(numbers):
        return ()
    own = np.arange(dataset.source.shard_count - len(dataset.shards), dataset.source.shard_count)
    firsts, counts = engine.row_numbers(own << ROW_BITS), np.diff(engine.statistics.first_rows())[own]
    origins = [
        *(dataset.stored.origins if dataset.stored else ()),
        *map(Origin, dataset.shards, firsts.tolist(), counts.tolist()),
    ]
    return tuple(origin for origin in origins if origin.holds(numbers).any())


def _stored_pool(
    solution: Solution, engine: Engine, dataset: FileDataset, files: Sequence[FileInfo]
) -> StoredPool:
    first_rows, earlier = engine.statistics.first_rows(), dataset.stored
    candidates = distinct(solution.row_keys, solution.pool, solution.sample)
    row_keys = distinct(candidates, solution.held_out)
    carried = len(earlier.rows) if earlier else 0
    rows = engine.rows.renumbered(row_keys, engine.row_numbers(row_keys))
    by_number = row_keys[np.argsort(engine.row_numbers(row_keys))]
    return StoredPool(
        rows,
        origins=_origins(rows.partial_keys, engine, dataset),
        embeddings={
            name: vectors[positions(by_number, keys)] for name, (keys, vectors) in solution.embeddings.items()
        },
        picks=np.array(solution.result.rows, np.int64),
        sample=engine.row_numbers(solution.sample),
        held_out=engine.row_numbers(solution.held_out),
        held_out_of=solution.held_out_of,
        withheld=engine.row_numbers(without(solution.held_out, candidates)),
        files=(earlier.files if earlier else {})
        | {storage.absolute(file.path): file.version for file in with_arrays(files)},
        items_seen=(earlier.items_seen if earlier else 0) + engine.statistics.items - carried,
        records_seen=(earlier.records_seen if earlier else 0) + int(first_rows[-1]) - carried,
    )
