"""Settling what one cell leaves open: 1,234 and 03/04/1980."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from pensionsim.base.errors import InputError
from pensionsim.files.tables.arrays import Column, text_column
from pensionsim.files.tables.dates import date_orders
from pensionsim.files.tables.numerals import decimal_marks, may_show_other_mark
from pensionsim.files.tables.rows import Row


@dataclass(frozen=True)
class Convention:
    """One of two ways to write a value, and the setting that says which."""

    setting: str
    shown_by: Callable[[Column], set[str]]
    doubt: str
    advice: str
    may_show_other: Callable[[Column, str], bool] = lambda column, way: True

    def settle(self, column: Iterable[Column], elsewhere: str | None, cell: str) -> str:
        """Go by the whole of a `column`, given in parts, and else by the rest of the file.

        `cell` says which cell is in doubt, for the message if nothing settles it.
        """
        return self.choose(set[str]().union(*map(self.shown_by, column)), elsewhere, cell)

    def choose(self, shown: set[str], elsewhere: str | None, cell: str) -> str:
        """Do the same, given the ways that the column shows."""
        if len(shown) == 1:
            return next(iter(shown))
        if not shown and elsewhere is not None:
            return elsewhere
        others = "the column has both kinds" if shown else "no other cell settles it"
        raise InputError(f"{cell} {self.doubt}, and {others}; set {self.advice}")


DECIMAL = Convention(
    "decimal",
    decimal_marks,
    "may have a decimal mark or a thousands separator",
    'decimal = "." or decimal = "," to name the decimal mark',
    may_show_other_mark,
)
DATE_ORDER = Convention(
    "date_order",
    date_orders,
    "may have the day or the month first",
    'date_order = "day_first" or date_order = "month_first"',
)


def usual_in(rows: Sequence[Row], delimiter: str | None) -> dict[str, str | None]:
    """Give, by setting, what the first rows of a file agree on.

    A file with commas or blanks between its cells has decimal points, unless it shows otherwise.
    """
    cells = text_column(cell for row in rows for cell in row.cells[:200])
    marks = DECIMAL.shown_by(cells) | ({"."} if delimiter in (",", " ") else set())
    shown = {DECIMAL.setting: marks, DATE_ORDER.setting: DATE_ORDER.shown_by(cells)}
    return {setting: ways.pop() if len(ways) == 1 else None for setting, ways in shown.items()}
