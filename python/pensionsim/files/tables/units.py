"""The units in which rates are written."""

import re

PLACES = {  # by which the decimal point moves
    "fraction": 0,
    "percent": 2,
    "per_thousand": 3,
    "basis_points": 4,
    "per_hundred_thousand": 5,
}
_PER = r"\b(?:per|pro|je|pour|par|por)[ _]"
_WORDS = {
    "per_hundred_thousand": rf"{_PER}(?:100[,. ]?000(?![,. ]?\d)|hundred[ _]thousand)",
    "basis_points": rf"basis[ _]points|\bbps\b|{_PER}10[,. ]?000(?![,. ]?\d)",
    "per_thousand": rf"{_PER}(?:1[,. ]?000(?![,. ]?\d)|thousand|mille?\b)|promille|‰"
    r"|\b1,?000 ?[*x\u00d7]? ?q|q\(?[xy]?\)? ?[*x\u00d7] ?1,?000\b",
    "percent": r"(?<!\d)(?<!\d )%|percent(?!ile)|per cent|pct|prozent",  # not "50% male"
}
_CLOSING = re.compile(r"[(\[][^()\[\]]*[)\]]$|\b(?:in|per) .*", re.IGNORECASE)
_PLAIN_UNIT = re.compile(r"(in )?(fraction|decimal|rate|year|yr|month)s?|p\.?a\.?", re.IGNORECASE)


def unit_in(text: str) -> str | None:
    """Give the unit that a heading or a title states, if any."""
    text = text.casefold().replace("_", " ")
    return next((unit for unit, words in _WORDS.items() if re.search(words, text)), None)


def without_unit(text: str) -> str:
    """Take a closing unit off a heading, as in "Return (in percent)" or "Term [years]"."""
    found = _CLOSING.search(text)
    is_unit = found and (unit_in(found[0]) or _PLAIN_UNIT.fullmatch(found[0].strip(" ()[]")))
    return text[: found.start()].rstrip(" ,") if found and is_unit else text


def in_words(unit: str) -> str:
    """Write a unit to follow "is read"."""
    words = unit.replace("_", " ")
    return "as fractions" if unit == "fraction" else words if "per " in words else f"in {words}"
