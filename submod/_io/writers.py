"""Rows as JSON Lines, Parquet or CSV.

A writer is given tables from `Chunk.rows`, the order in which to write their joined rows, and extra columns.
"""

from __future__ import annotations

import base64
import csv
import datetime
import decimal
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from submod._base import Array, in_slices, offsets_of
from submod._data import JSON_KEY, as_text, is_list, is_text, plain
from submod._io.readers.json_tables import table_of

Extra = Mapping[str, Sequence[Any] | Array]

_SLICE_BYTES = 1 << 20
_FORMULA = re.compile(r"[\t\r]|\s*[-+=@－＋＝＠]")
_SIGNED_NUMBER = re.compile(r"\s*[-+](\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?%?\s*")
_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def holds_json(table: pa.Table) -> bool:
    return JSON_KEY in (table.schema.metadata or {})


def records_of(table: pa.Table) -> list[dict[str, Any]]:
    if holds_json(table):
        return [json.loads(text) for text in table.column(0).to_pylist()]
    names, columns = table.column_names, [_python_values(column) for column in table.columns]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _python_values(column: pa.ChunkedArray) -> list[Any]:
    cells = plain(column)
    try:
        return cells.cast(_readable(cells.type)).to_pylist()
    except (ValueError, OverflowError, pa.ArrowException):
        return [_python_value(cells[row : row + 1]) for row in range(len(cells))]


def _python_value(cell: pa.Array) -> Any:
    """A value that Python may have no form for: a date past 9999, or a string that is not UTF-8."""
    with suppress(ValueError, OverflowError, pa.ArrowException):
        return cell.to_pylist()[0]
    if is_text(cell.type):
        return cell[0].as_buffer().to_pybytes()
    with suppress(ValueError, pa.ArrowException):
        return cell.cast(pa.string())[0].as_py()
    return cell.to_string()


def _readable(kind: pa.DataType) -> pa.DataType:
    if is_list(kind) and pa.types.is_float16(kind.value_type):
        return pa.large_list(pa.float32())
    return pa.float32() if pa.types.is_float16(kind) else kind


