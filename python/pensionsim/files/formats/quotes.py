"""A yield curve as it is quoted."""

from dataclasses import dataclass
from typing import Literal

Quotes = Literal["zero", "par"]
Compounding = Literal["annual", "semiannual", "continuous"]


@dataclass(frozen=True)
class Yields:
    """One curve: rates as fractions by rising term, and what its layout says about them.

    If it comes from a file, `digest` is the SHA-256 of the version read, and `notes` say how.
    """

    years: tuple[float, ...]
    rates: tuple[float, ...]
    quotes: Quotes | None = None
    compounding: Compounding | None = None
    digest: str = ""
    notes: tuple[str, ...] = ()
