"""The liability for a census, of any status and in any plan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pensionsim.analyses.liability.findings import Findings, exposure_columns
from pensionsim.analyses.liability.mandatory import fixed_age_findings
from pensionsim.base.notes import Note, as_note
from pensionsim.engines.hedging.whole_plan import MembershipPricer
from pensionsim.framework import workforce
from pensionsim.framework.census_runs import ChunkResult, ChunkTask, value_census
from pensionsim.inputs.census import Census
from pensionsim.inputs.member import Members, Status
from pensionsim.numerics.estimate import Estimate

_ALL = "the whole plan"
_LABELS = ("plan",)
_VALUES = ("value", "accrued_value", "vested_value", "past_service_value")
_SHOWN = (*_VALUES, "value_error", "hedge_amount", "hedge_amount_error")
_RETIRING = "retiring_today"


def subject(pricer: MembershipPricer) -> str:
    """Name what is valued: the one plan, or all of them together."""
    return next(iter(pricer.plans)) if len(pricer.plans) == 1 else _ALL


def census_findings(pricer: MembershipPricer, census: Census) -> Findings:
    """Value every member, and add them up in all, by group, and by age and service."""
    value = partial(value_chunk, pricer, census.age_bands)
    work = ChunkTask(value, pricer.engine, is_simulated=None if pricer.why_simulated() else False)
    whole = value_census(work, census)
    found = whole.valued
    assert found.by_year is not None
    tables = workforce.total_tables(found, _LABELS)
    sums: Mapping[Any, Any] = tables["totals"].iloc[0].to_dict()
    names = [name for name in sums if f"{name}_error" in sums]
    amounts = {name: Estimate(sums[name], bound=sums[f"{name}_error"]) for name in names}
    findings = fixed_age_findings(pricer, amounts, found.by_year, found.horizon)
    findings.summary |= workforce.head_counts(found, tables["totals"])

    working = {_RETIRING, *names, *(f"{name}_error" for name in names)}.difference(_SHOWN)
    findings.tables |= {name: sums.drop(columns=list(working)) for name, sums in tables.items()}
    findings.tables["members"] = found.rows.table()
    if whole.rejected is not None:
        findings.tables["rejected"] = whole.rejected
    findings.notes += map(as_note, whole.notes)
    if sums[_RETIRING]:
        findings.notes.append(Note("Members who have reached their retirement age retire today."))
    if pricer.risk.volatility:
        findings.notes.append(
            Note("All members' pay is taken to move together, so no risk diversifies.")
        )
    return findings


def value_chunk(
    pricer: MembershipPricer, age_bands: tuple[float, ...], members: Members
) -> ChunkResult:
    """Give the rows of some members, with amounts for one person of each, and their totals."""
    workforce.check_retirement_ages(members)
    status = np.zeros(len(members), np.int8) if members.status is None else members.status
    words = {"status": workforce.CategoryColumn(tuple(each.word for each in Status), status)}
    if len(pricer.plans) > 1:
        words["plan"] = workforce.CategoryColumn(tuple(pricer.plans), pricer.tiers.places(members))
    values, risk = pricer(members), pricer.risk
    amounts, errors, value = values.amounts, values.errors, values.amounts["value"]
    numbers = {
        "retirement_age": members.retirement_age,
        **{name: amounts[name] for name in _VALUES if name in amounts},
        "value_error": errors["value"],
        **exposure_columns(value, amounts["pay_linked"], risk),
        "hedge_amount_error": errors["pay_linked"] * abs(risk.hedge_ratio),
        "rate_duration": amounts["rate_linked"] / np.where(value > 0, value, np.nan),
    }
    terms = {
        **{name: numbers[name] for name in _SHOWN if name in numbers},
        **amounts,
        **{f"{name}_error": errors.get(name) for name in amounts},
        _RETIRING: workforce.is_retired(members) & (status == Status.ACTIVE),
    }
    block = workforce.Block({"plan": subject(pricer)}, numbers, words, terms)
    found = workforce.tabulated(members, [block], age_bands, np.ones(len(members), bool))
    return replace(found, paths=values.paths, by_year=values.cash_flows)
