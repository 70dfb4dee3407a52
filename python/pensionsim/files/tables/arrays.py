"""Small steps between Arrow columns and NumPy."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Column: TypeAlias = Any  # a pyarrow.Array; text is trimmed, and "" where blank
Mask = NDArray[np.bool_]
Positions = NDArray[np.int64]

# How people and programs write "no value" where a number or a date belongs.
MISSING = "|-|--|\u2013|\u2014|.|..|n/a|na|n.a.|nan|none|null"


def text_column(cells: Iterable[str]) -> Column:
    """Make a column of text."""
    return pc.utf8_trim_whitespace(pa.array(list(cells), pa.string()))


def text_bytes(column: Column) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """View a column of text as its UTF-8 bytes, and the edges of the cells in them."""
    _, offsets, data = column.buffers()
    edges = np.frombuffer(offsets, np.int32, len(column) + 1, 4 * column.offset)
    return np.frombuffer(data or b"", np.uint8)[edges[0] : edges[-1]], edges - edges[0]


def blanks(column: Column) -> Mask:
    """Mark the empty cells of a column of text."""
    _, edges = text_bytes(column)
    return np.asarray(edges[1:] == edges[:-1])


def bytes_at(column: Column, place: int) -> NDArray[np.uint8]:
    """Give one byte of each cell of text, or 0 if it is too short. Below 0, count from the end."""
    text, edges = text_bytes(column)
    if not len(text):
        return np.zeros(len(column), np.uint8)
    found = text.take((edges[:-1] if place >= 0 else edges[1:]) + place, mode="clip")
    return np.asarray(found * (np.diff(edges) > max(place, -1 - place)))


def blanks_as_nulls(column: Column) -> Column:
    """Mark the empty cells of a column of text as missing, without copying it."""
    text, edges = text_bytes(column)
    is_there = np.packbits(edges[1:] > edges[:-1], bitorder="little")
    return pa.StringArray.from_buffers(len(column), *map(pa.py_buffer, (edges, text, is_there)))


def trimmed(column: Column) -> Column:
    """Take the white space off both ends of each cell."""
    text, _ = text_bytes(column)
    lowest = text.view(np.int8).min(initial=127)  # negative beyond ASCII
    if lowest > ord(" "):
        return column
    return (pc.utf8_trim_whitespace if lowest < ord(" ") else pc.ascii_trim_whitespace)(column)


def flat(column: Column) -> Column:
    """Give a column in one piece, with its categories written out."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def is_text(column: Column) -> bool:
    """Tell text from the typed columns of Parquet files and DataFrames."""
    return bool(pa.types.is_string(column.type))


def as_text(column: Column) -> Column:
    """Give any column as text, with "" for what is missing."""
    if pa.types.is_timestamp(column.type):
        column = pc.cast(pc.local_timestamp(column), pa.date32(), safe=False)
    if pa.types.is_float64(column.type):
        with suppress(pa.ArrowInvalid):  # long whole numbers, such as ids, get no exponent
            column = pc.cast(column, pa.int64())
    return column if is_text(column) else pc.cast(column, pa.string()).fill_null("")


def mask(flags: Column) -> Mask:
    """Turn Arrow booleans into NumPy's."""
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


def all_within(values: NDArray[np.float64], low: float, high: float) -> bool:
    """Say whether every value is a number from `low` to `high`, which spares closer checks."""
    return bool(low <= values.min(initial=np.inf) and values.max(initial=-np.inf) <= high)


def matches(column: Column, pattern: str) -> Mask:
    """Mark the cells that match all of a regular expression, whatever their case."""
    return mask(pc.match_substring_regex(column, f"^(?:{pattern})$", ignore_case=True))


def among(column: Column, texts: Iterable[str]) -> Mask:
    """Mark the cells that equal one of `texts`."""
    return mask(pc.is_in(column, value_set=pa.array(list(texts), pa.string())))


def missing(column: Column) -> Mask:
    """Mark the cells of text that are blank, or say that they have no value."""
    return among(pc.ascii_lower(column), MISSING.split("|"))


def distinct(column: Column) -> tuple[Column, Positions]:
    """Give the different cells, and which of them each row has."""
    encoded = pc.dictionary_encode(column)
    return encoded.dictionary, encoded.indices.to_numpy()
