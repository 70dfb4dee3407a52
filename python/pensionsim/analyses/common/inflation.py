"""What an analysis says about inflation: how it is treated, or that it is not modelled."""

from collections.abc import Iterator

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note
from pensionsim.base.values import parts_of
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import InflationLink
from pensionsim.model.inflation.process import inflation_is_random


def refuse_inflation(assumptions: Assumptions, what: str) -> None:
    """Refuse inflation in a model that works in nominal terms alone."""
    if assumptions.inflation:
        problem = f"is not modelled in {what}; leave it out, and give every rate in nominal terms"
        raise InputError(problem, "inflation")


def inflation_notes(assumptions: Assumptions, *plans: object) -> Iterator[Note]:
    """Say how a value that is worked out from expected payments treats inflation and its limits."""
    if assumptions.inflation is None:
        return
    parts = parts_of((assumptions.annuity, *plans))
    links = [part for part in parts if isinstance(part, InflationLink)]
    is_limited = any(link.floor is not None or link.cap is not None for link in links)
    if not (links or assumptions.real_parts):
        yield Note(
            "Inflation changes nothing here, since no amount or rate follows it.",
            'Set real = true on pay or rates, or indexation = "inflation".',
        )
    elif inflation_is_random(assumptions):
        yield Note(
            "Amounts that follow prices grow at break-even inflation, the sure rate with the same "
            "price today; inflation earns no risk premium."
        )
        if is_limited:
            yield Note(
                "A floor or a cap on an increase is valued as an option on inflation, by the "
                "chance that it bites, and not by limiting the mean."
            )
    elif is_limited:
        yield Note(
            "Inflation is taken as certain, so a floor or a cap on an increase either bites or "
            "has no value.",
            "Give inflation a drift and a volatility to value the chance that it bites.",
        )
