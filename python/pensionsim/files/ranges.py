"""Places in a sheet, as a spreadsheet names them: column C, and the range B4:H35."""

import functools
import re
import sys
from typing import NamedTuple

from pensionsim.base.errors import InputError

NO_END = sys.maxsize
_CORNER = r"\$?([A-Z]{0,3})\$?([1-9]\d{0,11})?"


class CellRange(NamedTuple):
    """Rows counted from 1 and columns counted from 0, with both ends included."""

    top: int = 1
    left: int = 0
    bottom: int = NO_END
    right: int = NO_END

    @staticmethod
    def of(text: object) -> "CellRange":
        """Read "B4:H35", the columns "B:H", the rows "4:35", or "B4" for all from there on."""
        found = re.fullmatch(f"{_CORNER}(?::{_CORNER})?", str(text).strip().upper())
        if isinstance(text, str) and found and any(found.groups()):
            left, top, right, bottom = found.groups()
            cells = CellRange(
                int(top or 1),
                column_position(left or "A"),
                int(bottom or NO_END),
                column_position(right) if right else NO_END,
            )
            if cells.top <= cells.bottom and cells.left <= cells.right:
                return cells
        raise InputError(f'must be a range from the top left, such as "B4:H35", got {text!r}')

    def __str__(self) -> str:
        right = "" if self.right == NO_END else column_letters(self.right)
        bottom = "" if self.bottom == NO_END else self.bottom
        return f"{column_letters(self.left)}{self.top}:{right}{bottom}".rstrip(":")

    def keep(self, cells: list[str]) -> list[str]:
        """Blank the cells of a row that are outside the range, so the rest keep their letters."""
        return [""] * min(self.left, len(cells)) + cells[self.left : self.right + 1]


def column_letters(position: int) -> str:
    """Name a column, counting from 0."""
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


@functools.lru_cache(maxsize=1024)
def column_position(letters: str) -> int:
    """Count the columns before the one that has these letters."""
    return functools.reduce(lambda at, each: 26 * at + ord(each) - 64, letters.upper(), 0) - 1
