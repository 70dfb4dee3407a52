"""A result as text for a terminal."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pensionsim.base.wording import printable
from pensionsim.report.cells import PrintedColumn, fitted, span
from pensionsim.report.exhibits import exhibits, key_figures
from pensionsim.results.record import ResultRecord


def print_result(result: ResultRecord, console: Console) -> None:
    """Print the main figures and tables, the notes and the conclusion."""
    if figures := key_figures(result, brief=True):
        names, values = map(list, zip(*figures, strict=True))
        console.print(Text("Key figures", style="bold"))
        pairs = [PrintedColumn("", names, False), PrintedColumn("", values, True)]
        console.print(_table(pairs, console.width), "")
    shown = list(exhibits(result, brief=True))
    for exhibit in shown:
        console.print(Text(exhibit.title, style="bold"))
        for place, columns in enumerate(fitted([*exhibit.columns.values()], console.width)):
            console.line(min(place, 1))
            console.print(_table(columns, console.width))
        if exhibit.remarks:
            console.print(Text(" ".join(exhibit.remarks), style="dim"))
        console.line()
    names = [name for name, rows in result.tables.items() if len(rows)]
    if others := [name for name in names if all(name != each.name for each in shown)]:
        console.print(Text(f"Also in --json and --out: {', '.join(others)}.", style="dim"))
    console.print(Text(f"Method: {result.method}.", style="dim"))
    for note in result.notes:
        console.print(Text(f"Note: {printable(note)}"))
    console.line()
    console.print(Text(printable(result.conclusion), style="bold"))


def _table(columns: list[PrintedColumn], width: int) -> Table:
    is_headed = any(column.heading for column in columns)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=is_headed)
    spare = max(width - span(columns), 0)
    for column in columns:  # what is spare unwraps the headings and the text, from the left
        extra = min(max(map(len, (column.heading, *column.cells))) - column.width, spare)
        spare -= extra
        table.add_column(
            Text(column.heading),
            justify="right" if column.is_numeric else "left",
            width=column.width + extra if is_headed else None,
            overflow="fold",
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    return table
