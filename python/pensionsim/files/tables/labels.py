"""The labels of the sexes, and of bands of age or service: "Under 25", "25 to 29", "55+"."""

import functools
import math
import re
from dataclasses import dataclass
from itertools import pairwise

_NUMBER = r"(\d{1,4}(?:[.,]\d+)?)"
_UNITS = re.compile(
    r"\b(?:aged?|ages|of service|service|svc|yos|old)\b"
    r"|(?<![a-z])(?:years?|yrs?|y|jahre?|jaar|ans?|años?)\b\.?"
)
_OR = r"(?:and|or|&|und|et|en)"
_BELOW = r"(?:<|under|below|less than|fewer than|younger than|lt|unter|moins de)"
_ABOVE = r"(?:>|over|above|more than|greater than|older than|gt)"
_EQUAL = r"(?:or )?eq(?:ual)?(?: to)?"
_BAND_START = re.compile(r"[\d\[<>=≤≥]|[a-z]{2}")  # unlike most ids and codes
AXIS_WORDS = {  # in a heading, in lower case
    "age": r"(?<![a-z])age[sd]?(?![a-z])",
    "service": "service|svc|yos|duration|tenure",
}
SEX_WORDS = {
    word: sex
    for sex, words in (
        ("male", "m male males man men männlich männer homme hommes mannen hombres"),
        ("female", "f female females woman women weiblich frauen femme femmes vrouwen mujeres"),
    )
    for word in words.split()
}


@dataclass(frozen=True)
class Band:
    """The values from `low` up to, but not including, `high`. An open end is infinite."""

    low: float
    high: float


def sex_in(label: str) -> str | None:
    """Give "male" or "female" if a label names the one and not the other."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold())
    sexes = {SEX_WORDS[word] for word in words if word in SEX_WORDS}
    return sexes.pop() if len(sexes) == 1 else None


@functools.lru_cache(maxsize=4096)
def parse_band(label: str) -> Band | None:
    """Read a label in completed years, or give None if it is no band.

    "25 to 29" runs from 25 up to 30, "30" from 30 up to 31, and "≤ 20" up to 21. "Over 65" starts
    at 66. Use `parse_bands` for all the labels of an axis, which can show another meaning.
    """
    if not re.search(r"\d", label):
        return None
    if label.isdecimal():
        return Band(float(label), float(label) + 1) if len(label) <= 4 else None
    text = re.sub("[\u2010-\u2015\u2212]", "-", label[:80].casefold())
    text = re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])", " ", text)  # as in Age25to29
    text = re.sub(r"(?<=\d)_(?=\d)", "-", text).replace("_", " ")
    text = " ".join(_UNITS.sub(" ", text).split()).lstrip("'")

    if not _BAND_START.match(text):
        return None

    def numbers(pattern: str) -> list[float]:
        found = re.fullmatch(pattern.replace("#", _NUMBER).replace(" ", " ?"), text)
        parts = found.groups() if found else ()
        return [float(part.replace(",", ".")) for part in parts if part]

    def after(last: float) -> float:
        return last + 1 if last.is_integer() else math.ceil(last)

    if ends := numbers(rf"# (?:-|to|but|and|bis) {_BELOW} #|\[# [,;] #[)\[]"):
        low, high = ends
    elif ends := numbers("(?:from )?# (?:-|to|through|thru|bis|à|tot) #"):
        low, high = ends[0], after(ends[1])
    elif ends := numbers(f"{_BELOW} #"):
        low, high = -math.inf, ends[0]
    elif ends := numbers(
        f"(?:≤|<=|=<|up to|to|le|{_BELOW} {_EQUAL}) #|# {_OR} (?:under|below|less|fewer|younger)"
    ):
        low, high = -math.inf, after(ends[0])
    elif ends := numbers(
        rf"(?:≥|>=|from|ge|at least|{_ABOVE} {_EQUAL}) #"
        rf"|# (?:\+|plus|{_OR} (?:over|up|above|more|older|älter|mehr|plus|ouder))"
    ):
        low, high = ends[0], math.inf
    elif ends := numbers(f"{_ABOVE} #"):
        low, high = after(ends[0]), math.inf
    elif ends := numbers("#"):
        low, high = ends[0], after(ends[0])
    else:
        return None
    return Band(low, high) if low < high else None


def parse_bands(labels: list[str]) -> list[Band | None]:
    """Read the labels of one axis, letting neighbours settle where each band ends.

    In "0-5", "5-10", "Over 10" the bands meet at 5 and 10, as does "Over 65" after "60-64".
    """
    bands = [parse_band(label) for label in labels]
    order = sorted((band.low, band.high, at) for at, band in enumerate(bands) if band is not None)
    ends = [[low, high] for low, high, _ in order]
    ranges = [band for band in ends if band[1] - band[0] > 1]
    shared = [left for left, right in pairwise(ranges) if left[1] == right[0] + 1]
    if shared:  # the labels name the edges, not completed years
        for band in ranges:
            if band in shared or math.isfinite(band[0]):
                band[1] -= 1
    if len(ends) > 1 and ends[-1][1] == math.inf and ends[-1][0] == ends[-2][1] + 1:
        is_strict = re.match(
            r"\W*(>(?!=)|over|above|more|greater|older|gt)", labels[order[-1][2]], re.I
        )
        ends[-1][0] -= bool(is_strict)
    for (low, high), (_, _, at) in zip(ends, order, strict=True):
        bands[at] = Band(low, high)
    return bands
