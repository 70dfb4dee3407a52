"""What a reader is told before any figure: who is valued, what changes, and the terms used."""

from collections.abc import Iterator
from datetime import date

from pensionsim.base.wording import counted, printable
from pensionsim.report.cells import number
from pensionsim.report.inputs import varied_keys
from pensionsim.report.words import choice, glossary
from pensionsim.results.input_words import input_amount, key_label
from pensionsim.results.record import ResultRecord
from pensionsim.results.report_section import report_of

_MAIN_RATES = ("accrual_rate", "replacement_rate", "contribution_rate", "member_contribution_rate")


def subject(result: ResultRecord) -> Iterator[str]:
    """Give the lines under the title."""
    inputs, varied = result.inputs, varied_keys(result)
    if census := inputs.get("census"):
        count = number(result.summary.get("members"))
        size, when = f" of {counted(round(count), 'member')}" if count else "", ""
        if "valuation_date" in census and "census.valuation_date" not in varied:
            day = date.fromisoformat(census["valuation_date"])
            when = f", valued at {day.day} {day:%B %Y}"
        yield f"A census{size}{when}."
    elif (member := inputs.get("member")) and not {"member.age", "member.retirement_age"} & varied:
        retiring = ""
        if _chooses(result):
            retiring = ", who chooses when to retire"
        elif age := member.get("retirement_age"):
            retiring = f", retiring at {age:.4g}"
        yield f"One member aged {member['age']:.4g}{retiring}."
    change = inputs.get("plan_change")
    if change and not {"plan_change.before", "plan_change.after"} & varied:
        old, new = (_plan(result, change[side]) for side in ("before", "after"))
        is_linked = change.get("past_service") == "linked"
        closing = "is closed, with past service linked to pay" if is_linked else "is frozen"
        some = " for those who change" * bool(
            change.get("grandfather") or change.get("member_choice")
        )
        yield f"The change: {old} {closing}, and future service{some} is in {new}."
    if "sweep" in inputs:
        yield "The same question is asked over a range of assumptions."


def _chooses(result: ResultRecord) -> bool:
    return bool(result.inputs.get("liability", {}).get("retirement", "mandatory") != "mandatory")


def _plan(result: ResultRecord, name: str) -> str:
    plan, varied = result.inputs["plans"][name], varied_keys(result)
    if f"plans.{name}" in varied:
        return name
    rates = [
        f"{key_label(key)} {input_amount(f'plans.{name}.{key}', plan[key])}"
        for key in _MAIN_RATES
        if number(plan.get(key)) and f"plans.{name}.{key}" not in varied
    ]
    return f"{name} ({', '.join([choice(plan['kind']), *rates])})"


def terms(result: ResultRecord) -> Iterator[str]:
    """Explain the units, and the terms that the conclusion may use."""
    meanings = glossary()["terms"]
    if result.analysis not in ("exit_option", "annuity"):
        currency = printable(report_of(result.inputs).currency or "the currency of the assumptions")
        unless = ", unless they are said to be in today's money" * ("inflation" in result.inputs)
        yield f"Amounts are in {currency}, and in the money of the date they refer to{unless}."
    for name in (result.analysis, *result.summary):
        if name in meanings and result.summary.get(name, True) is not None:
            yield meanings[name]


def surprises(result: ResultRecord) -> Iterator[str]:
    """Explain the key figures that a choice of when to retire has made negative."""
    for name, reason in glossary()["if_negative"].items():
        if _chooses(result) and (number(result.summary.get(name)) or 0) < 0:
            yield reason
