"""An age-by-service grid of head counts and pay, as valuation reports print it.

Each cell that has people in it becomes one weighted row, at the middle of its two bands. The pay
may be under the count, beside it, in the same cell, in a second block or on a second sheet.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note
from pensionsim.base.schedule import Floats
from pensionsim.files.ranges import column_position
from pensionsim.files.source import DataFile
from pensionsim.files.tables import (
    Band,
    CellGrid,
    parse_band,
    parse_bands,
    parse_numbers,
    read_cells,
)
from pensionsim.files.tables.arrays import missing, text_column
from pensionsim.files.tables.cells import all_sheets, sheet_notes
from pensionsim.files.tables.faults import quoted
from pensionsim.files.tables.headings import Heading
from pensionsim.files.tables.layout import Layout
from pensionsim.files.tables.numerals import looks_numeric
from pensionsim.files.tables.rows import Row, batch_of, is_total
from pensionsim.files.tables.text import kind_of
from pensionsim.files.tables.workbook import cell_text
from pensionsim.inputs.census.columns import role_of

_ROLES = ("id", "age", "service", "weight", "salary", "age_band", "service_band")
_PAY = re.compile(r"pay|salar|compensation|earning|wage", re.IGNORECASE)
_COUNT = re.compile(r"count|number|\bno\b|lives|members|#", re.IGNORECASE)
_TOTAL_PAY = re.compile(rf"(total|aggregate|sum of)\W+(\w+\W+)?({_PAY.pattern})|payroll", re.I)
_AVERAGE = re.compile(r"average|avg|mean", re.IGNORECASE)
_FIGURE_WORDS = re.compile(
    rf"({_PAY.pattern}|{_COUNT.pattern}|{_AVERAGE.pattern}|total)[a-z.]*", re.I
)
_LIST_COLUMNS = {
    "age": r"(?<![a-z])age",
    "service": "service|svc",
    "weight": f"{_COUNT.pattern}|weight",
    "salary": _PAY.pattern,
}
_LOWEST_AGE = 15
_PAY_OVER_COUNT = 10  # at least, in the usual cell
_NOTE = Note(
    "Each cell of the grid is valued at the middle of its age band and of its service band; "
    "an open band is taken to be as wide as its neighbour."
)


@dataclass(frozen=True)
class _Entry:
    """One figure of the grid, with the words that stand nearest to it."""

    text: str
    line: int
    label: str

    @property
    def is_total(self) -> bool:
        """Whether it is the pay of all the cell's members together."""
        return bool(_TOTAL_PAY.search(self.label) and not _AVERAGE.search(self.label))


_Entries = dict[tuple[str, str], list[_Entry]]  # by the labels of the row and of the column
_BandRows = list[list[tuple[tuple[str, str], _Entry]]]  # the rows of figures that one band has


def is_grid(layout: Layout, mapped: Mapping[str, str]) -> bool:
    """Tell a grid by the band labels across its top, or down its columns of age and service."""
    header = [each.name for each in layout.headings]
    if any(_band_columns(row.cells) for row in layout.head[:20]):
        roles = {role_of(*each.readings) for each in layout.headings}
        return not {"salary", "birth_date"} & roles or bool(_band_columns(header))
    columns = _list_columns(header, mapped)
    top = len(layout.outline.titles) + len(layout.outline.heading_rows)
    rows = [row.cells for row in layout.head[top:]]
    ages = [cell for cells in rows for at in columns[:1] for cell in cells[at : at + 1]]
    return 2 * sum(map(_is_range, ages)) > len(ages)