def json_value(value: Any) -> Any:
    """A value that strict JSON can hold: dates in ISO form, bytes in base64, and null for NaN or infinity."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [json_value(entry) for entry in value]
    if isinstance(value, dict):
        return {as_text(json_value(key)): json_value(entry) for key, entry in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        return json_value(value.tolist())
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, decimal.Decimal):  # A float would round it.
        return int(value) if value.as_tuple().exponent == 0 else format(value, "f")
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return str(value)


def _json_text(value: Any) -> str:
    try:
        return _encode(value)
    except (TypeError, ValueError):
        return _encode(json_value(value))


def beside(extra: Extra, taken: Iterable[str]) -> dict[str, Any]:
    """The extra columns under names that the input does not use, in any letter case."""
    used = {name.casefold() for name in taken}
    renamed = {}
    for name, values in extra.items():
        while name.casefold() in used:
            name = f"submod_{name}"
        used.add(name.casefold())
        renamed[name] = values
    return renamed


def _as_list(values: Sequence[Any] | Array) -> Sequence[Any]:
    return values.tolist() if isinstance(values, np.ndarray) else values


def write_jsonl(tables: list[pa.Table], order: Array, extra: Extra) -> bytes:
    texts: list[str] = []
    names: set[str] = set()
    for table in tables:
        if holds_json(table):
            records = records_of(table)
            names.update(*records)
            texts += map(_strict, table.column(0).to_pylist(), records)
        else:
            names.update(table.column_names)
            texts += _json_objects_in_slices(table)
    added = {name: _as_list(values) for name, values in beside(extra, names).items()}
    lines = io.BytesIO()
    for rank, index in enumerate(order.tolist()):
        own = texts[index][1:-1].strip()
        more = _json_text({name: values[rank] for name, values in added.items()})[1:-1]
        # Half a surrogate pair comes out as the escape that it went in as.
        lines.write(f"{{{own}{',' if own and more else ''}{more}}}\n".encode(errors="backslashreplace"))
    return lines.getvalue()


def _json_objects_in_slices(table: pa.Table) -> list[str]:
    """Numbers take many times their size on the way to text."""
    texts = [""] * len(table)

    def write(rows: slice) -> None:
        texts[rows] = _json_objects(table[rows])

    in_slices(write, len(table), _SLICE_BYTES * len(table) // (table.get_total_buffer_size() + 1) + 1)
    return texts


def _json_objects(table: pa.Table) -> Iterable[str]:
    vectors = dict(zip(table.column_names, map(_json_vectors, table.columns), strict=True))
    if not any(vectors.values()) or len(vectors) < table.num_columns:
        return map(_json_text, records_of(table))
    keys = [f"{_json_text(name)}:" for name in vectors]
    cells = [own or map(_json_text, _python_values(table[name])) for name, own in vectors.items()]
    return ("{" + ",".join(map(str.__add__, keys, row)) + "}" for row in zip(*cells, strict=True))


def _json_vectors(column: pa.ChunkedArray) -> list[str] | None:
    """Lists of floats as `_json_text` gives them, in half the time; None for any other column."""
    import pyarrow.compute as pc

    if not (is_list(column.type) and pa.types.is_floating(column.type.value_type)) or column.null_count:
        return None
    lists = plain(column)
    numbers = lists.flatten().to_numpy(zero_copy_only=False).astype(np.float64)
    if not np.isfinite(numbers).all():
        return None
    # Arrow has the same digits as Python, but another form for these.
    odd = (numbers == np.floor(numbers)) | (np.abs(numbers) < 1e-4) | (np.abs(numbers) >= 1e9)
    texts = pa.array(numbers).cast(pa.large_string())
    texts = pc.replace_with_mask(texts, pa.array(odd), pa.array(map(repr, numbers[odd].tolist()), texts.type))
    offsets = offsets_of(pc.list_value_length(lists).to_numpy())
    joined = pc.binary_join(pa.LargeListArray.from_arrays(offsets, texts), pa.scalar(",", texts.type))
    return [f"[{text}]" for text in joined.to_pylist()]


def _strict(text: str, record: dict[str, Any]) -> str:
    """A record as it was written, unless it holds the NaN or Infinity that JSON does not allow."""
    constants: list[str] = []
    if "NaN" in text or "Infinity" in text:
        json.loads(text, parse_constant=constants.append)
    return _json_text(record) if constants else text


def write_csv(tables: list[pa.Table], order: Array, extra: Extra) -> bytes:
    records = [record for table in tables for record in records_of(table)]
    records = [records[index] for index in order.tolist()]
    names = list({name: None for record in records for name in record})
    added = beside(extra, names)
    columns = [[record.get(name) for record in records] for name in names] + list(
        map(_as_list, added.values())
    )
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(map(_spreadsheet_cell, [*names, *added]))
    writer.writerows(zip(*(map(_spreadsheet_cell, column) for column in columns), strict=True))
    return output.getvalue().encode("utf-8-sig", errors="replace")


def _spreadsheet_cell(value: Any) -> str:
    if not isinstance(value, str):
        if isinstance(value, list | tuple | dict | bool | np.ndarray):
            return _json_text(value)
        value = json_value(value)
        if not isinstance(value, str):
            return "" if value is None else str(value)
    # A spreadsheet runs a cell that begins like a formula; an apostrophe makes it text.
    return f"'{value}" if _FORMULA.match(value) and not _SIGNED_NUMBER.fullmatch(value) else value


def write_parquet(tables: list[pa.Table], order: Array, extra: Extra) -> bytes:
    import pyarrow.parquet as pq

    tables = [
        table_of(records_of(table), "the selection") if holds_json(table) else table for table in tables
    ]
    names = list({name: None for table in tables for name in table.column_names})
    columns = {}
    for name in names:
        pieces = [table[name] if name in table.column_names else pa.nulls(len(table)) for table in tables]
        columns[name] = _unified(pieces).take(order)
    columns.update({name: pa.array(values) for name, values in beside(extra, names).items()})
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table({name: _storable(column) for name, column in columns.items()}), sink)
    return sink.getvalue().to_pybytes()


def _unified(pieces: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    """One column in the narrowest type that holds every piece exactly; text if there is none."""
    tables = [pa.table({"cells": piece}) for piece in pieces]
    with suppress(pa.ArrowException):
        return pa.concat_tables(tables, promote_options="permissive")["cells"]
    return as_texts(value for table in tables for value in _python_values(table["cells"]))


def as_texts(values: Iterable[Any]) -> pa.Array:
    return pa.array([None if value is None else as_text(json_value(value)) for value in values], pa.string())


def _storable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column, or its values as text if Parquet has no type for them, as for Arrow's unions."""
    import pyarrow.parquet as pq

    if pa.types.is_fixed_size_list(column.type) and column.null_count:  # Arrow cannot read these back.
        return column.cast(pa.list_(column.type.value_field))
    if pa.types.is_nested(column.type) or pa.types.is_interval(column.type):
        try:
            pq.write_table(pa.table({"cells": column[:0]}), pa.BufferOutputStream())
        except pa.ArrowException:
            return as_texts(_python_values(column))
    return column


WRITERS = {"jsonl": write_jsonl, "parquet": write_parquet, "csv": write_csv}
