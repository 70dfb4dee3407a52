"""Find the rates by age in a text file or a workbook, whatever its layout."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.values import given_beyond
from pensionsim.base.wording import simplified
from pensionsim.files.formats.xtbml import (
    Export,
    Place,
    RateBlock,
    check_unscaled,
    is_xml,
    read_xtbml,
)
from pensionsim.files.source import DataFile
from pensionsim.files.tables import (
    Cells,
    Table,
    TableReader,
    parse_band,
    read_cells,
    read_table,
    sheet_names,
)
from pensionsim.files.tables.rows import HEAD_ROWS
from pensionsim.files.tables.text import kind_of

BySex = dict[str | None, Export]  # under None if the file does not tell the sexes apart

_AGE = ("age", "x", "exact age", "attained age", "age x", "ages")
_YEAR = ("year", "calendar year")
_SEX = ("sex", "gender")
_RATE = (
    *("rate", "q(x)", "qx", "q", "death probability", "probability of death", "mortality rate"),
    *("mortality", "improvement", "improvement rate"),
)
_OTHER_FUNCTIONS = ("mx", "lx", "dx", "px", "ex", "tx", "ax", "mux", "mu")
_SEX_WORDS = {
    **dict.fromkeys(("m", "male", "males", "man", "men"), "male"),
    **dict.fromkeys(("f", "female", "females", "woman", "women"), "female"),
}


def read_layout(source: DataFile, *, over_time: bool) -> BySex:
    """Read rates by age: of one calendar year or, if `over_time`, of all."""
    for name in source.columns:
        if name not in ("age", "year", "sex", "rate"):
            raise InputError(unknown("key", name, ("age", "year", "sex", "rate")), "columns")
    if is_xml(source.file):
        _refuse_settings(source, "XTbML", "sheet", "where", "unit")
        return {None: _chosen(source, _in_unit(read_xtbml(source.file), source.unit))}
    sheets = [(_sex_in(name), name) for name in sheet_names(source.file) if _sex_in(name)]
    if source.sheet is None and sorted(str(sex) for sex, _ in sheets) == ["female", "male"]:
        parts = {
            sex: read_layout(source.replace(sheet=n), over_time=over_time) for sex, n in sheets
        }
        return {sex: part.get(sex) or next(iter(part.values())) for sex, part in parts.items()}
    kind = kind_of(source.file)
    if kind != "parquet":
        # A text file has no sheets, so there `sheet` is the number of a table in an export.
        cells = read_cells(source.replace(sheet=None) if kind == "text" else source, _AGE)
        if any(map(_opens_rates, cells.rows)):
            _refuse_settings(source, "this export", *set(DataFile.model_fields) - {"columns"})
            numbered = source if kind == "text" else source.replace(sheet=None)
            return {None: _chosen(numbered, _export(cells))}
        if (top := _row_of_sexes(cells)) is not None:
            return _under_two_headers(source, cells, top)
    return _under_one_header(source, over_time)


def _refuse_settings(source: DataFile, what: str, *allowed: str) -> None:
    for name in given_beyond(source, "file", *allowed):
        raise InputError(f"does not apply to {what}, which {source.file} is", name)


def _sex_in(label: str) -> str | None:
    words = re.findall(r"[^\W\d_]+", label.casefold())
    sexes = {_SEX_WORDS[word] for word in words if word in _SEX_WORDS}
    return sexes.pop() if len(sexes) == 1 else None


def _whole_years(label: str) -> int | None:
    """Read "65", or an open end such as "110+" or "≤ 20", as the one year that it names."""
    band = parse_band(label)
    if band is None or 1 != band.high - band.low < math.inf:
        return None
    year = band.low if math.isfinite(band.low) else band.high - 1
    return int(year) if float(year).is_integer() else None


def _in_unit(export: Export, unit: str | None) -> Export:
    if unit != "percent":
        return export
    blocks = (
        RateBlock(each.description, each.axes, {at: rate / 100 for at, rate in each.rates.items()})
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
    cells: Cells | Table, lines: Sequence[int], places: Sequence[Place], rates: NDArray[np.float64]
) -> RateBlock:
    """Gather the rates that are not blank, by age or by age and year."""
    found: dict[Place, float] = {}
    for line, place, rate in zip(lines, places, rates.ravel().tolist(), strict=True):
        if place in found and not math.isnan(rate):
            raise InputError(
                f"{cells.place}, line {line}: a second rate for age {place[0]}; if the file "
                "holds several tables, choose one with where = { column = value }"
            )
        if not math.isnan(rate):
            found[place] = rate
    if not found:
        raise InputError(f"{cells.place} has a table with no rates")
    return RateBlock("", ("age", "year")[: len(places[0])], found)


def _opens_rates(row: list[str]) -> bool:
    return simplified(next(filter(None, row), "")) == "rowcolumn"


def _export(cells: Cells) -> Export:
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


def _label(cells: Cells, row: int, column: int) -> int:
    text = cells.rows[row][column]
    if (years := _whole_years(text)) is None:
        where = f"{cells.place}, {cells.line_word} {cells.lines[row]}"
        raise InputError(f"{where}: an age or a year must be a whole number, got {text[:40]!r}")
    return years


def _row_of_sexes(cells: Cells) -> int | None:
    """Find a row that names both sexes, above a row of further headings."""
    for at, (upper, lower) in enumerate(pairwise(cells.rows[:HEAD_ROWS])):
        has_both = {"male", "female"} <= set(map(_sex_in, upper))
        headings = [cell for cell in lower if cell]
        if has_both and len(headings) > 1 and not any(map(parse_band, headings)):
            return None if {"male", "female"} <= set(map(_sex_in, lower)) else at
    return None


def _under_two_headers(source: DataFile, cells: Cells, top: int) -> BySex:
    """Read columns headed by sex and then by status, as the Pub-2010 workbook has."""
    if source.where:
        raise InputError(f"does not apply to {cells.place}; choose with columns", "where")
    upper, lower = cells.rows[top : top + 2]
    names = [simplified(below or above) for above, below in zip(upper, lower, strict=True)]
    age_names = [simplified(each) for each in _given_or(source, "age", _AGE)]
    age_columns = [at for at, name in enumerate(names) if name in age_names]
    if not age_columns:
        raise InputError(f"{cells.place} has no column of ages; name it in columns = {{ age = }}")
    wanted = [simplified(each) for each in _given_or(source, "rate", _RATE)]
    statuses = [at for at, name in enumerate(lower) if name and at not in age_columns]
    chosen = [at for at in statuses if names[at] in wanted]
    if len(statuses) == 2 and "rate" not in source.columns:
        chosen = statuses
    sexes = [_sex_above(upper, lower, at) for at in chosen]
    if not chosen or None in sexes or len(set(sexes)) < len(sexes):
        raise _which_column(cells.place, list(dict.fromkeys(lower[at] for at in statuses)))

    found: BySex = {}
    for sex, column in zip(sexes, chosen, strict=True):
        left = max((at for at in age_columns if at < column), default=age_columns[0])
        body = [at for at in range(top + 2, len(cells.rows)) if cells.rows[at][column]]
        places = [(_label(cells, at, left),) for at in body]
        rates = cells.numbers(body, [column], rate=True, allow_blank=True)
        block = _block(cells, [cells.lines[at] for at in body], places, rates)
        found[sex] = Export(lower[column], "", (block,))
    return found


def _given_or(source: DataFile, name: str, usual: Sequence[str]) -> Sequence[str]:
    return [source.columns[name]] if name in source.columns else usual


def _sex_above(upper: list[str], lower: list[str], column: int) -> str | None:
    """Take the heading over the column's own group between spacers, or else the last before it."""
    start = max((at + 1 for at in range(column) if not lower[at]), default=0)
    end = next((at for at in range(column, len(lower)) if not lower[at]), len(lower))
    within = [sex for sex in map(_sex_in, upper[start:end]) if sex]
    before = [sex for sex in map(_sex_in, upper[: column + 1]) if sex]
    return within[0] if len(within) == 1 else next(reversed(before), None)