def grid_layout(source: DataFile) -> Layout:
    """Read a grid as a table with a row for each cell that has people in it."""
    sheets = list(all_sheets(source)) if kind_of(source.file) == "workbook" else []
    parts = _counts_and_pay(sheets or [read_cells(source)])
    cells, entries = parts[0][0], defaultdict[tuple[str, str], list[_Entry]](list)
    for _, part in parts:
        for key, found in part.items():
            entries[key] += found
    rows = list(_rows(cells, entries))
    has_totals = any(entry.is_total for found in entries.values() for entry in found)
    meaning = "the total of its members" if has_totals else "the average of its members"
    return Layout(
        place=cells.place,
        title=source.file.name,
        description="a grid of age by service",
        headings=[Heading(source.columns.get(role, role)) for role in _ROLES],
        batches=lambda positions: iter([batch_of(rows, positions, len(_ROLES))]),
        line_word=cells.line_word,
        usual={"decimal": "."},
        notes=(
            _NOTE,
            Note(f"The pay in each cell of the grid is read as {meaning}."),
            *cells.notes,
            *sheet_notes(source, [str(each.sheet) for each, _ in parts]),
        ),
    )


def _counts_and_pay(sheets: list[CellGrid]) -> list[tuple[CellGrid, _Entries]]:
    """Take the first sheet that has both figures, or the first two that have one each."""
    grids: list[tuple[CellGrid, _Entries]] = []
    faults: list[InputError] = []
    for cells in sheets:
        try:
            entries = _entries(cells)
        except InputError as error:
            if cells.source.sheet or not grids:
                raise
            faults.append(error)  # it matters only if no other sheet completes the grid
            continue
        if any(len(found) > 1 for found in entries.values()):
            return [(cells, entries)]
        grids += [(cells, entries)] if entries else []
    for first, second in combinations(grids, 2):
        is_alike = 2 * len(first[1].keys() & second[1].keys()) > len(first[1])
        sizes = sorted(map(_usual_figure, (first, second)))
        if len(grids) == 2 or (is_alike and sizes[1] > _PAY_OVER_COUNT * sizes[0]):
            return [first, second]
    if faults:
        raise faults[0]
    if len(grids) > 1:
        names = [str(cells.sheet) for cells, _ in grids]
        raise InputError(
            f"{sheets[0].source.file} has grids on {quoted(names)}; name those of the head counts "
            f'and the pay, as in sheet = ["{names[0]}", "{names[1]}"]'
        )
    if not grids:
        raise InputError(
            f"{sheets[0].place} has no grid: that needs a row of bands such as "
            "'0-4', '5-9' and '10+', over rows that each start with a band. Say where it is, as in "
            'cells = "B4:H35"'
        )
    return grids


def _values(cells: CellGrid, texts: list[str]) -> Floats:
    """Read the figures. Unless the file shows otherwise, neither kind has three decimals."""
    likely = "," if any(re.search(r"\.\d{3}\b", text) for text in texts) else "."
    return parse_numbers(texts, decimal=cells.source.decimal or cells.decimal or likely)


def _usual_figure(grid: tuple[CellGrid, _Entries]) -> float:
    cells, entries = grid
    texts = [entry.text for found in entries.values() for entry in found]
    values = _values(cells, texts)
    return float(np.median(values[values > 0])) if (values > 0).any() else 0.0


def _is_range(label: str) -> bool:
    return not re.fullmatch(r"[\d.,]+", label) and parse_band(label) is not None


def _is_figure(cell: str) -> bool:
    return looks_numeric(cell) and not any(map(str.isalpha, cell))


def _band_columns(cells: Sequence[str]) -> dict[int, str]:
    """Give the band of each column, if this row is the header of a grid."""
    cells = [_FIGURE_WORDS.sub("", cell).strip(" :()_") for cell in cells]
    if sum(map(_is_range, cells)) < 2:
        return {}
    bands = {at: cell for at, cell in enumerate(cells) if parse_band(cell) is not None}
    ranges = sum(map(_is_range, bands.values()))
    is_list_row = len(bands) > 1 and min(bands) == 0 and ranges < len(bands) - 1
    numbers = any(_is_figure(cell) for at, cell in enumerate(cells) if at not in bands)
    return bands if not is_list_row and not numbers else {}


