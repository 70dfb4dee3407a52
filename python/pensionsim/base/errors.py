"""What pensionsim raises and warns."""

import difflib
from collections.abc import Iterable
from pathlib import Path

# The profession's other words for a key, where the nearest spelling would mislead.
_MEANT = {
    **dict.fromkeys(("discount_rate", "discount", "interest", "rate"), ("interest_rate",)),
    **dict.fromkeys(("cola", "escalation", "increases", "pension_increases"), ("indexation",)),
    **dict.fromkeys(("turnover", "termination"), ("withdrawal",)),
    "multiplier": ("accrual_rate",),
    "gender": ("sex",),
    "pay": ("salary",),
}


class InputError(ValueError):
    """An input is wrong, missing or has no meaning for the question asked.

    Attributes
    ----------
    problem : str
        What came and what is allowed.
    key : str
        The dotted name of the input, such as ``"plans.dc.fee"``; empty if there is none.
    scenario : path, optional
        The scenario file that holds the input.

    Examples
    --------
    >>> import pensionsim as ps
    >>> try:
    ...     ps.Member(age=-1, retirement_age=65)
    ... except ps.InputError as error:
    ...     print(error.key, error.problem)
    age must be a number, at least 0 and at most 130, got -1
    """

    def __init__(self, problem: str, key: str = "", scenario: Path | None = None) -> None:
        super().__init__(problem, key, scenario)
        self.problem = problem
        self.key = key
        self.scenario = scenario

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.scenario, self.key, self.problem) if part)

    def under(self, *parents: object) -> "InputError":
        """Return the same error, with its key placed under `parents`."""
        return InputError(self.problem, ".".join(str(p) for p in (*parents, self.key) if p != ""))


class AccuracyWarning(UserWarning):
    """A result is less trustworthy than its stated error suggests, or an input is doubtful."""


class NotCovered(Exception):
    """An exact engine does not apply to this case; the message says why.

    There is no message if the engine is for another kind of plan altogether.
    """


def unknown(what: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is no known `what`, with the nearest one or else all of them."""
    names = [str(each) for each in known]
    word = str(name).casefold()
    nearest = [each for each in names if each.casefold() in (word, *_MEANT.get(word, ()))]
    nearest += difflib.get_close_matches(str(name), names, n=1)
    if nearest:
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    choices = f"choose from {', '.join(names)}" if names else "none is defined"
    return f"unknown {what} {name!r}; {choices}"
