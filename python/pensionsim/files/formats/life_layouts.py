"""Find the rates by age in a text file or a workbook, whatever its layout."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.values import given_beyond
from pensionsim.base.wording import simplified
from pensionsim.files.formats.life_columns import (
    AGE_NAMES,
    RATE_NAMES,
    age_column,
    column_sex,
    rate_columns,
)
from pensionsim.files.formats.xtbml import (
    Export,
    Place,
    RateBlock,
    check_unscaled,
    is_xml,
    read_xtbml,
)
from pensionsim.files.parsed import keeping_file_notes, note
from pensionsim.files.source import DataFile
from pensionsim.files.tables import (
    Band,
    CellGrid,
    Table,
    TableReader,
    parse_band,
    parse_bands,
    read_cells,
    read_table,
    sheet_names,
)
from pensionsim.files.tables.cells import sheet_notes
from pensionsim.files.tables.labels import sex_in
from pensionsim.files.tables.text import kind_of
from pensionsim.files.tables.units import PLACES

BySex = dict[str | None, Export]  # under None if the file does not tell the sexes apart

_YEAR = ("year", "calendar year")
_SEX = ("sex", "gender")


def read_layout(source: DataFile, *, over_time: bool) -> BySex:
    """Read rates by age: of one calendar year or, if `over_time`, of all."""
    for name in source.columns:
        if name not in ("age", "year", "sex", "rate"):
            raise InputError(unknown("key", name, ("age", "year", "sex", "rate")), "columns")
    if is_xml(source.file):
        _refuse_settings(source, "XTbML", "sheet", "where", "unit")
        return {None: _chosen(source, _in_unit(read_xtbml(source.file), source.unit))}
    if sheets := _sheets_by_sex(source):
        note(*sheet_notes(source, list(sheets.values())))
        return _each_sex({sex: source.replace(sheet=n) for sex, n in sheets.items()}, over_time)
    kind = kind_of(source.file)
    if kind != "parquet":
        # A text file has no sheets, so there `sheet` is the number of a table in an export.
        cells = read_cells(source.replace(sheet=None) if kind == "text" else source, AGE_NAMES)
        if any(map(_opens_rates, cells.rows)):
            _refuse_settings(source, "this export", *set(DataFile.model_fields) - {"columns"})
            numbered = source if kind == "text" else source.replace(sheet=None)
            note(*cells.notes)
            return {None: _chosen(numbered, _export(cells))}
    return _under_headings(source, over_time)


def _sheets_by_sex(source: DataFile) -> dict[str, str]:
    """Give the sheet of each sex, if two are named for them and otherwise alike."""
    if isinstance(source.sheet, str):
        return {}
    sheets = [(sex, n) for n in source.sheet or sheet_names(source.file) if (sex := sex_in(n))]
    if len(sheets) > 2 and source.sheet is None:
        best = _without_sex(str(read_cells(source, AGE_NAMES).sheet))
        sheets = [(sex, name) for sex, name in sheets if _without_sex(name) == best]
    return dict(sheets) if len(sheets) == len(dict(sheets)) == 2 else {}


def _without_sex(name: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", name.casefold()) if not sex_in(word)]


def _each_sex(sources: dict[str, DataFile], over_time: bool) -> BySex:
    parts = {sex: read_layout(source, over_time=over_time) for sex, source in sources.items()}
    return {sex: part.get(sex) or next(iter(part.values())) for sex, part in parts.items()}


def _refuse_settings(source: DataFile, what: str, *allowed: str) -> None:
    for name in given_beyond(source, "file", *allowed):
        raise InputError(f"does not apply to {what}, which {source.file} is", name)


def _whole_years(label: str) -> int | None:
    """Read "65", or an open end such as "110+" or "≤ 20", as the one year that it names."""
    return _one_year(parse_band(label))


def _one_year(band: Band | None) -> int | None:
    if band is None or 1 != band.high - band.low < math.inf:
        return None
    year = band.low if math.isfinite(band.low) else band.high - 1
    return int(year) if float(year).is_integer() else None


def _in_unit(export: Export, unit: str | None) -> Export:
    scale = 10 ** PLACES[unit or "fraction"]
    blocks = (
        RateBlock(
            each.description, each.axes, {at: rate / scale for at, rate in each.rates.items()}
        )
        for each in export.blocks
    )
    return Export(export.name, export.content, tuple(blocks))


def _chosen(source: DataFile, export: Export) -> Export:
    """Keep the table that `sheet` numbers, and the calendar year that `where` names."""
    blocks = export.blocks
    if source.sheet is not None:
        numbers = [str(number + 1) for number in range(len(blocks))]
        if source.sheet not in numbers:
            problem = f"must be the number of a table, from 1 to {len(blocks)}"
            raise InputError(f"{problem}, got {source.sheet!r}", "sheet")
        blocks = (blocks[numbers.index(source.sheet)],)
    for name, year in source.where.items():
        if name.casefold() != "year" or any("year" not in block.axes for block in blocks):
            raise InputError(f"{source.file} has no {name!r} to choose by", "where")
        blocks = tuple(_in_year(block, year) for block in blocks)
    return Export(export.name, export.content, blocks)


def _in_year(block: RateBlock, year: object) -> RateBlock:
    at = block.axes.index("year")
    rates = {p[:at] + p[at + 1 :]: r for p, r in block.rates.items() if str(p[at]) == str(year)}
    if not rates:
        years = [place[at] for place in block.rates]
        raise InputError(f"must be from {min(years)} to {max(years)}, got {year!r}", "where.year")
    return RateBlock(block.description, block.axes[:at] + block.axes[at + 1 :], rates)


def _block(
    cells: CellGrid | Table,
    lines: Sequence[int],
    places: Sequence[Place],
    rates: NDArray[np.float64],
) -> RateBlock:
    """Gather the rates that are not blank, by age or by age and year."""
    found: dict[Place, float] = {}
    for line, place, rate in zip(lines, places, rates.ravel().tolist(), strict=True):
        if place in found and not math.isnan(rate):
            raise InputError(
                f"{cells.place}, line {line}: a second rate for age {place[0]}; if the file "
                "holds several tables, choose one with where = { column = value }, or with its "
                'range, as cells = "B4:H35"'
            )
        if not math.isnan(rate):
            found[place] = rate
    if not found:
        raise InputError(f"{cells.place} has a table with no rates")
    return RateBlock("", ("age", "year")[: len(places[0])], found)


def _opens_rates(row: list[str]) -> bool:
    return simplified(next(filter(None, row), "")) == "rowcolumn"


def _export(cells: CellGrid) -> Export:
    """Read the Society of Actuaries' export: "Key:, value" lines, then rates, for each table."""
    keys: dict[str, list[str]] = {}
    blocks, rows = [], cells.rows
    for at, row in enumerate(rows):
        lead, *rest = filter(None, row)
        keys[simplified(lead.rpartition(">")[2])] = rest or [""]
        if not _opens_rates(row):
            continue
        left = row.index(lead)
        ends = (
            end for end in range(at + 1, len(rows)) if rows[end][left].lower().startswith("table")
        )
        body = range(at + 1, next(ends, len(rows)))
        across = [column for column in range(left + 1, len(row)) if row[column]]
        axes = tuple(
            name.lower() for name in keys.get("axisname", ["age", "duration"][: len(across)])
        )
        if len(axes) not in (1, 2) or (len(axes) == 1 and len(across) != 1):
            raise InputError(
                f"{cells.place}, line {cells.lines[at]}: the columns do not fit the axes"
            )
        try:
            check_unscaled(keys.get("scalingfactor", [""])[0])
        except InputError as error:
            raise InputError(f"{cells.place}: {error.problem}") from None
        downs = [_label(cells, each, left) for each in body]
        places = [(down, _label(cells, at, each))[: len(axes)] for down in downs for each in across]
        lines = [cells.lines[each] for each in body for _ in across]
        rates = cells.numbers(body, across, rate=True, allow_blank=True)
        description = keys.get("tabledescription", [""])[0]
        blocks.append(RateBlock(description, axes, _block(cells, lines, places, rates).rates))
    return Export(keys.get("tablename", [""])[0], keys.get("contenttype", [""])[0], tuple(blocks))