def _which_column(place: str, names: Sequence[str]) -> InputError:
    choices = ", ".join(repr(name[:40]) for name in names[:20]) or "it has no other"
    return InputError(f'{place}: name the column of rates, as columns = {{ rate = "" }}: {choices}')


def _under_one_header(source: DataFile, over_time: bool) -> BySex:
    """Read a long table, or a wide one with years or ages across."""
    hints = (*_AGE, *_YEAR, *_SEX, *_RATE)
    year = {name: value for name, value in source.where.items() if name.casefold() == "year"}
    others = source.replace(where={n: v for n, v in source.where.items() if n not in year})
    if not year or TableReader.open(others, hints).find(*year):
        year, others = {}, source
    table = read_table(others, hints)
    found: BySex = {}
    for sex, rows in _rows_by_sex(table):
        for own_sex, block in _blocks(source, rows, over_time):
            export = Export(" ".join(table.titles), "", (block,))
            found[sex or own_sex] = _chosen(source.replace(sheet=None, where=year), export)
    return found


def _rows_by_sex(table: Table) -> Iterator[tuple[str | None, Table]]:
    column = table.find(*_SEX)
    if column is None or len(set(table.text(column))) == 1:
        yield None, table
        return
    sexes = np.array([_sex_in(text) or "" for text in table.text(column)])
    table.flag(column, sexes == "", "must be male or female, unless where leaves the row out")
    for sex in np.unique(sexes).tolist():
        yield sex, table.take(sexes == sex)


