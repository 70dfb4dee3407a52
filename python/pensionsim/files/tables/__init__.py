"""The one reader of tables, for files as people save them.

`read_table` reads a header over columns; `TableReader` does so for chosen columns, a chunk at a
time; `read_cells` gives the bare cells of any other layout. This module loads Arrow, so import
it where it is used.
"""

from __future__ import annotations

from collections.abc import Iterable

from pensionsim.files.parsed import note
from pensionsim.files.source import DataFile
from pensionsim.files.tables.cells import CellGrid, parse_numbers, read_cells
from pensionsim.files.tables.faults import Faults
from pensionsim.files.tables.labels import Band, parse_band, parse_bands
from pensionsim.files.tables.reader import TableReader
from pensionsim.files.tables.text import read_text
from pensionsim.files.tables.typed import Table
from pensionsim.files.tables.workbook import sheet_names

__all__ = [
    "Band",
    "CellGrid",
    "Faults",
    "Table",
    "TableReader",
    "parse_band",
    "parse_bands",
    "parse_numbers",
    "read_cells",
    "read_table",
    "read_text",
    "sheet_names",
]


def read_table(source: DataFile, hints: Iterable[str] = (), *, any_label: bool = False) -> Table:
    """Read all the columns of the rows that `where` keeps, and pass on the notes.

    Parameters
    ----------
    hints : list of str
        Names that columns may have, which help to find the header and the sheet.
    any_label : bool
        Keep a row that looks like a total, or has only its label or other words.
    """
    reader = TableReader.open(source, hints, any_label)
    table = reader.read_all()
    note(*table.notes)
    return table