def _label(cells: CellGrid, row: int, column: int) -> int:
    text = cells.rows[row][column]
    if (years := _whole_years(text)) is None:
        where = f"{cells.place}, {cells.line_word} {cells.lines[row]}"
        raise InputError(f"{where}: an age or a year must be a whole number, got {text[:40]!r}")
    return years


def _under_headings(source: DataFile, over_time: bool) -> BySex:
    """Read a long table, or a wide one with years or ages across."""
    hints = (*AGE_NAMES, *_YEAR, *_SEX, *RATE_NAMES)
    year = {name: value for name, value in source.where.items() if name.casefold() == "year"}
    others = source.replace(where={n: v for n, v in source.where.items() if n not in year})
    if not year or TableReader.open(others, hints).find(*year):
        year, others = {}, source
    with keeping_file_notes() as notes:
        table = read_table(others, hints)
    if parts := _one_under_the_other(source, table):
        note(*sheet_notes(source, [str(table.layout.sheet)]))
        return _each_sex(parts, over_time)
    note(*notes)
    found: BySex = {}
    for sex, rows in _rows_by_sex(table):
        for own_sex, block in _blocks(source, rows, over_time):
            export = Export(" ".join(table.titles), "", (block,))
            found[sex or own_sex] = _chosen(source.replace(sheet=None, where=year), export)
    return found


