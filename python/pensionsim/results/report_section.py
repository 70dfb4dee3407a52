"""The `[report]` section, which changes how a result is shown and none of its numbers."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import StrictBool

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Parser, check, section
from pensionsim.base.forms import accepts
from pensionsim.base.values import Value


def _line(most: int) -> Parser:
    @accepts(str)
    def parse(given: object) -> str:
        if not isinstance(given, str) or not 0 < len(given.strip()) <= most:
            raise InputError(f"must be text of 1 to {most} characters, got {given!r}")
        return given.strip()

    return parse


class Report(Value):
    """The [report] section of a scenario file.

    Parameters
    ----------
    title : str, optional
        By default the question that the analysis answers.
    currency : str, optional
        What amounts are in, such as "USD". Nothing is converted.
    list_members : bool, default True
        Whether the page shows rows for single members of a census.
    """

    title: Annotated[str, check(_line(200))] | None = None
    currency: Annotated[str, check(_line(20))] | None = None
    list_members: StrictBool = True


def report_of(sections: Mapping[str, Any]) -> Report:
    """Check the section in a scenario, or in the inputs of a result."""
    try:
        report: Report = section(Report)(sections.get("report", {}))
    except InputError as error:
        raise error.under("report") from None
    return report
