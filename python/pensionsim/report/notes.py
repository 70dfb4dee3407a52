"""A result's notes for a client: the facts, without the advice to whoever ran it."""

import re
from collections.abc import Iterator

from pensionsim.report.words import glossary, label
from pensionsim.results.input_words import BY_NAME, input_label, is_input
from pensionsim.results.record import ResultRecord

_BREAK = re.compile(r"(?<=[.;]) ")
_ORDER = re.compile(r"(^|, )(set(?! aside)|check|give|use|see) |^The table \w+ has ", re.I)
_ASIDE = re.compile(r" \(see .*\)(?=[.;])")
_NAME = re.compile(r"\[(\w+)\]|(?<![\w./\\-])([a-z]+(?:[._][a-z]+)+)(?![\w/\\-])")
_SETTING = re.compile(r'\b[a-z_.]+ = "(\w+)"')
_TABLE = re.compile(r"\bthe table (\w+)")
_OF_METHOD = re.compile(r"simulat|sampling|paths|CPU")


def client_notes(result: ResultRecord) -> tuple[list[str], list[str]]:
    """Give the notes that go with the conclusion, and those that go with the method."""
    notes = dict.fromkeys(filter(None, (for_client(result, note) for note in result.notes)))
    of_method = [note for note in notes if _OF_METHOD.search(note)]
    return [note for note in notes if note not in of_method], of_method


def for_client(result: ResultRecord, note: str) -> str:
    """Drop the clauses that tell the operator what to do, and put the rest in words.

    Those give an order, or follow the opening clause and name a key of the program.
    """
    opening, *rest = _BREAK.split(_ASIDE.sub("", note))
    if _ORDER.match(opening):
        return ""
    kept = [each for each in rest if not _ORDER.search(each) and in_words(result, each) == each]
    text = " ".join([opening, *kept])
    return in_words(result, re.sub(r";$|;(?= [A-Z])", ".", text) if kept != rest else text)


def in_words(result: ResultRecord, text: str) -> str:
    """Put the program's own names in words, and leave the user's alone."""
    users = {*_users_names(result)}

    def name(found: re.Match[str]) -> str:
        section, key = found.groups()
        if section:
            return str(glossary()["sections"].get(section, section))
        if key in users:
            return found[0]
        if key in result.summary or key in result.units:
            return label(result, key)
        return input_label(key) if is_input(key) else found[0]

    text = _SETTING.sub(lambda found: f"the {found[1]} setting", text)
    text = _TABLE.sub(lambda at: "the full results" if at[1] in result.tables else at[0], text)
    return _NAME.sub(name, text)


def _users_names(result: ResultRecord) -> Iterator[str]:
    for section in BY_NAME:
        yield from result.inputs.get(section, ())
    yield from (re.split(r"[/\\]", path)[-1] for path in result.files)