def _one_under_the_other(source: DataFile, table: Table) -> dict[str, DataFile]:
    """Give the range of each sex, if the table below is titled as the other's."""
    line, title = table.reader.sieve.next_table or (0, "")
    upper, lower = next(filter(None, map(sex_in, table.titles[::-1])), None), sex_in(title)
    if not upper or not lower or upper == lower or source.cells:
        return {}
    ranges = {upper: f"1:{line - 1}", lower: f"A{line}"}
    return {sex: source.replace(sheet=table.layout.sheet, cells=c) for sex, c in ranges.items()}


def _rows_by_sex(table: Table) -> Iterator[tuple[str | None, Table]]:
    column = table.find(*_SEX)
    if column is None or len(set(table.text(column))) == 1:
        yield None, table
        return
    sexes = np.array([sex_in(text) or "" for text in table.text(column)])
    table.flag(column, sexes == "", "must be male or female, unless where leaves the row out")
    for sex in np.unique(sexes).tolist():
        yield sex, table.take(sexes == sex)


def _blocks(
    source: DataFile, table: Table, over_time: bool
) -> Iterator[tuple[str | None, RateBlock]]:
    year, figures = table.find(*_YEAR), set(table.with_figures())
    filled = [name for name in table.names if name in figures or _is_left_blank(table, name)]
    taken = {year, table.find(*_SEX), *map(table.find, source.where)}
    rest = [name for name in filled if name not in taken]
    chosen = table.matching("rate") if "rate" in source.columns else rest
    table.note_empty(_whole_years)
    if len(across := table.labelled(_whole_years, chosen)) > 1:
        stubs = [name for name in rest if name not in across]
        sexes = {name: column_sex(table, name) for name in across}
        for sex in dict.fromkeys(sexes.values()):
            own = {name: label for name, label in across.items() if sexes[name] == sex}
            yield sex, _wide_block(table, own, year, stubs or filled[:1])
        return

    if year is not None and not over_time and len(years := dict.fromkeys(table.text(year))) > 1:
        first, *_, last = years
        raise InputError(
            f"{table.place} has the years {first} to {last}; choose one, as in "
            f"where = {{ {year} = {last} }}"
        )
    for sex, name in rate_columns(table, rest).items():
        rates = table.rates([name], allow_blank=True)[:, 0]
        rows = table.take(~np.isnan(rates))
        axes = [age_column(table, name, rest), *([year] if year and over_time else [])]
        places = list(zip(*(_labels(rows, axis) for axis in axes), strict=True))
        yield sex, _block(table, rows.lines.tolist(), places, rates[~np.isnan(rates)])


def _is_left_blank(table: Table, name: str) -> bool:
    """Tell the empty column of one sex, which must not leave it with the other's rates."""
    return bool(sex_in(table.heading(name).name)) and not any(table.text(name))


def _wide_block(
    table: Table, across: dict[str, int], year: str | None, stubs: list[str]
) -> RateBlock:
    years_across = min(across.values()) > 1000
    down = year if year and not years_across else age_column(table, next(iter(across)), stubs)
    rates = table.rates(list(across), allow_blank=True)
    has_rates = np.asarray(~np.isnan(rates).all(axis=1))
    table, rates = table.take(has_rates), rates[has_rates]
    pairs = [(row, label) for row in _labels(table, down) for label in across.values()]
    places = pairs if years_across else [pair[::-1] for pair in pairs]
    if not all(place[1] > 1000 for place in places):
        raise InputError(
            f"{table.place}: a wide table needs ages one way and years the other. For one of its "
            f'columns, set columns = {{ rate = "{next(iter(across))}" }}'
        )
    return _block(table, np.repeat(table.lines, len(across)).tolist(), places, rates)


def _labels(table: Table, name: str) -> list[int]:
    texts = table.text(name)
    labels = list(dict.fromkeys(texts))
    known = dict(zip(labels, map(_one_year, parse_bands(labels)), strict=True))  # "65-66" too
    is_bad = np.array([known[text] is None for text in texts], bool)
    table.flag(name, is_bad, "must be a single whole age or year")
    return [known[text] or 0 for text in texts]
