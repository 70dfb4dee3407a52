"""A result's notes for a client: the facts, without the advice to whoever ran it."""

import re
from collections.abc import Iterator

from pensionsim.base.notes import Topic, as_note
from pensionsim.report.words import glossary, label
from pensionsim.results.input_words import BY_NAME, input_label, is_input
from pensionsim.results.record import ResultRecord

_NAME = re.compile(r"\[(\w+)\]|(?<![\w./\\-])([a-z]+(?:[._][a-z]+)+)(?![\w/\\-])")
_SETTING = re.compile(r'\b[a-z_.]+ = "(\w+)"')
_TABLE = re.compile(r"\bthe table (\w+)")


def client_notes(result: ResultRecord) -> tuple[list[str], list[str]]:
    """Give the notes that go with the conclusion, and those that go with the method."""
    notes = [as_note(note) for note in result.notes]

    def facts(topic: Topic) -> list[str]:
        chosen = (in_words(result, note.fact) for note in notes if note.topic == topic)
        return list(dict.fromkeys(chosen))

    return facts("result"), facts("method")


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