def _list_columns(header: Sequence[str], mapped: Mapping[str, str]) -> list[int]:
    """Find the age, service, count and pay of a grid that is written with a row for each cell."""
    found = []
    for role, usual in _LIST_COLUMNS.items():
        if letters := re.fullmatch(r"column ([A-Z]{1,3})", mapped.get(role, ""), re.I):
            found.append(at if (at := column_position(letters[1])) < len(header) else -1)
            continue
        pattern = f"^{re.escape(mapped[role])}$" if role in mapped else usual
        free = (at for at in range(len(header)) if at not in found)
        found.append(next((at for at in free if re.search(pattern, header[at], re.I)), -1))
    return [] if -1 in found else found


def _entries(cells: CellGrid) -> _Entries:
    entries: _Entries = defaultdict(list)
    for at, header in enumerate(cells.rows[:20]):
        if columns := _list_columns(header, cells.source.columns):
            age, service, *figures = columns
            for row, line in zip(cells.rows[at + 1 :], cells.lines[at + 1 :], strict=True):
                if _is_row_of_bands(cells, line, row[age], row[service], row[figures[0]]):
                    entries[row[age], row[service]] += [
                        _Entry(row[each], line, header[each]) for each in figures
                    ]
            return entries
    for block in _blocks(cells):
        # The last band has no more rows than the others; any beyond are totals or averages.
        peopled = (b for b in block[:-1] if any(re.search("[1-9]", e.text) for _, e in b[0]))
        depth = max(map(len, peopled), default=len(block[-1]))
        for key, entry in chain.from_iterable(chain(*block[:-1], block[-1][:depth])):
            entries[key].append(entry)
    return entries


def _is_row_of_bands(cells: CellGrid, line: int, age: str, service: str, count: str) -> bool:
    if is_total(age) or is_total(service) or not (count or service):
        return False
    for label in (age, service):
        if parse_band(label) is None:
            raise _no_band(cells, line, label)
    return True


def _no_band(cells: CellGrid, line: int, label: str) -> InputError:
    return InputError(
        f"{cells.place}, {cells.line_word} {line}: {label!r} must be a band, such as '25-29', "
        "'Under 25' or '65+', or a total"
    )


def _blocks(cells: CellGrid) -> list[list[_BandRows]]:
    """Walk down the file, giving each figure the band of its row and of its column."""
    blocks: list[list[_BandRows]] = []
    across: dict[int, str] = {}
    down: str | None = None
    heading, above, in_heading = cells.sheet or "", cells.rows[0], True
    for row, line in zip(cells.rows, cells.lines, strict=True):
        if bands := _band_columns(row):
            across, down, above = _spread(cells, line, row, bands), None, row
            heading += " " + " ".join(row[: min(bands)])
            blocks.append([])
            continue
        stub = [cell for cell in row[: min(across, default=0)] if cell]
        band = next((cell for cell in stub if parse_band(cell) is not None), None)
        if band is None and not any(looks_numeric(_figures(row[at])[0]) for at in across):
            if any(_names_figure(row[at]) for at in across):
                above = row
            else:
                heading, in_heading = f"{heading if in_heading else ''} {' '.join(row)}", True
            continue
        before = down
        if band is not None or not stub or _is_pay_of_band(stub[0]):
            down = band or down
        elif is_total(stub[0]):
            down = None
        elif not _names_figure(stub[0]):
            raise _no_band(cells, line, stub[0])
        if down is None:
            continue
        in_heading = False
        figures = []
        for at, label in across.items():
            words = next(filter(_names_figure, (above[at], *stub, heading)), "")
            figures += [((down, label), _Entry(text, line, words)) for text in _figures(row[at])]
        if down != before:
            blocks[-1].append([])
        blocks[-1][-1].append(figures)
    return [block for block in blocks if block]


def _figures(cell: str) -> list[str]:
    """Split a cell that has both a count and pay, as in "12 ($45,000)"."""
    return re.split(r"\s*\n\s*\(?|\s+/\s+|\s+\(", cell.removesuffix(")"))


