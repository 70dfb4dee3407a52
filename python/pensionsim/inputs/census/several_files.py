"""A census that comes in several files, such as one of actives and one of pensioners."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pensionsim.base.errors import InputError
from pensionsim.inputs.census.reading import CensusReader
from pensionsim.inputs.census.rows import CensusRows
from pensionsim.inputs.census.settings import CensusSettings
from pensionsim.inputs.member import Members


def rows_of_each(
    census: CensusSettings, size: int | None, *, promptly: bool = False
) -> Iterator[CensusRows]:
    """Read each file in turn: whole, or at most `size` members at a time; see `CensusReader`."""
    try:
        parts, rows_before = census.parts(), None
        for part in parts:
            reader = CensusReader(part, rows_before)
            title = reader.table.layout.title
            for rows in [reader.read()] if size is None else reader.chunks(size, promptly=promptly):
                if rows.rejected is not None and len(parts) > 1:
                    rows = replace(rows, rejected=rows.rejected.assign(file=title))
                yield rows
            rows_before = reader.rows_read
    except InputError as error:
        raise error.under("census") from None


def read_whole(census: CensusSettings) -> CensusRows:
    """Read all the files as one."""
    parts = [each.with_text_ids() for each in rows_of_each(census, None)]
    if len(parts) == 1:
        return parts[0]
    rejected = [each.rejected for each in parts if each.rejected is not None]
    return CensusRows(
        _joined([each.members for each in parts]),
        pd.concat(rejected, ignore_index=True) if rejected else None,
        tuple(note for each in parts for note in each.notes),
    )


def _joined(parts: list[Members]) -> Members:
    columns: dict[str, Any] = {}
    for name in (each.name for each in fields(Members) if each.name != "groups"):
        given = [getattr(part, name) for part in parts]
        kind = next((each.dtype for each in given if each is not None), None)
        if kind is not None:
            absent = {"f": np.nan, "i": 0}.get(kind.kind)
            columns[name] = np.concatenate(
                [
                    np.full(len(p), absent, kind) if c is None else c
                    for p, c in zip(parts, given, strict=True)
                ]
            )
    groups = {
        name: np.concatenate([each.groups[name] for each in parts]) for name in parts[0].groups
    }
    return Members(groups=groups, **columns)
