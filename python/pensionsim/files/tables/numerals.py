"""Numbers as people write them: 1,234.50, 1.234,50, $ 1 234, (12), 4.5%.

A cell that can be read in one way only is read in that way. For the others, such as 1,234, the
caller is asked for the decimal mark, so the answer never depends on how a column is cut up.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionsim.files.tables.arrays import (
    Column,
    Mask,
    as_text,
    blanks_as_nulls,
    bytes_at,
    distinct,
    is_text,
    matches,
    missing,
    text_bytes,
)

_CODES = "USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|SEK|NOK|DKK|PLN|CZK|ZAR|INR|HKD|SGD|BRL|MXN|CNY"
_CURRENCY = rf"(?:(?:US|CA|AU|NZ|HK|[ACRS])?[$€£¥₹]|{_CODES}|kr\.?|Fr\.|zł|Kč)"
_SPACE = "[ \u00a0\u202f\u2009]"
_GAP = "[ \u00a0\u202f\u2009'\u2019]"  # separates thousands, whatever the decimal mark
_IN_DOUBT = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"


def _numeral(point: str, comma: str) -> str:
    grouped = (
        rf"[1-9]\d{{0,2}}(?:{comma}\d{{3}})+|[1-9]\d{{0,2}}(?:{_GAP}\d{{3}})+"
        rf"|[1-9]\d?(?:{comma}\d\d)+{comma}\d{{3}}"  # lakhs and crores
    )
    plain = rf"(?:\d+(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d{{1,3}})?"
    return rf"[+-]?(?:{plain}|(?:{grouped})(?:{point}\d*)?)"


_NUMERALS = {".": _numeral(r"\.", ","), ",": _numeral(",", r"\.")}
_WHOLE_MONEY = {  # money is not written with three decimals
    ".": rf"[$£]{_SPACE}?[1-9]\d{{0,2}},\d{{3}}",
    ",": rf"€{_SPACE}?[1-9]\d{{0,2}}\.\d{{3}}|[1-9]\d{{0,2}}\.\d{{3}}{_SPACE}?€",
}
_TO_BARE = (
    ("[\u2212\u2013]", "-"),
    (r"^(?:'|=\")([^\"]*)\"?$", r"\1"),  # kept as text for a spreadsheet's sake
    (rf"^([(+-]?){_CURRENCY}{_SPACE}*|{_SPACE}*(?:{_CURRENCY}|%)(\)?)$", r"\1\2"),
    (r"^\((.*)\)$|^(\d.*\d)-$", r"-\1\2"),
)
_ROUGHLY_NUMERIC = re.compile(rf"[-+(\u2212]?{_CURRENCY}?\s*[-+]?[.,]?\d[-+\d\s.,'/:eE]*\D{{0,3}}")


@dataclass(frozen=True)
class Numbers:
    """A column read as numbers; `values` is NaN where a cell is blank or is no number."""

    values: NDArray[np.float64]
    blank: Mask
    percent: Mask  # written with a percent sign, and so divided by 100


def looks_numeric(cell: str) -> bool:
    """Tell roughly whether a cell is a number or a date rather than a label."""
    return bool(_ROUGHLY_NUMERIC.fullmatch(cell))


def decimal_marks(column: Column) -> set[str]:
    """Give the decimal marks that the cells of a column leave no doubt about."""
    if len(column) > 256 and not _may_show_a_comma(column) and "." in decimal_marks(column[:256]):
        return {"."}
    cells = pc.unique(column)
    bare = _bare(cells)
    point, comma = (matches(bare, _NUMERALS[mark]) for mark in ".,")
    shown = {".": point & ~comma, ",": comma & ~point}
    return {
        mark for mark, only in shown.items() if (only | matches(cells, _WHOLE_MONEY[mark])).any()
    }


def may_show_other_mark(column: Column, mark: str) -> bool:
    """Say quickly whether a column needs a closer look, once its decimal mark is settled."""
    return mark == "," or _may_show_a_comma(column)


def _may_show_a_comma(column: Column) -> bool:
    """Look quickly for what a decimal comma needs: itself, a euro sign, or two points in a cell."""
    text, _ = text_bytes(column)
    if ord(",") in text or text.max(initial=0) >= 128:
        return True
    return bool(pc.count_substring(column, ".").to_numpy().max(initial=0) > 1)


def read_numbers(
    column: Column,
    stated: str | None,
    settle: Callable[[int], str],
    *,
    places: int = 0,
    settled: str | None = None,
) -> Numbers:
    """Read a column as numbers.

    Parameters
    ----------
    stated : {".", ","}, optional
        The decimal mark, if the user gave it. A cell that contradicts it is then no number.
    settle : callable
        Gives the decimal mark when the cell at some row could have either.
    places : int
        By how many the decimal point moves left, in the cells that have no percent sign.
    settled : {".", ","}, optional
        What `settle` gave for earlier rows of the column.
    """
    if not places and (plain := _plain_numbers(column, stated, settle, settled)) is not None:
        return plain
    if not is_text(column):
        column, stated = as_text(column), "."
    cells, which = distinct(column)
    bare, percent = _bare(cells), matches(cells, r".*%\)?")
    point, comma = (matches(bare, _NUMERALS[mark]) & (stated in (None, mark)) for mark in ".,")
    in_doubt = point & comma & matches(bare, _IN_DOUBT)
    if in_doubt.any() and settle(int(in_doubt[which].argmax())) == ",":
        point &= ~in_doubt
    values = np.full(len(cells), np.nan)
    for rows, mark, separator in ((point, ".", ","), (comma & ~point, ",", ".")):
        digits = pc.replace_substring(
            pc.replace_substring(bare.filter(rows), separator, ""), mark, "."
        )
        values[rows] = _to_floats(digits, np.where(percent[rows], 2, places))
    return Numbers(values[which], missing(bare)[which] & ~percent[which], percent[which])


def _plain_numbers(
    column: Column, stated: str | None, settle: Callable[[int], str], settled: str | None
) -> Numbers | None:
    """Read a typed column, or text that needs no cleaning, at full speed."""
    kind = column.type
    if is_text(column):
        if stated == ",":
            return None
        column = blanks_as_nulls(column)
    elif not (pa.types.is_integer(kind) or pa.types.is_float64(kind)):
        return None
    try:
        pc.cast(column[:64], pa.float64(), safe=False)  # fail early: a failing cast is slow
        values = pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    if is_text(column) and stated is None and settled != ".":
        rows = np.flatnonzero((bytes_at(column, -4) == ord(".")) & (np.abs(values) < 1000))
        for some in (rows[:64], rows[64:]):  # the first few nearly always tell
            if (in_doubt := matches(column.take(some), _IN_DOUBT)).any():
                if settle(int(some[in_doubt.argmax()])) != ".":
                    return None
                break
    none = np.zeros(len(values), bool)
    if (is_finite := np.isfinite(values)).all():
        return Numbers(values.copy(), none, none)
    return Numbers(np.where(is_finite, values, np.nan), np.isnan(values), none)


def _bare(cells: Column) -> Column:
    """Take off currency and percent signs, and write a negative number with a leading minus."""
    is_usual = matches(cells, r"[$€£] ?[\d.,]*|[\d.,]*(?: ?[$€£])?")  # quick to clean
    others = cells.filter(~is_usual)
    for pattern, replacement in _TO_BARE:
        others = pc.replace_substring_regex(others, pattern, replacement)
    return pc.replace_with_mask(pc.utf8_trim(cells, "$€£ "), pa.array(~is_usual), others)


def _to_floats(digits: Column, places: NDArray[np.int64]) -> NDArray[np.float64]:
    digits = pc.replace_substring_regex(digits, _GAP, "")
    # Moving the point in the text makes 5.6% the very same float as 0.056.
    in_text = (places > 0) & matches(digits, r"[-+\d.]+") if places.any() else places > 0
    moved = pc.binary_join_element_wise(digits, pc.cast(pa.array(places), pa.string()), "e-")
    values = pc.cast(pc.if_else(in_text, moved, digits), pa.float64()).to_numpy()
    return np.where(np.isfinite(values), values / 10.0 ** np.where(in_text, 0, places), np.nan)