def _blocks(
    source: DataFile, table: Table, over_time: bool
) -> Iterator[tuple[str | None, RateBlock]]:
    age, year = table.find(*_AGE), table.find(*_YEAR)
    filled = [name for name in table.names if _sex_in(name) or any(table.text(name))]
    across = {name: label for name in filled if (label := _whole_years(name)) is not None}
    taken = {age, year, table.find(*_SEX), *map(table.find, source.where)}
    rest = [name for name in filled if name not in taken and name not in across]
    if len(across) > 1 and "rate" not in source.columns:
        years_across = min(across.values()) > 1000
        down = (age if years_across else year) or age or next(iter(rest), filled[0])
        pairs = [(row, label) for row in _labels(table, down) for label in across.values()]
        rates = np.column_stack([table.numbers(n, rate=True, allow_blank=True) for n in across])
        places = pairs if years_across else [pair[::-1] for pair in pairs]
        if not all(place[1] > 1000 for place in places):
            raise InputError(f"{table.place}: a wide table needs ages one way and years the other")
        yield None, _block(table, np.repeat(table.lines, len(across)).tolist(), places, rates)
        return

    if age is None:
        if not rest:
            raise InputError(
                f"{table.place} has no column of ages; name it in columns = {{ age = }}"
            )
        age = rest.pop(0)
    labels = [_labels(table, age)]
    if year is not None and over_time:
        labels.append(_labels(table, year))
    elif year is not None and len(years := list(dict.fromkeys(table.text(year)))) > 1:
        raise InputError(
            f"{table.place} has the years {years[0]} to {years[-1]}; choose one, as in "
            f"where = {{ {year} = {years[-1]} }}"
        )
    for sex, name in _rate_columns(table, [*rest, *across]).items():
        rates = table.numbers(name, rate=True, allow_blank=True)
        yield sex, _block(table, table.lines.tolist(), list(zip(*labels, strict=True)), rates)


def _labels(table: Table, name: str) -> list[int]:
    texts = table.text(name)
    known = {text: _whole_years(text) for text in set(texts)}
    is_bad = np.array([known[text] is None for text in texts])
    table.flag(name, is_bad, "must be a single whole age or year")
    return [known[text] or 0 for text in texts]


def _rate_columns(table: Table, names: list[str]) -> dict[str | None, str]:
    if (named := table.find(*_RATE)) is not None:
        return {None: named}
    usable = [
        name
        for name in names
        if not set(re.findall(r"[a-z]+", re.sub(r"[()]", "", name.lower()))) & set(_OTHER_FUNCTIONS)
    ]
    by_sex = [(_sex_in(name), name) for name in usable if _sex_in(name)]
    if sorted(str(sex) for sex, _ in by_sex) == ["female", "male"]:
        return dict(by_sex)
    if len(usable) != 1 or len(names) != 1:
        raise _which_column(table.place, names)
    return {None: usable[0]}
