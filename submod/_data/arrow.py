"""Arrow columns as the plain arrays and buffers that kernels read."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from submod._base import Array, read_only

Column: TypeAlias = pa.Array | pa.ChunkedArray


def plain(column: Column) -> pa.Array:
    """One array with no chunks, dictionary, extension type or views. It copies only to remove those."""
    if isinstance(column, pa.ChunkedArray):
        chunks = [plain(chunk) for chunk in column.chunks or [pa.nulls(0, column.type)]]
        return chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)
    kind = column.type
    if isinstance(kind, pa.BaseExtensionType):
        return plain(column.storage)
    if pa.types.is_dictionary(kind):
        return plain(column.dictionary).take(column.indices)
    if pa.types.is_run_end_encoded(kind):
        return plain(pc.run_end_decode(column))
    if pa.types.is_string_view(kind):
        return column.cast(pa.large_string())
    if pa.types.is_binary_view(kind):
        return column.cast(pa.large_binary())
    if pa.types.is_list_view(kind) or pa.types.is_large_list_view(kind):
        offsets = np.append(0, np.cumsum(column.value_lengths().fill_null(0).to_numpy(), dtype=np.int64))
        return pa.LargeListArray.from_arrays(offsets, column.flatten(), mask=column.is_null())
    return column if (compact := _compact_type(kind)) == kind else column.cast(compact)


def without_views(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Polars exports views, which most of Arrow's functions do not take."""
    if "_view" not in str(column.type):
        return column
    return pa.chunked_array([_unviewed(chunk) for chunk in column.chunks], _compact_type(column.type))


def _unviewed(cells: pa.Array) -> pa.Array:
    kind = _compact_type(cells.type)
    if pa.types.is_struct(kind) and kind != cells.type:
        fields = [_unviewed(field) for field in cells.flatten()]
        return pa.StructArray.from_arrays(fields, [field.name for field in kind], mask=cells.is_null()).cast(
            kind
        )
    if is_list(cells.type) and kind != cells.type:
        offsets = np.append(0, np.cumsum(cells.value_lengths().fill_null(0).to_numpy(), dtype=np.int64))
        return pa.LargeListArray.from_arrays(offsets, _unviewed(cells.flatten()), mask=cells.is_null())
    return cells if kind == cells.type else plain(cells)


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def is_bytes(kind: pa.DataType) -> bool:
    return kind in (pa.binary(), pa.large_binary()) or pa.types.is_fixed_size_binary(kind)


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def is_list(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def as_mask(flags: pa.Array) -> Array:
    """A boolean array in NumPy, with null as False."""
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def byte_runs(strings: pa.Array) -> tuple[Array, Array]:
    """The bytes of a string or binary array, read-only, and the int64 offsets of its cells in them."""
    _, bounds, content = strings.buffers()
    if not len(strings):
        return np.frombuffer(b"", np.uint8), np.zeros(1, np.int64)
    large = strings.type in (pa.large_string(), pa.large_binary())
    offsets = np.frombuffer(bounds, np.int64 if large else np.int32, strings.offset + len(strings) + 1)
    offsets = offsets[strings.offset :].astype(np.int64)
    data = np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]]
    return read_only(data), offsets - offsets[0]


def list_runs(lists: pa.Array) -> tuple[pa.Array, Array]:
    """The entries of a list or map array, and the int64 offsets of its cells in them. Null has none."""
    if pa.types.is_map(lists.type) and len(lists):
        entries = pa.list_(lists.values.type)
        buffers = lists.buffers()[:2]
        lists = pa.Array.from_buffers(entries, len(lists), buffers, -1, lists.offset, [lists.values])
    offsets = np.zeros(len(lists) + 1, np.int64)
    if not len(lists):
        return plain(lists.values[:0]), offsets
    np.cumsum(lists.value_lengths().fill_null(0).to_numpy(), out=offsets[1:])
    return plain(lists.flatten()), offsets


def take(column: Column, rows: Array) -> pa.Array:
    """A compact copy of some cells, in a type that holds no buffer shared with the other cells."""
    kind = _compact_type(column.type)
    if isinstance(column.type, pa.BaseExtensionType) or kind == column.type:
        taken = column.take(rows)
    elif pa.types.is_dictionary(column.type):
        taken = plain(column.take(rows))
    else:
        taken = plain(column).cast(kind).take(rows)
    return taken.combine_chunks() if isinstance(taken, pa.ChunkedArray) else taken


def _compact_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return _compact_type(kind.value_type)
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        return pa.large_string() if pa.types.is_string_view(kind) else pa.large_binary()
    if pa.types.is_list_view(kind) or pa.types.is_large_list_view(kind):
        return pa.large_list(_compact_type(kind.value_type))
    if pa.types.is_map(kind):
        key, item = _compact_type(kind.key_type), _compact_type(kind.item_type)
        return kind if (key, item) == (kind.key_type, kind.item_type) else pa.map_(key, item)
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_compact_type(field.type)) for field in kind])
    if is_list(kind) and (inner := _compact_type(kind.value_type)) != kind.value_type:
        return pa.large_list(inner)
    return kind