def _names_figure(label: str) -> bool:
    return bool(_PAY.search(label) or _COUNT.search(label))


def _is_pay_of_band(label: str) -> bool:
    """Tell "Average pay" under a band's count from the row of totals."""
    return bool(_PAY.search(label) or re.fullmatch(r"count|avg\.?|average", label, re.IGNORECASE))


def _spread(cells: CellGrid, line: int, header: list[str], bands: dict[int, str]) -> dict[int, str]:
    """Give a band the unnamed column after it too, where counts and pay stand side by side."""
    for at, label in enumerate(header):
        if at > min(bands) and at not in bands and re.search(r"\d", label) and not is_total(label):
            raise _no_band(cells, line, label)
    if not all(at + 1 < len(header) and not header[at + 1] for at in bands):
        return bands
    in_use = [at for at in bands if any(row[at + 1] for row in cells.rows)]
    return dict(sorted({**bands, **{at + 1: bands[at] for at in in_use}}.items()))


def _rows(cells: CellGrid, entries: _Entries) -> Iterator[Row]:
    down, across = (_middles([key[axis] for key in entries]) for axis in (0, 1))
    age_is_down = min(down.values()) >= min(across.values())
    if max(min(down.values()), min(across.values())) < _LOWEST_AGE - 5:
        raise InputError(f"{cells.place}: neither the rows nor the columns of the grid are ages")
    texts = [entry.text for found in entries.values() for entry in found]
    values = _values(cells, texts)
    value_of = dict(zip(texts, values.tolist(), strict=True))
    is_blank = dict(zip(texts, missing(text_column(texts)) | (values == 0), strict=True))
    filled = {
        key: found for key, found in entries.items() if not all(is_blank[e.text] for e in found)
    }
    for (row, column), found in filled.items():
        if len(found) > 2:
            raise InputError(
                f"{cells.place} has {len(found)} figures for {row!r} by {column!r}; a grid has "
                "two, the head count and the pay"
            )
    pairs = [[value_of[entry.text] for entry in found] for found in filled.values()]
    sums = np.nansum([pair for pair in pairs if len(pair) == 2] or [[0, 0]], axis=0)
    if pairs and not sums.all():
        raise InputError(f"{cells.place}: a grid needs both head counts and pay, and has only one")
    for (row, column), found in filled.items():
        found = found if sums[0] <= sums[1] else found[::-1]  # pay is the larger figure
        count, pay = (*found, _Entry("", found[0].line, ""))[:2]
        people, amount = value_of[count.text], value_of.get(pay.text, math.nan)
        if pay.is_total and people > 0:
            amount /= people
        age, service = (row, column) if age_is_down else (column, row)
        middles = (down[row], across[column]) if age_is_down else (across[column], down[row])
        figures = [
            entry.text if math.isnan(value) else cell_text(value)
            for entry, value in ((count, people), (pay, amount))
        ]
        label = f"age {age}, service {service}"
        yield Row(count.line, [label, *map(cell_text, middles), *figures, age, service])


def _middles(labels: list[str]) -> dict[str, float]:
    """Give the middle of each band; an open one is as wide as its neighbour, or starts at 0."""
    labels = list(dict.fromkeys(labels))
    bands: list[Band] = [band for band in parse_bands(labels) if band is not None]
    widths = sorted((b.low, b.high - b.low) for b in bands if math.isfinite(b.high - b.low))
    first, last = (widths[0][1], widths[-1][1]) if widths else (5, 5)

    def middle(band: Band) -> float:
        if band.high == math.inf:
            return band.low + last / 2
        if band.low == -math.inf:
            return band.high / 2 if band.high < _LOWEST_AGE else band.high - first / 2
        return (band.low + band.high) / 2

    return {label: float(middle(band)) for label, band in zip(labels, bands, strict=True)}
