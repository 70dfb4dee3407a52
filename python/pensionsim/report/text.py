"""A result as text for a terminal."""

from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pensionsim.report.cells import Column, label, summary_rows, table_columns
from pensionsim.result import Result

_LONG = 24  # rows; a longer table is only named, or sampled if it lists members
_SAMPLE = 8
_WRAP = 30  # characters, beyond which a cell of text is wrapped
_GAP = 3


def print_result(result: Result, console: Console) -> None:
    """Print the tables, the notes and the conclusion."""
    if result.summary:
        names, values = map(list, zip(*summary_rows(result), strict=True))
        summary = _table([Column("", names, False), Column("", values, True)], headed=False)
        _print_section(console, "summary", [summary])
    too_long = []
    for name, rows in result.tables.items():
        if len(rows) > _LONG and "id" not in rows:
            too_long.append(f"{label(name)} ({len(rows):,} rows)")
        elif len(rows):
            is_cut = len(rows) > _LONG
            columns = table_columns(result, name, _SAMPLE if is_cut else None)
            title = label(name) + (f" (the first {_SAMPLE} of {len(rows):,})" if is_cut else "")
            _print_section(console, title, list(_fitted(columns, console.width)))
    if too_long:
        console.print(Text(f"Also in --json and --out: {', '.join(too_long)}.", style="dim"))
    console.print(Text(f"Method: {result.method}.", style="dim"))
    for note in result.notes:
        console.print(Text(f"Note: {note}"))
    console.print()
    console.print(Text(result.conclusion, style="bold"))


def _print_section(console: Console, title: str, tables: list[Table]) -> None:
    console.print(Text(title[0].upper() + title[1:], style="bold"))
    for table in tables:
        console.print(table)
        console.print()


def _width(column: Column) -> int:
    cells = max(map(len, column.cells))
    words = max(map(len, column.heading.split()), default=0)
    return max(cells if column.is_numeric else min(cells, _WRAP), words)


def _span(columns: list[Column]) -> int:
    return sum(_width(column) + _GAP for column in columns) - _GAP


def _fitted(columns: list[Column], width: int) -> Iterator[Table]:
    """Lay columns out as one table, turned on its side or split if it is too wide."""
    if _span(columns) <= width:
        yield _table(columns)
        return
    turned = [Column(columns[0].heading, [each.heading for each in columns[1:]], False)]
    for heading, *cells in zip(*(each.cells for each in columns), strict=True):
        turned.append(Column(heading, cells, max(map(len, cells)) <= _WRAP))
    if _span(turned) <= width:
        yield _table(turned)
        return
    # Each part repeats the leading columns that tell the rows apart.
    rows = list(zip(*(each.cells for each in columns), strict=True))
    count = next((n for n in (1, 2) if len({row[:n] for row in rows}) == len(rows)), 2)
    part = columns[:count]
    for column in columns[count:]:
        if len(part) > count and _span([*part, column]) > width:
            yield _table(part)
            part = columns[:count]
        part.append(column)
    yield _table(part)


def _table(columns: list[Column], *, headed: bool = True) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=headed)
    for column in columns:
        table.add_column(
            Text(column.heading),
            justify="right" if column.is_numeric else "left",
            width=_width(column) if headed else None,
            overflow="fold",
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    return table
