"""A result as text for a terminal."""

from typing import TYPE_CHECKING

from pensionsim.result import Result

if TYPE_CHECKING:
    from rich.console import Console


def print_result(result: Result, console: "Console") -> None:
    """Print the tables, the notes and the conclusion."""
    console.print(dict(result.summary))
    for name, rows in result.tables.items():
        console.print(name, rows.to_string(max_rows=30), sep="\n", markup=False)
    console.print(*result.notes, result.conclusion, sep="\n", markup=False)
